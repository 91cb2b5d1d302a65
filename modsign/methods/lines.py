"""Measure the line y = a_g x + b_g of each member g of a family: the paper's Eqs. (10) to (13)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..model.formulas import Formula, canonical
from ..model.integrand import Model, Observables, Point
from ..model.parameters import Parameters, Sweep, limit_runs
from ..model.survey import survey
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Settings, choose
from ..stats.replicas import covariance, is_zero, parts, product
from ..verdict.checks import join
from . import results
from .results import Grid, table

Family = Parameters | Sequence[Parameters]

MAX_LINES = 32  # in one intersection, whose covariance comes from 256 replicas


@dataclass(frozen=True, eq=False)
class Line:
    """One line at one parameter point; `a` and `b` are `[observable, replica]`."""

    label: str
    a: np.ndarray
    b: np.ndarray
    g_mean: np.ndarray
    f_mean: np.ndarray  # by Eq. (9), for the direct formula alone; otherwise empty
    quenched_slope: bool
    reason: str  # why one of its runs failed the checks; empty if all passed
    run: Run  # of f + g


class Problem:
    """A model, a sweep and a family of g, checked against each other."""

    def __init__(
        self,
        model: Model,
        observables: Observables,
        parameters: Parameters | None,
        g: Formula,
        family: Family | None,
        settings: Settings,
        least: int = 0,  # lines, if they are to meet in one intersection
    ) -> None:
        self.model, self.observables, self.settings = model, model.observables(observables), settings
        self.g = model.holomorphic(g, "g")
        own = model.parameters_of(model.action, model.f, *self.observables.values())
        listed = [family or {}] if family is None or isinstance(family, Mapping) else list(family)
        if not listed or not all(isinstance(member, Mapping) for member in listed):
            raise ValueError("Give family as a dict of lists, like {'beta': [4, 5]}, or a list of dicts.")
        names = {canonical(str(name)) for name in listed[0]}
        if both := sorted(names & set(own)):
            raise ValueError(f"The family varies {both[0]!r}, which the model uses too; rename it in g.")
        free = set(model.parameters_of(self.g)) - set(own)
        given = {canonical(str(name)) for name in parameters} if isinstance(parameters, Mapping) else set()
        families = [Sweep(member, (free - given) | (free & names)) for member in listed]
        self.sweep = Sweep(parameters, {*own, *(free - names)})
        self.members: list[Point] = [member for each in families for member in each.points]
        if len({frozenset(member.items()) for member in self.members}) < len(self.members):
            raise ValueError("The family repeats a member; give each once.")
        limit_runs(len(self.sweep.points) * len(self.members))

        axes = families[0].axes
        self.dim = next(iter(axes)) if len(families) == len(axes) == 1 else "line"
        self._coords = {
            str(name): (self.dim, [member[canonical(str(name))] for member in self.members])
            for name in listed[0]
        }
        if least and not least <= len(self.members) <= MAX_LINES:
            raise ValueError(
                f"An intersection needs at least two lines, and at most {MAX_LINES}; the family has "
                f"{len(self.members)}. Give a list such as family={{'beta': [3.5, 4.5, 5.5]}}."
            )

    def measure(self, slope: str, shared: bool, with_f_mean: bool = False) -> Grid[Line]:
        """The lines of every point. Within one point the runs have the same noise if `shared`."""
        choose("slope", slope, "auto", "langevin", "quenched")
        model, count, observables = self.model, len(self.members), tuple(self.observables.values())
        alone, modified = model.with_f(self.g), model.with_f(model.f + self.g)
        for point in self.sweep.points:
            survey(model, point)
        cases = [
            ({**point, **member}, 0 if shared else k)
            for point in self.sweep.points
            for k, member in enumerate(self.members)
        ]
        f = (model.f,) if with_f_mean else ()
        weighted = (self.g, *(self.g * observable for observable in observables), *f)
        runs = sample(
            [Request(modified, observables, point, stream) for point, stream in cases]
            + [Request(alone, weighted, point, stream, quenched=True) for point, stream in cases],
            self.settings,
        )
        both, quenched = runs[: len(cases)], runs[len(cases) :]
        # Where ⟨g⟩ = 0 the theory Z_g does not exist.
        wanted = [
            k
            for k, run in enumerate(quenched)
            if slope == "langevin" or (slope == "auto" and not is_zero(run.values[0]))
        ]
        in_g = (*observables, *(factor / self.g for factor in f))
        requests = [Request(alone, in_g, cases[k][0], 0 if shared else count + cases[k][1]) for k in wanted]
        only_g = dict(zip(wanted, sample(requests, self.settings), strict=True))
        lines = [_line(self.members[k % count], r, quenched[k], only_g.get(k)) for k, r in enumerate(both)]
        return [lines[first : first + count] for first in range(0, len(lines), count)]

    def dataset(self, method: str, lines: Grid[Line], reasons: list[str]) -> xr.Dataset:
        """A result that holds the lines, and as yet no estimate."""
        sweep, dim = self.sweep, self.dim
        a, b = table(lines, "a"), table(lines, "b")
        result = results.dataset(method, self.model, self.observables, sweep, reasons).assign(
            results.estimate(sweep, a, "a_g", dim, "observable")
            | results.estimate(sweep, b, "b_g", dim, "observable")
            | results.estimate(sweep, table(lines, "g_mean"), "g_mean", dim)
        )
        result = result.assign(
            ab_covariance=sweep.variable(covariance(parts(a, -2), parts(b, -2)), dim, "observable", "part"),
            quenched_slope=sweep.variable(table(lines, "quenched_slope"), dim),
            line_reason=sweep.variable(table(lines, "reason"), dim),
        )
        result = result.assign_coords(self._coords).assign_attrs(g=str(self.g), line_dimension=dim)
        return results.add_runs(
            result, sweep, [line.run for row in lines for line in row], self.settings, dim
        )


def _line(member: Point, both: Run, quenched: Run, only_g: Run | None) -> Line:
    b, g_mean = both.values, quenched.values[0]  # Eq. (13)
    if only_g:
        a = product(b - only_g.values[: len(b)], g_mean)  # Eq. (12)
        f_mean = product(only_g.values[len(b) :], g_mean)  # Eq. (9)
    else:
        # ⟨O⟩_g⟨g⟩ = ⟨gO⟩. The first term stays, so a ⟨g⟩ that is merely small leaves no bias.
        a = product(b, g_mean) - quenched.values[1 : 1 + len(b)]
        f_mean = quenched.values[1 + len(b) :]
    runs = {"f+g": both, "g": only_g, "quenched": quenched}
    reason = join(f"{name} run: {run.reason}" for name, run in runs.items() if run and run.reason)
    label = ", ".join(f"{name}={value:g}" for name, value in member.items()) or "g"
    return Line(label, a, b, g_mean, f_mean.ravel(), only_g is None, reason, both)
