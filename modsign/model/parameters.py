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
_CONSTANTS = "Every name is a parameter but I, i and pi: write I*x, write pi, and for e^x write exp(...)."


class Sweep:
    """Every combination of the parameters given as lists, with those given as numbers held fixed."""

    def __init__(self, parameters: Parameters, needed: Collection[str]) -> None:
        # The runs are counted before any list is read, since a range may be too long to hold.
        limit_runs(math.prod(length_hint(value, 1) for value in parameters.values()))
        self.axes: dict[str, np.ndarray] = {}
        self.fixed: dict[str, complex] = {}
        self.given: dict[str, Any] = {}  # both kinds in their order, as Python's numbers and lists
        choices = {}
        for key, value in parameters.items():
            typed = str(key)
            name = canonical(typed)
            if name not in needed:
                raise ValueError(f"Unknown parameter {brief(typed)}; {nearest(name, needed)} {_CONSTANTS}")
            if name in choices:
                raise ValueError(f"The parameter {name!r} is given twice, in two spellings; drop one.")
            numbers = _numbers(typed, value)
            self.given[typed] = plain = numbers.tolist()
            if numbers.ndim:
                self.axes[typed] = numbers
                choices[name] = plain
            else:
                self.fixed[typed] = plain
                choices[name] = [plain]
        for name in sorted(needed - choices.keys()):
            raise ValueError(
                f"Missing parameter {name!r}; give it a value, as in {{{name!r}: 1.5}}. {_CONSTANTS}"
            )
        combinations = itertools.product(*choices.values())
        self.points: list[Point] = [dict(zip(choices, values, strict=True)) for values in combinations]


def limit_runs(count: int) -> None:
    """Refuse a sweep that could only be a mistake."""
    if count > MAX_RUNS:
        raise ValueError(f"This sweep has {count:,} runs, past the limit of {MAX_RUNS:,}; split it.")


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        if np.asarray(value).dtype.kind in "USb":  # text and truth values, which NumPy would convert
            raise TypeError
        numbers = np.asarray_chkfinite(value, complex)
        if numbers.ndim > 1 or not 0 < np.unique(numbers).size == numbers.size:
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name!r} must be a finite number, or a flat list of them that repeats none, not {brief(value)}."
        ) from None
    return numbers if numbers.imag.any() else numbers.real.copy()
