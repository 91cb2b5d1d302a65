"""From its three runs to the line y = a_g x + b_g, and whether that line may be used.

A line fails if a run that it takes a number from has a fault, of which there are four kinds:

- A check of its sampler fails: the drift has a power-law tail, the replicas do not mix, and so on.
- Its witness disagrees. That is a short second run of the same averages, by Metropolis on a shifted contour.
- It has seen too little of the variance of an average that the line needs.
- It divides by an average phase that is too imprecise.

"The verdict" in docs/method.md has the table of all checks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..sampling.runs import Run
from ..stats.replicas import product
from ..verdict.faults import Check, Fault, Faults, found_in
from . import equations
from .measurement import LineRuns, Protocol

RUN_NAMES = ("f+g", "g", "quenched")


@dataclass(frozen=True, eq=False)
class Line:
    """One line at one parameter point; `a` and `b` are `[observable, replica]`."""

    a: np.ndarray  # in `unit`, as is `g_mean`
    b: np.ndarray
    g_mean: np.ndarray
    runs: LineRuns
    faults_by_run: dict[str, Faults]
    # With `ratios`, the ⟨g⟩ of their reference line, or NaN if that is unknown.
    unit: np.ndarray | None = None

    @property
    def faults(self) -> Faults:
        """Why the line cannot be used; empty if it can."""
        return [fault for run, own in self.faults_by_run.items() for fault in found_in(f"{run} run", own)]

    @property
    def is_finite(self) -> bool:
        """False if one of its runs diverged."""
        return bool(np.isfinite(self.a).all())

    @cached_property
    def nearness(self) -> float:
        """How near the run for f + g comes to its zeros, as the scatter of f/(f + g)."""
        return self.runs.f_plus_g["f_share"].replicas[0].std()

    def absolute(self, replicas: np.ndarray) -> np.ndarray:
        """A quantity given in `unit`, without it."""
        return replicas if self.unit is None else product(replicas, self.unit)


def papers_line(runs: LineRuns, protocol: Protocol) -> Line:
    """The line of Eqs. (12) and (13)."""
    assert runs.g
    (g_mean,) = runs.quenched["g"].best()
    a = equations.slope(runs.f_plus_g["observable"], runs.g["observable"], g_mean)
    b = equations.intercept(runs.f_plus_g["observable"])
    faults = {
        "f+g": faults_of(runs.f_plus_g, "observable"),
        "g": faults_of(runs.g, "observable", "f_over_g"),
        # ⟨g⟩ cancels from the direct formula.
        "quenched": [] if protocol.direct else faults_of(runs.quenched, "g"),
    }
    return Line(a, b, g_mean, runs, faults)


def faults_of(run: Run, *groups: str) -> Faults:
    """Why these groups of a run's averages cannot go into a line."""
    return run.faults_of(*(run[group] for group in groups)) or run.faults_of_divisor()


class Selection(NamedTuple):
    """The lines of one parameter point."""

    lines: list[Line]
    used: list[Line]
    faults: Faults  # of the family as a whole


def away_from_the_edge(lines: list[Line]) -> list[Line]:
    """The lines without the one nearest the edge of validity, if a fit can spare it.

    That line may have a tail too faint for its run to show. The bias is then about one of its errors, but a fit of
    three or more lines cancels most of their noise, and so magnifies it.
    """
    if len(lines) < 3:
        return lines
    nearest = max(lines, key=lambda line: line.nearness)
    if not nearest.runs.f_plus_g.may_hide_tail:
        return lines
    return [line for line in lines if line is not nearest]


def select(lines: list[Line], needed: int | None) -> Selection:
    """Use the lines that pass, if there are at least `needed`. If not, use failed ones too, and record a fault.

    A fit needs 2 and the direct formula 1. The paper's bands have `needed=None`: all are used, and all must pass.
    """
    good = [line for line in lines if not line.faults]
    if len(good) >= (needed or len(lines)):
        return Selection(lines, away_from_the_edge(good) if needed == 2 else good, [])
    finite = [line for line in lines if line.is_finite]
    used = finite if needed and len(finite) >= needed else lines

    runs = [run for run in RUN_NAMES if any(line.faults_by_run.get(run) for line in lines)]
    causes = dict.fromkeys(fault.check.label for line in lines for fault in line.faults)
    failures = f"{len(lines) - len(good)} of {len(lines)} fail in their {' and '.join(runs)} runs"
    check = Check.TOO_FEW_LINES if needed else Check.FAILED_BAND
    return Selection(lines, used, [Fault(check, f"{failures}, by {', '.join(causes)}")])
