"""The line y = a_g x + b_g of one member g of a family, from its runs: the paper's Eqs. (10) to (13)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.prepare import Case
from ..sampling.runs import Run
from ..sampling.settings import Settings, choose
from ..stats.fit import Crossing
from ..stats.replicas import covariance, is_zero, parts, product
from ..verdict.checks import join, judge
from ..verdict.evidence import Outcome
from .problem import Problem
from .results import Grid, Result, table


@dataclass(frozen=True)
class Protocol:
    """How the lines are measured; `multi_modification` describes the first three."""

    slope: str
    sampler: str
    g_mean: str
    shared: bool = True  # whether the runs of one parameter point have the same noise
    direct: bool = False  # whether ⟨f/g⟩_g is measured too

    def __post_init__(self) -> None:
        choose("slope", self.slope, "auto", "langevin", "quenched")
        choose("sampler", self.sampler, "langevin", "contour")
        choose("g_mean", self.g_mean, "auto", "quenched", "ratios")


class Runs(NamedTuple):
    """The runs of one line."""

    both: Run  # for f + g
    quenched: Run  # measures g, each gO, and f for the direct formula
    alone: Run | None  # for g; measures each O, f/g for the direct formula, and the neighbours' g over g


@dataclass(frozen=True, eq=False)
class Line:
    """One line at one parameter point; `a`, `b` and `difference` are `[observable, replica]`."""

    a: np.ndarray  # in `unit`, as is `g_mean`
    b: np.ndarray
    g_mean: np.ndarray
    difference: np.ndarray | None  # a over ⟨g⟩, if that comes from a run for g
    ratios: dict[int, np.ndarray]  # the neighbours' ⟨g⟩ over this one's, as far as that run can be trusted
    faults: dict[str, str]  # of each run; empty if it passed
    runs: Runs
    direct: Crossing | None  # ⟨f⟩ and each ⟨fO⟩ by Eq. (7): over ⟨g⟩, unless the slope is quenched
    unit: np.ndarray | None = None  # one line's ⟨g⟩, if only the ratios to it are used; NaN if it is unknown

    @property
    def quenched_slope(self) -> bool:
        """Whether a_g comes from ⟨gO⟩."""
        return self.difference is None

    @property
    def reason(self) -> str:
        """Why the line cannot be used; empty if it can."""
        return join(f"{name} run: {fault}" for name, fault in self.faults.items() if fault)

    def absolute(self, replicas: np.ndarray) -> np.ndarray:
        """A quantity given in `unit`, without it."""
        return replicas if self.unit is None else product(replicas, self.unit)


def line(runs: Runs, case: Case, neighbours: tuple[int, ...], how: Protocol) -> Line:
    """The line with the quenched ⟨g⟩."""
    (both, quenched, alone), count = runs, len(case.observables)
    b, means, needed = both.averages.best(), quenched.averages.best(), count + how.direct  # Eq. (13)
    g_mean, g_observable = means[0], means[1 : 1 + count]
    if alone and how.slope == "auto" and is_zero(g_mean):
        # Either ⟨g⟩ = 0 or it has a sign problem. Only in the second case can the run for g be right.
        conflict = g_observable - product(alone.averages[:count].best(), g_mean)
        alone = None if _fault(alone, needed) or not all(map(is_zero, conflict)) else alone
    faults, difference, ratios = {"f+g": _fault(both, count)}, None, {}
    if alone:
        difference = both.averages.minus(alone.averages[:count]).best()
        a = product(difference, g_mean)  # Eq. (12)
        f = alone.averages[count:needed].best()  # Eq. (9)
        faults["g"] = _fault(alone, needed)
        faults["quenched"] = "" if how.direct else quenched.reason(quenched.averages[:1])
        beside = alone.averages[needed:]
        if not _fault(alone, count):
            found = zip(neighbours, beside.best(), beside.trusted(), strict=True)
            ratios = {j: ratio for j, ratio, trusted in found if trusted}
    else:
        # ⟨O⟩_g⟨g⟩ = ⟨gO⟩. The first term stays, so a ⟨g⟩ that is merely small leaves no bias.
        a, f = product(b, g_mean) - g_observable, means[1 + count :]
        faults["quenched"] = quenched.reason(quenched.averages)
    rise = a if difference is None else difference
    direct = Crossing(f[0], rise + product(b, f)) if how.direct else None  # Eq. (7)
    return Line(a, b, g_mean, difference, ratios, faults, runs, direct)


def _fault(run: Run, count: int) -> str:
    """Why the first `count` averages of a run for g or for f + g cannot be trusted."""
    return run.reason(run.averages[:count]) or judge(Outcome(bounded=run.phase_is_known))


def add_lines(result: Result, problem: Problem, lines: Grid[Line], settings: Settings, how: Protocol) -> None:
    """Add the lines and their runs. Where ⟨g⟩ is unknown, a_g is in the same unit as `g_ratio`."""
    known, dim = [[line.absolute(line.a) for line in row] for row in lines], problem.dim
    a, b = np.where(np.isnan(known), table(lines, "a"), known), table(lines, "b")
    g_ratio = [[line.g_mean * (np.nan if line.unit is None else 1) for line in row] for row in lines]
    result.add_mean("a_g", a, dim, "observable")
    result.add_mean("b_g", b, dim, "observable")
    result.add_mean("g_mean", [[line.absolute(line.g_mean) for line in row] for row in lines], dim)
    result.add_mean("g_ratio", g_ratio, dim)
    result.add("ab_covariance", covariance(parts(a, -2), parts(b, -2)), dim, "observable", "part")
    result.add("quenched_slope", table(lines, "quenched_slope"), dim)
    result.add_runs([line.runs.both for row in lines for line in row], settings, dim)
    result.attrs |= {"g": str(problem.g), "line_dimension": dim, "sampler": how.sampler}
