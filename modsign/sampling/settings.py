"""The options that every sampling function takes, and their checks."""

import math
import numbers
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from ..kernels.layout import LANES
from ..model.messages import brief, nearest

REPLICAS = 256  # the default, and the fewest: the checks and the fit need that many
MOST_REPLICAS = 2**16


class Scheme(NamedTuple):
    """A way to step z += hD + noise. Both cost one drift and one deviate a step."""

    order: int  # averages are biased in proportion to this power of the step
    averaged: bool  # the noise is the mean of this step's deviate and the last one's


SCHEMES = {"leimkuhler-matthews": Scheme(2, True), "euler": Scheme(1, False)}


class _Range(NamedTuple):
    """The numbers that an option takes."""

    words: str
    above: float
    below: float = math.inf
    multiple_of: int = 0  # for a whole number


_POSITIVE = _Range("a positive, finite number", above=0)
_RANGES = {
    **dict.fromkeys(("time", "dt", "burn_in", "interval"), _POSITIVE),
    "start": _Range("one real number", above=-math.inf),
    "seed": _Range("a whole number, 0 or more", above=-1, multiple_of=1),
    "workers": _Range("a whole number, 1 or more", above=0, multiple_of=1),
    "replicas": _Range(
        f"a multiple of {LANES}, from {REPLICAS} up to {MOST_REPLICAS}",
        REPLICAS - 1,
        MOST_REPLICAS + 1,
        LANES,
    ),
    "confidence": _Range("between 0 and 1, such as 0.95", above=0, below=1),
}


@dataclass(kw_only=True)
class Settings:
    """The options, checked and with their defaults; `langevin` describes them."""

    time: float | None = None
    dt: float | None = None
    scheme: str = "leimkuhler-matthews"
    seed: int = 0
    control_variates: Any = None
    adaptive: Any = None
    witness: Any = None
    burn_in: float | None = None
    interval: float | None = None
    start: float | None = None
    replicas: int = REPLICAS
    # These say only where and how the work is done.
    workers: int | None = None
    executor: Executor | Any = None
    store: bool | str | Path = False
    progress: bool | None = None

    def __post_init__(self) -> None:
        choose("scheme", self.scheme, *SCHEMES)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _RANGES and value is not field.default:
                setattr(self, field.name, checked(field.name, value))
        # Euler is there to repeat the paper, so it comes plain unless asked otherwise.
        for name in ("control_variates", "adaptive", "witness"):
            value = getattr(self, name)
            choose(name, value, None, True, False)
            setattr(self, name, self.scheme != "euler" if value is None else bool(value))

    def of_the_numbers(self) -> dict[str, Any]:
        """The options that a result depends on."""
        of_the_work = "workers", "executor", "store", "progress"
        return {name: value for name, value in vars(self).items() if name not in of_the_work}


def choose(name: str, value: Any, *choices: Any) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if value not in choices:
        raise ValueError(f"Unknown {name} {brief(value)}; {nearest(f'{value}', map(str, choices))}")


def checked(name: str, value: Any) -> Any:
    """The value of a numerical option, if it is within its range."""
    words, above, below, multiple_of = _RANGES[name]
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and above < value < below) or (multiple_of and value % multiple_of):
        raise ValueError(f"{name} must be {words}, not {brief(value)}.")
    return int(value) if multiple_of else value
