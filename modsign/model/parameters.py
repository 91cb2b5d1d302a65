"""Parameter sweeps: check the values, and list the points."""

import itertools
import math
from collections.abc import Collection, Mapping
from operator import length_hint
from typing import Any

import numpy as np

from .formulas import canonical
from .integrand import Point
from .messages import brief, nearest

Parameters = Mapping[Any, Any]

MAX_RUNS = 50_000  # in one call; the paper's largest figure takes 174

_HINTS = {  # for a name in any letter case
    "e": " For the exponential, write exp(...).",
    "j": " For the imaginary unit, write I or 1j.",
    "pi": " For π, write pi.",
}


class Sweep:
    """Every combination of the parameters given as lists, with those given as numbers held fixed."""

    def __init__(self, parameters: Parameters | None, needed: Collection[str]) -> None:
        if parameters is not None and not isinstance(parameters, Mapping):
            raise TypeError(f"Give parameters as a dict, such as {{'alpha': 1.5}}, not {brief(parameters)}.")
        given = {str(name): value for name, value in (parameters or {}).items()}
        names = [canonical(name) for name in given]
        _check_names(given, names, needed)
        # The runs are counted before any list is read, since a range may be too long to hold.
        limit_runs(math.prod(length_hint(value, 1) for value in given.values()))

        self.axes: dict[str, np.ndarray] = {}
        self.fixed: dict[str, complex] = {}
        self.given: dict[str, Any] = {}  # both kinds in their order, as Python's numbers and lists
        choices = []
        for name, value in given.items():
            numbers = _numbers(name, value)
            self.given[name] = numbers.tolist()
            choices.append(numbers.ravel().tolist())
            if numbers.ndim:
                self.axes[name] = numbers
            else:
                self.fixed[name] = numbers.item()
        combinations = itertools.product(*choices)
        self.points: list[Point] = [dict(zip(names, values, strict=True)) for values in combinations]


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
        hint = _HINTS.get(name.lower(), "")
        if name.startswith(("i", "I")):  # alone, those are no parameters
            hint = f" For a product with the imaginary unit, write I*{name[1:]}."
        raise ValueError(f"Missing parameter {name!r}; give it a value, as in {{{name!r}: 1.5}}.{hint}")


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
