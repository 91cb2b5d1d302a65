"""Formulas in the averages of a result, with errors that respect their correlations."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr

from ..model.assumptions import require_assumptions
from ..model.formulas import Formula, canonical, written
from ..model.integrand import Observables, by_name
from ..model.numeric import quiet
from ..sampling.settings import REPLICAS
from ..stats.propagation import draws
from ..stats.replicas import RESOLVED, covariance_matrix, parts, student
from ..verdict.faults import CHECKS, Check, Fault, concerning, failed_checks, reason
from .evaluation import Draws, evaluate, values_at
from .handling import failed_at_each_point, fixed_parameters, require_own_answer, verdict, witness_error
from .labels import DIMS, SECOND_DIMS, holds
from .reading import average, read
from .variables import log_failures

_NOT_KNOWN = Fault(Check.NO_CORRELATIONS, "the error is only an upper bound")
_BOTH = [*DIMS, *SECOND_DIMS]
_DRAWS = [*DIMS, "replica"]
_LARGEST_EXPONENT = 150  # of an error whose square a float can hold, as the covariance must


@quiet
def derive(result: xr.Dataset, formulas: Observables) -> xr.Dataset:
    """A result for formulas in the observables of `result`, such as {"chi": "m2 - m1^2"}.

    An observable stands by its name, or in angle brackets if that is no plain name: "<x^2> - <x>^2". The
    parameters, and functions such as `abs` and `log`, may stand there too. The verdict is inherited. A formula
    also fails if it divides by something consistent with zero, or if the errors reach across a branch cut.

    Returns:
        `value`, `error`, `reliable`, `reason`, `failed`, `lower`, `upper`, `covariance` and `draws`, as a
        method gives them.
    """
    if not holds(result, "value error reliable reason observable"):
        raise TypeError("derive takes the dataset that a method returns, and then the formulas.")
    if result.sizes.get("part") != 2:
        raise ValueError("derive needs the real and the imaginary part; use sel(part=...) after it.")
    if not result.value.size:
        raise ValueError("This result has no points left; select or mask fewer of them.")
    names = np.ravel(result.observable).tolist()
    if len(set(names)) < len(names):
        raise ValueError("This result has an observable twice; join the runs along a new dimension.")
    require_own_answer(result)
    runs = verdict(result, _BOTH)
    numeric_coords = {name: coord for name, coord in runs.coords.items() if coord.dtype.kind in "iufc"}
    given: dict[Any, Any] = fixed_parameters(runs) | numeric_coords
    parameters = {canonical(str(name)): value for name, value in given.items()}

    variables = result.attrs.get("variables", "").split(", ")
    typed = by_name(formulas)
    exprs = {name: read(formula, names, parameters, variables) for name, formula in typed.items()}
    needed = {symbol.name for expr in exprs.values() for symbol in expr.free_symbols}
    used = [name for name in names if average(name).name in needed] or names[:1]

    is_quadrature = runs.get("run_method", result.attrs.get("method")) == "exact"
    propagate = partial(_propagate, exprs, used, parameters, is_quadrature)
    covariance = result.get("covariance") if holds(result, "observable2 part2") else None
    value, error, covariance, own, failed, drawn = propagate(
        result.value, result.error, covariance, result.get("draws"), typed.values()
    )
    log_failures("derive", failed.values.reshape(-1, len(exprs), CHECKS.size))

    confidence = result.attrs.get("confidence", 0.95)
    reach = student(result.attrs.get("replicas", REPLICAS), confidence) * error
    centre = value.where(~np.isinf(error), 0)
    reasons = runs.reason.astype(object) + "; " + own
    found = {
        "value": value,
        "error": error,
        "reliable": runs.reliable & (own == ""),
        "reason": reasons.str.strip("; ").astype(str),
        "lower": centre - reach,
        "upper": centre + reach,
        "covariance": covariance,
        "failed": failed | failed_at_each_point(result),
        **runs.drop_vars(["reliable", "reason"]),
    }
    if "draws" in result:
        found["draws"] = drawn
    of_witness = witness_error(result)
    if of_witness is not None:  # its correlations are not stored, so its error becomes a bound
        witness = result.get("witness", result.value * np.nan)
        witness, bound, *_ = propagate(witness, of_witness)
        found |= {"witness": witness, "witness_error": bound.fillna(np.inf)}

    coords = dict.fromkeys(("observable", "observable2"), list(exprs))
    steps = [result.attrs.get("derived"), *(f"{name} = {written(each)}" for name, each in typed.items())]
    attrs = {**result.attrs, "confidence": confidence, "derived": "; ".join(filter(None, steps))}
    return xr.Dataset(found, coords, attrs).transpose("check", *_BOTH, ..., missing_dims="ignore")


def _propagate(
    exprs: dict[str, sp.Expr],
    used: list[str],
    parameters: dict[str, Any],
    is_quadrature: Any,
    value: xr.DataArray,
    error: xr.DataArray,
    covariance: xr.DataArray | None = None,
    stored_draws: xr.DataArray | None = None,
    typed: Iterable[Formula] = (),
) -> Any:
    """The formulas' values, errors, covariance, reasons, failed checks and draws, from the `used` observables.

    The values must obey the assumptions of any SymPy symbols in the `typed` formulas.
    """
    symbols = [*map(average, used), *map(sp.Symbol, parameters)]
    names = [*map(canonical, used), *parameters]

    def with_parameters(averages: np.ndarray, values: Sequence[complex]) -> Draws:
        return dict(zip(symbols, np.array(np.broadcast_arrays(*averages, *values)), strict=True))

    def at_one_point(
        value: Any, error: Any, covariance: Any, stored: Any, is_quadrature: bool, *values: complex
    ) -> Any:
        bounded = np.isfinite(error)
        covariance = np.where(np.multiply.outer(bounded, bounded), covariance, 0)
        is_one_run = np.allclose(covariance, covariance.transpose(2, 3, 0, 1), atol=0)
        exponents = np.log10(error[bounded & (error > 0)])
        if not is_one_run or any(abs(exponents) > _LARGEST_EXPONENT):
            covariance *= np.nan
        # An average counts as real unless its imaginary part is resolved.
        plain = np.where(abs(value) > [0, RESOLVED] * error, value, 0) @ [1, 1j]
        require_assumptions(typed, [dict(zip(names, [*plain, *values], strict=True))])
        numbers = with_parameters(draws(value, error, covariance), values)
        drawn, errors, found = zip(*(evaluate(expr, numbers) for expr in exprs.values()), strict=True)
        faults = [fault._replace(where=name) for name, fault in zip(exprs, found, strict=True) if fault]
        results = np.array(drawn)
        value = parts(results[:, 0])
        error = np.array(errors)
        if np.isnan(covariance).any():
            results *= np.nan
            if not is_quadrature:  # whose errors are bounds anyway
                faults.append(_NOT_KNOWN)
        method = "derive from exact" if is_quadrature else "derive"
        failed = np.array([failed_checks(concerning(name, faults)) for name in exprs])
        stored = with_parameters([1, 1j] @ stored, values)
        carried = parts(np.array([values_at(expr, stored) for expr in exprs.values()]), 1)
        return value, error, covariance_matrix(results, error), reason(faults, method), failed, carried

    def on_axes(array: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
        """With each of `dims` as a dimension, even if one entry was selected, and with the labels that are needed."""
        selected = [dim for dim in dims if dim not in array.dims]
        labels = {dim: ["re", "im"] if "part" in dim else used for dim in dims}
        return array.expand_dims(selected).reindex(labels).reset_coords(drop=True)

    error = on_axes(error, DIMS)
    if covariance is None:
        covariance = np.nan * error * error.rename(observable="observable2", part="part2")
    if stored_draws is None:
        stored_draws = error.expand_dims("replica")  # which only holds their place
    return xr.apply_ufunc(
        at_one_point,
        on_axes(value, DIMS),
        error,
        on_axes(covariance, _BOTH),
        on_axes(stored_draws, DIMS),
        is_quadrature,
        *parameters.values(),
        input_core_dims=[DIMS, DIMS, _BOTH, _DRAWS, [], *([] for _ in parameters)],
        output_core_dims=[DIMS, DIMS, _BOTH, [], ["observable", "check"], _DRAWS],
        exclude_dims={"observable", "observable2"},
        vectorize=True,
        output_dtypes=[float, float, float, object, bool, float],
        keep_attrs=False,
    )
