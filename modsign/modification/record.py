"""What measuring leaves of one parameter point: replicas, faults and units. All that follows is a function of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..sampling.runs import Run
from ..sampling.witness import Witness
from ..verdict.faults import Faults

ONE = np.ones(1)  # as replicas: a number that has no error


@dataclass(frozen=True, eq=False, kw_only=True)
class Line:
    """The line y = a x + b of one g. The last axis of each array runs over the replicas."""

    a: np.ndarray  # [observable, replica], in the record's `unit`
    b: np.ndarray  # [observable, replica]
    g_mean: np.ndarray  # ⟨g⟩, in the record's `unit`
    f_share: np.ndarray  # ⟨f/(f + g)⟩ in the run for f + g, for `cross_check`
    faults: Faults  # why it cannot be used, each with the run that has it
    value_g: Any = None  # ⟨O⟩_g, for the report
    quenched_slope: bool = False  # whether it does without a run for g, so that `value_g` is NaN
    alone: Any = None  # for the direct formula: what `direct.solve` makes of its runs
    # What the run for f + g says of itself:
    samples: int
    controlled: bool = False  # whether control variates were asked for
    step_bias: float = 0.0  # the relative size of the bias that its step may cause
    nearness: float = 0.0  # how near it comes to the zeros of f + g, as the scatter of f/(f + g)
    may_hide_tail: bool = False

    @property
    def is_finite(self) -> bool:
        """False if one of its runs diverged."""
        return bool(np.isfinite(self.a).all())


class Record(NamedTuple):
    """The measurements at one parameter point."""

    observables: list[str]  # their names
    lines: list[Line]
    unit: np.ndarray = ONE  # with `ratios`, the ⟨g⟩ of their reference line, or NaN if that is unknown
    witness: Witness | None = None  # the same observables in the weight of f itself, on a contour
    runs: list[
        Run
    ] = []  # those for f + g. No estimate reads them; the report takes their histograms and samples
