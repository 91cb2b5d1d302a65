"""Measure the line y = a_g x + b_g of each member g of a family: the paper's Eqs. (10) to (13)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp
import xarray as xr

from ..model.integrand import Model, Point
from ..model.prepare import Case, prepare
from ..model.singularities import is_over_f, times_f
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.settings import Settings, choose
from ..sampling.tuning import choose_shift
from ..sampling.witness import sample_with_witness
from ..stats.fit import Crossing
from ..stats.replicas import KNOWN, covariance, is_zero, parts, product, quotient, relative_error
from ..verdict.checks import join, judge
from ..verdict.evidence import Ratio
from . import results
from .family import Problem
from .ratios import Link, relative_means
from .results import Grid, table


class Protocol(NamedTuple):
    """How the lines are measured; `multi_modification` describes the first three."""

    slope: str
    sampler: str
    g_mean: str
    shared: bool = True  # whether the runs of one parameter point have the same noise
    direct: bool = False  # whether ⟨f/g⟩_g is measured too


@dataclass(frozen=True, eq=False)
class Line:
    """One line at one parameter point; `a` and `b` are `[observable, replica]`."""

    a: np.ndarray  # in `unit`, as is `g_mean`
    b: np.ndarray
    g_mean: np.ndarray
    quenched_slope: bool
    reason: str  # why one of its runs failed the checks; empty if all passed
    run: Run  # of f + g
    case: Case
    direct: Crossing | None  # ⟨f⟩ and each ⟨fO⟩ by Eq. (7): over ⟨g⟩, unless the slope is quenched
    unit: np.ndarray | None = None  # one line's ⟨g⟩, if only the ratios to it are used; NaN if it is unknown

    def absolute(self, replicas: np.ndarray) -> np.ndarray:
        """A quantity given in `unit`, without it."""
        return replicas if self.unit is None else product(replicas, self.unit)


class _Runs(NamedTuple):
    both: Run  # for f + g
    quenched: Run  # measures g, each gO, and f for the direct formula
    alone: Run | None  # for g; measures each O, f/g for the direct formula, and the neighbours' g over g


def measure(problem: Problem, settings: Settings, how: Protocol) -> Grid[Line]:
    """The lines of every parameter point."""
    choose("slope", how.slope, "auto", "langevin", "quenched")
    choose("sampler", how.sampler, "langevin", "contour")
    choose("g_mean", how.g_mean, "auto", "quenched", "ratios")
    members, named = problem.members, problem.observables
    cases = [
        prepare(problem.model, named.values(), point, problem.g, members) for point in problem.sweep.points
    ]
    paper = not how.shared or settings.scheme == "euler"
    linked = how.g_mean == "ratios" or (how.g_mean == "auto" and not paper)
    neighbours: list[tuple[int, ...]] = [()] * len(members)
    if linked and len(members) > 1:
        neighbours = _neighbours(members)
    offset = len(members) * (how.sampler == "contour")  # its streams are of the quenched runs' kind

    def request(model: Model, observables: tuple[sp.Expr, ...], point: Point, stream: int) -> Request:
        shift = choose_shift(model, observables, point, None) if how.sampler == "contour" else None
        return Request(model, observables, point, 0 if how.shared else stream, shift is not None, shift)

    def for_g(case: Case, k: int) -> Request:
        g, point = case.gs[k], {**case.point, **members[k]}
        over_g = [case.model.f] * how.direct
        for side, j in enumerate(neighbours[k]):
            over_g.append(
                case.gs[j].xreplace({sp.Symbol(name): sp.Symbol(f"#{side}{name}") for name in members[j]})
            )
            point |= {f"#{side}{name}": value for name, value in members[j].items()}
        observables = (*_in_g(case), *(top / g for top in over_g))
        return request(case.model.times(g), observables, point, offset + len(members) + k)

    places, requests = [(case, k) for case in cases for k in range(len(members))], []
    for case, k in places:
        model, g, point = case.model, case.gs[k], {**case.point, **members[k]}
        in_both = tuple(
            times_f(model, o) / (model.f + g) if is_over_f(model, o) else o for o in case.observables
        )
        weighted = (g, *(g * observable for observable in _in_g(case)), *[model.f] * how.direct)
        requests.append(request(model.times(model.f + g), in_both, point, offset + k))
        requests.append(Request(model.times(1), weighted, point, 0 if how.shared else k, metropolis=True))
    first = sample_with_witness(requests, settings)
    both, quenched = first[::2], first[1::2]
    wanted = [
        n
        for n, run in enumerate(quenched)
        if how.slope == "langevin" or (how.slope == "auto" and _exists(run))
    ]
    alone = dict(zip(wanted, sample_with_witness([for_g(*places[n]) for n in wanted], settings), strict=True))

    lines = []
    for p, case in enumerate(cases):
        runs = [
            _Runs(both[n], quenched[n], alone.get(n)) for n in range(p * len(members), (p + 1) * len(members))
        ]
        row = [_line(own, case, how) for own in runs]
        lines.append(_by_ratios(row, runs, neighbours, how))
    return lines


def _in_g(case: Case) -> tuple[sp.Expr, ...]:
    """The observables as the runs for g measure them.

    For O = h/f the run for f + g measures h/(f + g), which has no pole at the zeros of f. That average times
    ⟨f⟩ + ⟨g⟩ is ⟨h⟩, so it gives the usual line with 0 in place of ⟨O⟩_g.
    """
    return tuple(sp.S.Zero if is_over_f(case.model, o) else o for o in case.observables)


def _neighbours(members: list[Point]) -> list[tuple[int, ...]]:
    """For each member the one before and the one after it, in order of their values; at the ends, itself."""
    order = sorted(range(len(members)), key=lambda k: [(v.real, v.imag) for v in members[k].values()])
    padded = [order[0], *order, order[-1]]
    return [(padded[place], padded[place + 2]) for place in map(order.index, range(len(members)))]


def _exists(quenched: Run) -> bool:
    """Whether the theory Z_g may exist. It does not where ⟨g⟩ is zero to rounding."""
    sizes = abs(quenched.averages.best())
    return not sizes[0].max() <= 1e-9 * abs(quenched.measured.replicas[0, :-1]).max()


def _reason(run: Run, count: int) -> str:
    """Why the first `count` averages of a run for g or for f + g cannot be trusted."""
    return run.reason(run.averages[:count]) or judge(Ratio(run.phase_is_known))


def _line(runs: _Runs, case: Case, how: Protocol) -> Line:
    (both, quenched, alone), count = runs, len(case.observables)
    b, means = both.averages.best(), quenched.averages.best()  # Eq. (13)
    g_mean, g_observable = means[0], means[1 : 1 + count]
    reasons = {"f+g": _reason(both, count)}
    if alone:
        reasons["g"] = _reason(alone, count + how.direct)
    if alone and how.slope == "auto" and is_zero(g_mean):
        # Either ⟨g⟩ = 0 or it has a sign problem. Only in the second case can the run for g be right.
        conflict = g_observable - product(alone.averages[:count].best(), g_mean)
        alone = None if reasons["g"] or not all(map(is_zero, conflict)) else alone
    if alone:
        difference = both.averages.minus(alone.averages[:count]).best()
        a = product(difference, g_mean)  # Eq. (12)
        f = alone.averages[count : count + how.direct].best()  # Eq. (9)
        reasons["quenched"] = "" if how.direct else quenched.reason(quenched.averages[:1])
    else:
        # ⟨O⟩_g⟨g⟩ = ⟨gO⟩. The first term stays, so a ⟨g⟩ that is merely small leaves no bias.
        a = difference = product(b, g_mean) - g_observable
        f = means[1 + count :]
        reasons |= {"g": "", "quenched": quenched.reason(quenched.averages)}
    direct = Crossing(f[0], difference + product(b, f)) if how.direct else None  # Eq. (7)
    return Line(a, b, g_mean, alone is None, _named(reasons), both, case, direct)


def _named(reasons: dict[str, str]) -> str:
    return join(f"{name} run: {reason}" for name, reason in reasons.items() if reason)


def _by_ratios(
    row: list[Line], runs: list[_Runs], neighbours: list[tuple[int, ...]], how: Protocol
) -> list[Line]:
    """The lines in units of one line's ⟨g⟩, if the ratios between them are the more precise."""
    count, links, quenched, own_reasons = len(row[0].b), [], {}, {}
    for k, (line, (both, plain, alone)) in enumerate(zip(row, runs, strict=True)):
        if not plain.reason(plain.averages[:1]):
            quenched[k] = line.g_mean
        if alone and not line.quenched_slope:
            own_reasons[k] = _named({"f+g": _reason(both, count), "g": _reason(alone, count + how.direct)})
            for place, j in enumerate(neighbours[k], count + how.direct):
                ratio = alone.averages[place : place + 1]
                if j != k and not _reason(alone, count) and ratio.trusted():
                    links.append(Link(j, k, ratio.best()[0]))
    if not links:
        return row
    root = min(
        own_reasons, key=lambda k: (bool(own_reasons[k]), k not in quenched, relative_error(row[k].g_mean))
    )
    means = relative_means({} if how.g_mean == "ratios" else quenched, links, root)
    if not means:
        return row
    rough = row[root].g_mean
    unit = rough if root in quenched and not is_zero(rough) else rough * np.nan
    lines = []
    for k, (line, (both, _, alone)) in enumerate(zip(row, runs, strict=True)):
        if alone and k in means and k in own_reasons:
            a = product(both.averages.minus(alone.averages[:count]).best(), means[k])
            lines.append(replace(line, a=a, g_mean=means[k], reason=own_reasons[k], unit=unit))
        else:
            reason = line.reason or (
                "" if how.direct else _named({"quenched": judge(Ratio(relative_error(unit) < KNOWN))})
            )
            a, g_mean = quotient(line.a, rough), quotient(line.g_mean, rough)
            lines.append(replace(line, a=a, g_mean=g_mean, reason=reason, unit=unit))
    return lines


def add_lines(
    result: xr.Dataset, problem: Problem, lines: Grid[Line], settings: Settings, how: Protocol
) -> xr.Dataset:
    """Add the lines and their runs. Where ⟨g⟩ is unknown, a_g is in the same unit as `g_ratio`."""
    sweep, dim = problem.sweep, problem.dim
    known = [[line.absolute(line.a) for line in row] for row in lines]
    a, b = np.where(np.isnan(known), table(lines, "a"), known), table(lines, "b")
    g_mean = [[line.absolute(line.g_mean) for line in row] for row in lines]
    g_ratio = [[line.g_mean * (np.nan if line.unit is None else 1) for line in row] for row in lines]
    result = result.assign(
        results.estimate(sweep, a, "a_g", dim, "observable")
        | results.estimate(sweep, b, "b_g", dim, "observable")
        | results.estimate(sweep, g_mean, "g_mean", dim),
    )
    result = results.extend(
        result.assign_coords(problem.coords),
        **results.estimate(sweep, g_ratio, "g_ratio", dim),
        ab_covariance=sweep.variable(covariance(parts(a, -2), parts(b, -2)), dim, "observable", "part"),
        quenched_slope=sweep.variable(table(lines, "quenched_slope"), dim),
        line_reason=sweep.variable(table(lines, "reason"), dim),
    )
    result = results.in_units(result, sweep, [row[0].case.log_scale for row in lines])
    result = result.assign_attrs(g=str(problem.g), line_dimension=dim, sampler=how.sampler)
    return results.add_runs(result, sweep, [line.run for row in lines for line in row], settings, dim)
