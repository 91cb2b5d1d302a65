"""What the checks look at: a run, a family of lines, their meeting, or a quadrature."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..model.integrand import Model, Point


class Chain(NamedTuple):
    """One run's raw averages, before any control variate."""

    model: Model
    observables: tuple[sp.Expr, ...]
    point: Point
    quenched: bool
    start: float | None
    halves: np.ndarray  # the mean of every measured quantity, as [quantity, half, replica]
    controls: np.ndarray  # those among them that should be zero
    drifts: tuple[np.ndarray, np.ndarray]  # a histogram's counts and edges
    heights: tuple[np.ndarray, np.ndarray]
    cloud: np.ndarray  # samples of the first variable
    samples: int
    coarseness: float  # step × stiffness; zero for Metropolis
    allowance: float  # the pull that the step's own bias can give the controls

    @property
    def is_complex(self) -> bool:
        """Whether the samples left the real axis."""
        return not abs(self.cloud.imag).max() < 1e-6 * self.cloud.real.std()


class Lines(NamedTuple):
    """The lines of one parameter point."""

    reasons: dict[str, str]  # by each line's label
    needed: int | None  # how many must pass; None for bands, which use them all


class Meeting(NamedTuple):
    """How the lines of one observable meet."""

    distinct: bool = True
    chi2: float = np.nan
    dof: float = np.nan
    p_value: float = np.nan
    overlap: str = ""  # the shape of the bands' overlap
    imaginary_pull: float = 0.0  # of ⟨f⟩, where bands need it to be real


class Integral(NamedTuple):
    """How a quadrature ended."""

    converged: bool
    resolved: bool
