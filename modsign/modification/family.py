"""The measuring of a call: the runs of every line at every parameter point, and the record that they leave."""

from itertools import count, islice

from ..results.dataset import Grid
from ..sampling import witness
from ..sampling.call import Call
from ..sampling.plan import Request
from ..sampling.problem import Problem
from ..sampling.progress import QUENCHED, SAMPLING, SEARCH
from ..sampling.sample import sample
from ..survey.prepare import Case
from . import quenched_slope, ratios
from .lines import line_of
from .measurement import LineRuns, Member, Protocol, quenched_request, request_for_f_plus_g, request_for_g
from .record import ONE, Record


def members_of(problem: Problem, case: Case, call: Call, protocol: Protocol) -> list[Member]:
    """Each g of the family at one parameter point."""
    size = len(problem.members)
    row = []
    for number, (g, own_values) in enumerate(zip(case.gs, problem.members, strict=True)):
        row.append(Member(case.model, case.observables, g, {**case.point, **own_values}, number, size, {}))
    return ratios.with_neighbours(row, problem.members) if ratios.are_wanted(protocol, call, size) else row


def measure(problem: Problem, call: Call, protocol: Protocol) -> list[Record]:
    """The record of each parameter point.

    An intersection magnifies what is too small to show in any one run, so it gets a witness of its own.
    """
    records = measure_lines(problem, call, protocol)
    if not call.witness:
        return records
    requests = {}
    for n, (case, record) in enumerate(zip(problem.cases, records, strict=True)):
        for_f = Request(case.model, {"observable": case.observables}, case.point)
        requests[n] = witness.on_a_contour(for_f, record.lines[0].samples)
    return [records[n]._replace(witness=own) for n, own in witness.look(requests, call).items()]


def measure_lines(problem: Problem, call: Call, protocol: Protocol) -> list[Record]:
    """The same without that witness."""
    rows = [members_of(problem, case, call, protocol) for case in problem.cases]
    return measure_rows(rows, list(problem.observables), call, protocol)


def measure_rows(rows: Grid[Member], observables: list[str], call: Call, protocol: Protocol) -> list[Record]:
    """A record for each row of members. The quenched runs come first, as they tell which lines need a run for g."""
    members = [member for row in rows for member in row]
    quenched = sample([quenched_request(member, protocol) for member in members], call, QUENCHED)

    for_f_plus_g = [request_for_f_plus_g(member, protocol) for member in members]
    for_g = {}
    for n, run in enumerate(quenched):
        if quenched_slope.wants_run_for_g(run, protocol.slope):
            for_g[n] = request_for_g(members[n], protocol)
    stage = SEARCH if protocol.trial else SAMPLING
    runs = witness.sample_with_witness([*for_f_plus_g, *for_g.values()], call, stage)
    g_runs = dict(zip(for_g, runs[len(members) :], strict=True))

    in_order = map(LineRuns, runs, quenched, map(g_runs.get, count()))
    return [_record(observables, row, list(islice(in_order, len(row))), protocol) for row in rows]


def _record(observables: list[str], members: list[Member], row: list[LineRuns], protocol: Protocol) -> Record:
    row = [quenched_slope.without_unfit_run(runs, protocol.slope) for runs in row]
    scale = ratios.scale_of(row, members, protocol)
    lines = [line_of(number, runs, protocol, scale) for number, runs in enumerate(row)]
    return Record(observables, lines, scale.unit if scale else ONE, runs=[runs.f_plus_g for runs in row])
