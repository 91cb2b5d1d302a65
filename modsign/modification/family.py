"""The measuring of a call: the runs of every line at every parameter point, and the record that they leave."""

from ..results.problem import Problem
from ..sampling import witness
from ..sampling.call import Call
from ..sampling.plan import Request
from ..sampling.progress import QUENCHED, SAMPLING, SEARCH
from ..sampling.sample import sample
from ..stats.replicas import stacked
from ..survey.prepare import Case
from . import quenched_slope, ratios
from .lines import line_of
from .measurement import LineRuns, Member, Protocol, quenched_request, request_for_f_plus_g, request_for_g
from .record import Record


def members_of(problem: Problem, case: Case) -> list[Member]:
    """Each g of the family at one parameter point."""
    row = []
    for number, (g, own_values) in enumerate(zip(case.gs, problem.members, strict=True)):
        point = {**case.point, **own_values}
        row.append(Member(case.model, case.observables, g, point, number, len(case.gs), {}))
    return row


def measure(problem: Problem, call: Call, protocol: Protocol) -> list[Record]:
    """The record of each parameter point.

    An intersection magnifies what is too small to show in any one run, so it gets a witness of its own.
    """
    records = measure_lines(problem, call, protocol)
    if not call.witness:
        return records
    requests = []
    for case, record in zip(problem.cases, records, strict=True):
        requests.append(witness.on_a_contour(Request.of(case), record.samples))
    witnesses = witness.look(requests, call)
    return [record._replace(witness=own) for record, own in zip(records, witnesses, strict=True)]


def measure_lines(problem: Problem, call: Call, protocol: Protocol) -> list[Record]:
    """The same without that witness. The quenched runs come first, as they tell which lines need a run for g."""
    size = len(problem.members)
    members = []
    for case in problem.cases:
        row = members_of(problem, case)
        if ratios.are_wanted(protocol, call, size):
            row = ratios.with_neighbours(row, problem.members)
        members += row
    quenched = sample([quenched_request(member, protocol) for member in members], call, QUENCHED)

    for_f_plus_g = [request_for_f_plus_g(member, protocol) for member in members]
    for_g = {}
    for n, run in enumerate(quenched):
        if quenched_slope.wants_run_for_g(run, protocol.slope):
            for_g[n] = request_for_g(members[n], protocol)
    stage = SEARCH if protocol.trial else SAMPLING
    runs = witness.sample_with_witness([*for_f_plus_g, *for_g.values()], call, stage)
    g_runs = dict(zip(for_g, runs[len(members) :], strict=True))

    lines = [LineRuns(member, runs[n], quenched[n], g_runs.get(n)) for n, member in enumerate(members)]
    return [_record(problem, lines[first : first + size], protocol) for first in range(0, len(lines), size)]


def _record(problem: Problem, row: list[LineRuns], protocol: Protocol) -> Record:
    row = [quenched_slope.without_unfit_run(runs, protocol.slope) for runs in row]
    scale = ratios.scale_of(row, protocol)
    lines, faults = zip(*(line_of(runs, protocol, scale) for runs in row), strict=True)
    runs = [own.f_plus_g for own in row]
    return Record(problem.observables, stacked(lines), faults, runs[0].schedule.samples, runs=runs)
