"""Make the runs of every line of a family, at every parameter point, and turn them into lines."""

from ..results.dataset import Grid
from ..sampling.problem import Problem
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Settings
from ..sampling.witness import sample_with_witness
from . import quenched_slope, ratios
from .lines import Line, papers_line
from .measurement import LineRuns, Member, Protocol, quenched_request, request_for_f_plus_g, request_for_g


def members_of(problem: Problem) -> Grid[Member]:
    """Each g of the family at each parameter point."""
    size = len(problem.members)
    grid = []
    for case in problem.cases:
        row = []
        for number, own_values in enumerate(problem.members):
            point = {**case.point, **own_values}
            row.append(Member(case.model, case.observables, case.gs[number], point, number, size, {}))
        grid.append(row)
    return grid


def measure_lines(
    problem: Problem, settings: Settings, protocol: Protocol, f_plus_g: list[Run] | None = None
) -> Grid[Line]:
    """The lines of every parameter point. A search has made the runs `f_plus_g` already."""
    size = len(problem.members)
    members = []
    for row in members_of(problem):
        if ratios.are_wanted(protocol, settings, size):
            row = ratios.with_neighbours(row, problem.members)
        members += row

    quenched = sample([quenched_request(member, protocol) for member in members], settings)
    if f_plus_g is None:
        f_plus_g = sample_with_witness([request_for_f_plus_g(each, protocol) for each in members], settings)
    wanted = [n for n, run in enumerate(quenched) if quenched_slope.wants_run_for_g(run, protocol.slope)]
    requests = [request_for_g(members[n], protocol) for n in wanted]
    for_g = dict(zip(wanted, sample_with_witness(requests, settings), strict=True))

    lines = []
    for n in range(len(members)):
        runs = LineRuns(f_plus_g[n], quenched[n], for_g.get(n))
        if quenched_slope.is_needed(runs, protocol.slope):
            lines.append(quenched_slope.line(runs))
        else:
            lines.append(papers_line(runs, protocol))
    rows = [lines[first : first + size] for first in range(0, len(lines), size)]
    return [ratios.by_ratios(row, members[:size], protocol) for row in rows]
