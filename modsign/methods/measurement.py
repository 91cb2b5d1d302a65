"""Which runs the lines of a family need, and their sampling."""

import sympy as sp

from ..model.integrand import Model, Point
from ..model.prepare import Case
from ..model.singularities import is_over_f, times_f
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.settings import Settings
from ..sampling.tuning import choose_shift
from ..sampling.witness import sample_with_witness
from . import lines
from .lines import Line, Protocol, Runs
from .problem import Problem
from .ratios import by_ratios, neighbours
from .results import Grid


def measure(problem: Problem, settings: Settings, how: Protocol) -> Grid[Line]:
    """The lines of every parameter point."""
    members, size = problem.members, len(problem.members)
    paper = not how.shared or settings.scheme == "euler"
    linked = size > 1 and (how.g_mean == "ratios" or (how.g_mean == "auto" and not paper))
    beside = neighbours(members) if linked else [()] * size
    offset = size * (how.sampler == "contour")  # its streams are of the quenched runs' kind

    def request(model: Model, observables: tuple[sp.Expr, ...], point: Point, stream: int) -> Request:
        shift = choose_shift(model, observables, point, None) if how.sampler == "contour" else None
        return Request(model, observables, point, 0 if how.shared else stream, shift is not None, shift)

    def for_g(case: Case, k: int) -> Request:
        g, point, over_g = case.gs[k], {**case.point, **members[k]}, [case.model.f] * how.direct
        for side, j in enumerate(beside[k]):
            renamed = {sp.Symbol(name): sp.Symbol(f"#{side}{name}") for name in members[j]}
            over_g.append(case.gs[j].xreplace(renamed))
            point |= {new.name: members[j][old.name] for old, new in renamed.items()}
        observables = (*_in_g(case), *(top / g for top in over_g))
        return request(case.model.times(g), observables, point, offset + size + k)

    places, requests = [(case, k) for case in problem.cases for k in range(size)], []
    for case, k in places:
        model, g, point = case.model, case.gs[k], {**case.point, **members[k]}
        in_both = [times_f(model, o) / (model.f + g) if is_over_f(model, o) else o for o in case.observables]
        weighted = (g, *(g * observable for observable in _in_g(case)), *[model.f] * how.direct)
        requests.append(request(model.times(model.f + g), tuple(in_both), point, offset + k))
        requests.append(Request(model.times(1), weighted, point, 0 if how.shared else k, metropolis=True))
    first = sample_with_witness(requests, settings)
    both, quenched = first[::2], first[1::2]
    wanted = [n for n, run in enumerate(quenched) if _wants_run_for_g(run, how.slope)]
    alone = dict(zip(wanted, sample_with_witness([for_g(*places[n]) for n in wanted], settings), strict=True))
    found = [
        lines.line(Runs(both[n], quenched[n], alone.get(n)), case, beside[k], how)
        for n, (case, k) in enumerate(places)
    ]
    return [by_ratios(found[n : n + size], how) for n in range(0, len(found), size)]


def _in_g(case: Case) -> tuple[sp.Expr, ...]:
    """The observables as the runs for g measure them.

    For O = h/f the run for f + g measures h/(f + g), which has no pole at the zeros of f. That average times
    ⟨f⟩ + ⟨g⟩ is ⟨h⟩, so it gives the usual line with 0 in place of ⟨O⟩_g.
    """
    return tuple(sp.S.Zero if is_over_f(case.model, o) else o for o in case.observables)


def _wants_run_for_g(quenched: Run, slope: str) -> bool:
    """Unless the slope says so, there is none where ⟨g⟩ is zero to rounding: the theory Z_g does not exist."""
    is_zero = abs(quenched.averages[:1].best()).max() <= 1e-9 * abs(quenched.measured.replicas[0, :-1]).max()
    return slope == "langevin" or (slope == "auto" and not is_zero)
