"""What measuring leaves of one parameter point: replicas, faults and units. All that follows is a function of it."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..sampling.runs import Run
from ..sampling.witness import Witness
from ..verdict.faults import Faults


class Lines(NamedTuple):
    """The lines y = a x + b of some g. The first axis of each field runs over the lines, the last over any replicas."""

    number: Any  # its place in the family
    a: np.ndarray  # [line, observable, replica], in `unit`
    b: np.ndarray  # [line, observable, replica]
    g_mean: np.ndarray  # ⟨g⟩, in `unit`
    unit: np.ndarray  # 1; or with `ratios`, the ⟨g⟩ of their reference line, which is NaN if it is not known
    by_ratios: Any
    between_wells: Any  # whether its run for f + g or for g is; see `Run.between_wells`

    # From the run for f + g.
    f_share: np.ndarray  # ⟨f/(f + g)⟩, for `cross_check`
    noise_floor: Any  # see `fit.noise_floor`
    step_bias: Any  # the relative size of the bias that its step may cause

    # From the run for g, or else from the quenched one.
    quenched_slope: Any  # whether there is no run for g
    value_g: np.ndarray  # ⟨O⟩_g, or NaN
    f_alone: Any  # ⟨f⟩ and each ⟨fO⟩ by `direct.solve`, if the direct formula is to be used
    f_observable_alone: Any

    def only(self, which: Any) -> "Lines":
        """Some of the lines, by their places or by a mask."""
        return Lines(*(field[which] for field in self))

    @property
    def are_finite(self) -> np.ndarray:
        """For each line, False if one of its runs diverged."""
        return np.isfinite(self.a).all(axis=(1, 2))


class Record(NamedTuple):
    """The measurements at one parameter point."""

    observables: Collection[str]  # their names
    lines: Lines
    faults: Sequence[Faults]  # for each line, why it cannot be used, each with the run that has it
    samples: int  # in a run for f + g
    witness: Witness | None = None  # the same observables in the weight of f itself, on a contour
    runs: list[Run] = []  # those for f + g, of which the report alone reads the histograms and samples

    @property
    def passing(self) -> Lines:
        """The lines that have no fault."""
        return self.lines.only([not faults for faults in self.faults])
