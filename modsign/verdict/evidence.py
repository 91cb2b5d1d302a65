"""What the checks look at: a run, its witness, lines, their meeting, and how a calculation ended."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point


class Chain(NamedTuple):
    """One run's raw averages, before any control variate."""

    model: Model
    observables: tuple[sp.Expr, ...]
    point: Point
    metropolis: bool
    adaptive: bool
    start: float | None
    halves: np.ndarray  # the mean of every measured quantity, as [quantity, half, replica]
    controls: np.ndarray  # those among them that should be zero
    drifts: tuple[np.ndarray, np.ndarray]  # a histogram's counts and edges
    heights: tuple[np.ndarray, np.ndarray]
    cloud: np.ndarray  # samples, as [variable, sample]
    samples: int
    coarseness: float  # step × stiffness; zero for Metropolis
    allowance: float  # the pull that the step's own bias can give the controls

    @property
    def is_complex(self) -> bool:
        """Whether the samples left the real axis."""
        return bool(np.any(abs(self.cloud.imag).max(1) > 1e-6 * self.cloud.real.std(1)))


class Testimony(NamedTuple):
    """A Langevin result and its witness's, each as `[observable, part]`."""

    samples: int  # behind the first
    value: np.ndarray
    error: np.ndarray
    witness: np.ndarray
    witness_error: np.ndarray


class Lines(NamedTuple):
    """The lines of one parameter point."""

    reasons: list[str]
    needed: int | None  # how many must pass; None for bands, which use them all


class Meeting(NamedTuple):
    """How the lines of one observable meet."""

    distinct: bool = True
    chi2: float = np.nan
    dof: float = np.nan
    p_value: float = np.nan
    overlap: str = ""  # the shape of the bands' overlap
    imaginary_pull: float = 0.0  # of ⟨f⟩, where bands need it to be real


class Outcome(NamedTuple):
    """How a calculation ended. Each caller fills in what it knows."""

    seen: bool = True  # whether the run reached the places that decide its averages' variance
    bounded: bool = True  # whether a quotient's divisor can be told from zero
    converged: bool = True  # of a quadrature
    tried: str = ""  # the kinds of g that a search tried in vain
