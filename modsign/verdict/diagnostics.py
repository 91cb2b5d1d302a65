"""What the checks of one run look at."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point
from ..model.numeric import quiet
from .faults import Fault, Faults


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """One run's raw averages, before any control variate, and how it was made."""

    model: Model
    observables: tuple[sp.Expr, ...]
    names: tuple[str, ...]  # the user's own, for the first of those
    point: Point
    adaptive: bool
    halves: np.ndarray  # the mean of every measured quantity, as [quantity, half, replica]
    controls: int  # how many of those are control variates
    drifts: np.ndarray  # a histogram of |D|
    cloud: np.ndarray  # samples, as [variable, sample]
    visits: np.ndarray  # to each region that the survey found, if there are several
    samples: int
    has_long_burn_in: bool  # at least as long as half of what follows it
    coarseness: float  # step × stiffness; zero for Metropolis

    def faults(self, checks: Iterable[Callable[["Diagnostics"], Fault | None]]) -> Faults:
        """What these checks find."""
        return [fault for check in checks if (fault := check(self))]

    @cached_property
    @quiet  # a replica may have diverged
    def is_complex(self) -> bool:
        """Whether the samples left the real axis."""
        heights = abs(self.cloud.imag).max(1)
        widths = self.cloud.real.std(1)
        return any(heights > 1e-6 * widths)
