"""The options that every sampling function takes, and their checks."""

import math
import numbers
import sys
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypedDict

from ..kernels.layout import LANES
from ..model.messages import brief, nearest

REPLICAS = 256  # the default, and the fewest: the checks and the fit need that many
MOST_REPLICAS = 2**16
_OF_THE_WORK = "workers", "executor", "store", "progress"


class Scheme(NamedTuple):
    """A way to step z += hD + noise. Both cost one drift and one deviate a step."""

    order: int  # averages are biased in proportion to this power of the step
    averaged: bool  # the noise is the mean of this step's deviate and the last one's


SCHEMES = {"leimkuhler-matthews": Scheme(2, True), "euler": Scheme(1, False)}


class Options(TypedDict, total=False):
    """The keyword arguments behind `**options`; `langevin` describes them."""

    time: float | None
    dt: float | None
    scheme: str
    seed: int
    control_variates: bool | None
    adaptive: bool | None
    witness: bool | None
    burn_in: float | None
    interval: float | None
    start: float | None
    replicas: int
    workers: int | None
    executor: Executor | None
    store: bool | str | Path
    progress: bool | None


@dataclass(kw_only=True)
class Settings:
    """`Options`, checked and with their defaults."""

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
    workers: int | None = None
    executor: Executor | None = None
    store: bool | str | Path = False
    progress: bool | None = None

    def of_the_numbers(self) -> dict[str, Any]:
        """The options that a result depends on. The others say only where and how the work is done."""
        return {name: getattr(self, name) for name in Options.__annotations__ if name not in _OF_THE_WORK}

    @classmethod
    def of(cls, options: Options) -> Self:
        """Settings from keyword arguments, refusing a misspelt one."""
        known = Options.__annotations__
        for name in options:
            if name not in known:
                raise TypeError(
                    f"Unknown option {brief(name)}; {nearest(name, known)} A run's length is its time."
                )
        return cls(**options)

    def __post_init__(self) -> None:
        choose("scheme", self.scheme, *SCHEMES)
        for name in ("time", "dt", "burn_in", "interval"):
            value = getattr(self, name)
            if value is not None and not (_is_real(value) and value > 0 and int(value) <= sys.float_info.max):
                raise ValueError(f"{name} must be a positive, finite number, not {brief(value)}.")
        if self.time and self.dt and self.time < self.dt:
            raise ValueError(f"time={self.time} is shorter than one step dt={self.dt}; raise time.")
        if self.start is not None and not _is_real(self.start):
            raise ValueError(f"start must be one real number, not {self.start!r}.")
        self.seed = _whole("seed", self.seed, least=0)
        self.replicas = _whole("replicas", self.replicas, least=REPLICAS)
        if self.workers is not None:
            self.workers = _whole("workers", self.workers, least=1)
        if self.replicas % LANES or self.replicas > MOST_REPLICAS:
            raise ValueError(
                f"replicas must be a multiple of {LANES} up to {MOST_REPLICAS}, not {self.replicas}."
            )
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise TypeError("executor must be a concurrent.futures.Executor, such as client.get_executor().")
        # Euler is there to repeat the paper, so it comes plain unless asked otherwise.
        for name in ("control_variates", "adaptive", "witness"):
            value = getattr(self, name)
            if value not in (None, True, False):
                raise ValueError(f"{name} must be True or False, not {value!r}.")
            setattr(self, name, self.scheme != "euler" if value is None else bool(value))


def choose(name: str, value: str, *choices: str) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if value not in choices:
        raise ValueError(f"Unknown {name} {brief(value)}; {nearest(str(value), choices)}")


def check_confidence(confidence: float) -> None:
    """Refuse a confidence that is not a probability."""
    if not (_is_real(confidence) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")


def _whole(name: str, value: int, least: int) -> int:
    if not _is_real(value) or value % 1 or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def _is_real(value: Any) -> bool:
    """Whether it is a finite, real number, and no truth value. An integer may be too long for a float."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < math.inf  # type: ignore[operator]
