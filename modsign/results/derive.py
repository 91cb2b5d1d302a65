"""Formulas in the averages of a result, with errors that respect their correlations."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr

from ..model.calculus import holomorphic, nodes, under_logarithms
from ..model.formulas import AVERAGE, Formula, canonical, parse
from ..model.integrand import Observables, by_name
from ..model.messages import brief, nearest
from ..model.numeric import numeric, quiet
from ..sampling.settings import REPLICAS
from ..stats.propagation import draws, spread
from ..stats.replicas import RESOLVED, covariance_matrix, parts, student
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults, found_in, reason
from .dataset import log_failures
from .labels import DIMS, SECOND_DIMS, find, holds, spelling

_NOT_KNOWN = Fault(Check.NO_CORRELATIONS, "the error is only an upper bound")


@quiet
def derive(result: xr.Dataset, formulas: Observables) -> xr.Dataset:
    """A result for formulas in the observables of `result`, such as {"chi": "m2 - m1^2"}.

    An observable stands by its name, or in angle brackets if that is no plain name: "<x^2> - <x>^2". The
    parameters, and any function, may stand there too. The verdict is inherited. A formula that divides by
    something consistent with zero is unbounded.

    Returns:
        `value`, `error`, `reliable`, `reason`, `lower`, `upper` and `covariance`, as a method gives them.
    """
    data = _inputs(result)
    names = data.observable.values.tolist()
    parameters = _parameters(data)
    typed = by_name(formulas)
    exprs = {name: _read(formula, names, parameters) for name, formula in typed.items()}
    used = [name for name in names if any(expr.has(_average(name)) for expr in exprs.values())] or names[:1]
    data = data.reindex(observable=used, observable2=used)
    is_quadrature = data.attrs.get("method") == "exact"  # whose errors are bounds anyway

    def at_one_point(value: Any, error: Any, covariance: Any, inherited: str, *values: complex) -> Any:
        numbers = dict(zip(map(sp.Symbol, parameters), np.array(values, complex), strict=True))
        bounded = np.isfinite(error)
        covariance = np.where(np.multiply.outer(bounded, bounded), covariance, 0)
        numbers |= zip(map(_average, used), draws(value, error, covariance), strict=True)
        drawn, error, faults = _evaluate(exprs, numbers)
        value = parts(drawn[:, 0])
        if np.isnan(covariance).any():
            drawn = drawn * np.nan
            faults += [] if is_quadrature else [_NOT_KNOWN]
        reasons = filter(None, [inherited, reason(faults, "derive")])
        return value, error, covariance_matrix(drawn, error), "; ".join(reasons)

    both = [*DIMS, *SECOND_DIMS]
    value, error, covariance, reasons = xr.apply_ufunc(
        at_one_point,
        data.value,
        data.error,
        data.covariance,
        data.reason,
        *parameters.values(),
        input_core_dims=[DIMS, DIMS, both, [], *([] for _ in parameters)],
        output_core_dims=[DIMS, DIMS, both, []],
        exclude_dims={"observable", "observable2"},
        vectorize=True,
        output_dtypes=[float, float, float, object],
        keep_attrs=False,
    )
    log_failures("derive", reasons.values.ravel().tolist())
    confidence = data.attrs.get("confidence", 0.95)
    reach = student(data.attrs.get("replicas", REPLICAS), confidence) * error
    centre = value.where(~np.isinf(error), 0)
    variables = {
        "value": value,
        "error": error,
        "reliable": (data.reliable == 1) & (reasons == ""),
        "reason": reasons.astype(str),
        "lower": centre - reach,
        "upper": centre + reach,
        "covariance": covariance,
    }
    coords = dict.fromkeys(("observable", "observable2"), list(exprs))
    derived = "; ".join(f"{name} = {formula}" for name, formula in typed.items())
    attrs = {**data.attrs, "confidence": confidence, "derived": derived}
    return xr.Dataset(variables, coords, attrs).transpose(*both, ...)


def _inputs(result: xr.Dataset) -> xr.Dataset:
    """What `derive` reads of a result, with a covariance that is NaN if it has none."""
    if not holds(result, "value error reliable reason observable"):
        raise TypeError("derive takes the dataset that a method returns, and then the formulas.")
    if result.sizes.get("part") != 2:
        raise ValueError("derive needs the real and the imaginary part; use sel(part=...) after it.")
    data = result[["value", "error", "reliable", "reason"]]
    if not result.observable.dims:  # one has been selected
        data = data.assign(data[["value", "error"]].expand_dims("observable"))
    data = data.reindex(part=["re", "im"])
    unknown = np.nan * data.error * data.error.rename(observable="observable2", part="part2")
    covariance = result.get("covariance", unknown)
    if set(SECOND_DIMS).difference(covariance.dims):
        covariance = unknown
    if "observable" not in covariance.dims:
        covariance = covariance.expand_dims(observable=data.observable)
    return data.assign(covariance=covariance.reindex_like(unknown))


def _parameters(data: xr.Dataset) -> dict[str, Any]:
    """The values of the fixed and of the swept parameters."""
    fixed = re.findall(r"(\w+)=([^,]+)", data.attrs.get("fixed_parameters", ""))
    found: dict[str, Any] = {canonical(name): complex(value) for name, value in fixed}
    for name, coord in data.reliable.coords.items():
        if coord.dtype.kind in "iufc":
            found[canonical(str(name))] = coord
    return found


def _average(name: str) -> sp.Symbol:
    """The symbol for an observable's average, which no parameter can have."""
    return sp.Symbol(f"<{name}>")


def _read(formula: Formula, names: list[str], parameters: Mapping[str, Any]) -> sp.Expr:
    """A formula in the symbols of `_average` and of the parameters."""
    meanings = {}

    def stand_in(brackets: re.Match[str]) -> str:
        typed = brackets[1]
        name = find(typed, names)
        if name is None:
            raise ValueError(f"The result has no observable {brief(typed)}; {nearest(typed, names)}")
        plain = f"_average{names.index(name)}"
        meanings[plain] = name
        return f" {plain} "

    if isinstance(formula, str):
        formula = re.sub(AVERAGE, stand_in, formula)
        for name in names:  # the observable x^2 must not pass for the square of the observable x
            spelt = spelling(name)
            is_plain = spelt.isidentifier() and name not in ("I", "i", "pi")
            if not is_plain and re.search(rf"(?<![\w.]){re.escape(spelt)}(?![\w.])", spelling(formula)):
                raise ValueError(
                    f"In a formula, write the observable {brief(name)} in brackets, as <{name}>."
                )
    expr = holomorphic(parse(formula), (), "a formula", True)  # which writes tan and the like as quotients
    for symbol in sorted(expr.free_symbols, key=str):
        meant = meanings.get(symbol.name) or find(symbol.name, names)
        is_parameter = symbol.name in parameters
        if meant is None:
            if not is_parameter:
                raise ValueError(
                    f"Unknown name {brief(symbol.name)}; {nearest(symbol.name, [*names, *parameters])}"
                )
        elif is_parameter:
            raise ValueError(
                f"{meant!r} names both an observable and a parameter; write the first as <{meant}>."
            )
        else:
            expr = expr.xreplace({symbol: _average(meant)})
    return expr


def _evaluate(
    exprs: Mapping[str, sp.Expr], numbers: Mapping[sp.Symbol, Any]
) -> tuple[np.ndarray, np.ndarray, Faults]:
    """The formulas for each draw of the averages, and their errors, at one point."""
    columns = np.broadcast_arrays(*numbers.values())

    def drawn(expr: sp.Expr) -> np.ndarray:
        values = numeric(tuple(numbers), expr)(*columns)
        return np.full_like(columns[0], values)

    def is_zero(expr: sp.Expr) -> bool:
        both = parts(drawn(expr), 0)
        return all(abs(both[:, 0]) <= RESOLVED * spread(both))

    results = np.array([drawn(expr) for expr in exprs.values()])
    error = spread(parts(results, 1))
    faults = []
    for n, (name, expr) in enumerate(exprs.items()):
        divisors = [power.base for power in nodes(expr, sp.Pow) if drawn(power.exp)[0].real < 0]
        if any(map(is_zero, [*divisors, *under_logarithms(expr)])) or not np.isfinite(error[n]).all():
            error[n] = np.inf
            faults += found_in(name, [UNBOUNDED])
    return results, error, faults
