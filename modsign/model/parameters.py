"""Parameter sweeps: check the values, and list the points."""

import itertools
import math
from collections.abc import Collection, Mapping, Sized
from typing import Any

import numpy as np
import xarray as xr

from .formulas import canonical
from .integrand import Point
from .messages import brief, nearest

Parameters = Mapping[Any, Any]

MAX_RUNS = 50_000  # in one call; the paper's largest figure takes 174

# Names that results use, and that a swept parameter therefore cannot have.
_RESERVED = """
    observable part line drift drift_lower drift_upper drift_count sample samples zero zeros step value error
    lower upper reliable reason f_mean f_mean_error f_mean_lower f_mean_upper a_g a_g_error b_g b_g_error
    ab_covariance g_mean g_mean_error used line_reason quenched_slope chi2 dof p_value overlap gain
    reweighting_factor reweighting_factor_error
"""
_HINTS = {"e": " For the exponential, write exp(...).", "j": " For the imaginary unit, write I or 1j."}


class Sweep:
    """Every combination of the parameters given as lists, with those given as numbers held fixed."""

    def __init__(
        self, parameters: Parameters | None, needed: Collection[str], reserved: Collection[str] = ()
    ) -> None:
        if parameters is not None and not isinstance(parameters, Mapping):
            raise TypeError(f"Give parameters as a dict, such as {{'alpha': 1.5}}, not {brief(parameters)}.")
        given = {str(name): value for name, value in (parameters or {}).items()}
        names = [canonical(name) for name in given]
        _check_names(given, names, needed)
        # The runs are counted before any list is read, since a range may be too long to hold.
        lengths = [len(value) for value in given.values() if _is_list(value)]
        limit_runs(math.prod(lengths))

        self.axes: dict[str, np.ndarray] = {}
        self.fixed: dict[str, complex] = {}
        choices = []
        for name, value in given.items():
            numbers = _numbers(name, value)
            choices.append(numbers.ravel().tolist())
            if numbers.ndim:
                self.axes[name] = numbers
            else:
                self.fixed[name] = numbers.item()
        for name in self.axes:
            if name in (*_RESERVED.split(), *reserved):
                raise ValueError(f"Results use the name {name!r} themselves; rename that parameter.")
        combinations = itertools.product(*choices)
        self.points: list[Point] = [dict(zip(names, values, strict=True)) for values in combinations]

    def variable(self, rows: Any, *dims: str) -> xr.Variable:
        """One entry of `rows` for each point, as a variable on `dims` followed by the sweep's own."""
        data = np.asarray(rows)
        sweep_shape = [axis.size for axis in self.axes.values()]
        data = np.moveaxis(data, 0, -1).reshape((*data.shape[1:], *sweep_shape))
        return xr.Variable((*dims, *self.axes), data)


def limit_runs(count: int) -> None:
    """Refuse a sweep that could only be a mistake."""
    if count > MAX_RUNS:
        raise ValueError(f"This sweep has {count:,} runs, past the limit of {MAX_RUNS:,}; split it.")


def _check_names(typed_names: Collection[str], names: list[str], needed: Collection[str]) -> None:
    """Refuse any names but the `needed` ones, each once. `names` are the typed ones in their one spelling."""
    for typed, name in zip(typed_names, names, strict=True):
        if name in ("i", "I", "pi"):
            raise ValueError(f"{typed!r} is a constant in formulas, so it takes no value; rename it.")
        if name not in needed:
            raise ValueError(f"Unknown parameter {brief(typed)}; {nearest(name, needed)}")
        if names.count(name) > 1:
            raise ValueError(f"The parameter {name!r} is given twice, in two spellings; drop one.")
    missing = set(needed).difference(names)
    if missing:
        name = min(missing)
        hint = _HINTS.get(name, "")
        if name.startswith(("i", "I")) and len(name) > 1:
            hint = f" For a product with the imaginary unit, write I*{name[1:]}."
        raise ValueError(f"Missing parameter {name!r}; give it a value, as in {{{name!r}: 1.5}}.{hint}")


def _is_list(value: Any) -> bool:
    return isinstance(value, Sized) and getattr(value, "shape", None) != ()


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        if np.asarray(value).dtype.kind in "USb":  # text and truth values, which NumPy would convert
            raise TypeError
        numbers = np.asarray(value, complex)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name!r} must be a number or a list of numbers, not {brief(value)}.") from None
    if numbers.ndim > 1 or not numbers.size or not np.isfinite(numbers).all():
        raise ValueError(f"The parameter {name!r} must be a finite number or a flat, non-empty list of them.")
    if np.unique(numbers).size < numbers.size:
        raise ValueError(f"The list for {name!r} repeats a value; give each once.")
    return numbers if numbers.imag.any() else numbers.real.copy()
