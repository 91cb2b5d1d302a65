"""The runs of every line at every parameter point, and the replicas that they leave."""

from itertools import chain
from typing import Any

import numpy as np

from ..errors.replicas import parts
from ..intersection import fit
from ..results.labels import LINE_RUNS
from ..results.problem import Problem
from ..results.variables import Variables
from ..sampling import witness
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Settings
from ..survey.prepare import Case
from ..verdict.faults import failed_checks, found_in, reason
from . import quenched_slope, ratios
from .line import line_of
from .measurement import LineRuns, Member, Protocol, quenched_request, request_for_f_plus_g, request_for_g

_RUNS = [f"{name} run" for name in LINE_RUNS]


def members_of(problem: Problem, case: Case) -> list[Member]:
    """Each g of the family at one parameter point."""
    row = []
    for number, (g, own_values) in enumerate(zip(case.gs, problem.members, strict=True)):
        point = {**case.point, **own_values}
        row.append(Member(case.model, case.observables, g, point, number, len(case.gs), {}))
    return row


def measure(problem: Problem, settings: Settings, protocol: Protocol, variables: Variables) -> list[Run]:
    """Add the lines to `variables`. Returns their runs for f + g, by point and then by line.

    The quenched runs come first, as they tell which lines need a run for g, and whether ratios can help.
    """
    rows = [members_of(problem, case) for case in problem.cases]
    requests = [quenched_request(member, protocol) for member in chain(*rows)]
    quenched = sample(requests, settings, "sampling <g>")
    members = []
    for row, runs in zip(rows, _by_point(quenched, problem), strict=True):
        if ratios.are_wanted(protocol, settings, runs):
            row = ratios.with_neighbours(row, problem.members)
        members += row
    for_f_plus_g = [request_for_f_plus_g(member, protocol) for member in members]
    for_g = {}
    for n, run in enumerate(quenched):
        if quenched_slope.wants_run_for_g(run, protocol.slope):
            for_g[n] = request_for_g(members[n], protocol)
    stage = "searching for g" if protocol.trial else "sampling"
    runs = witness.sample_with_witness([*for_f_plus_g, *for_g.values()], settings, stage)
    count = len(members)
    g_runs = dict(zip(for_g, runs[count:], strict=True))
    every = []
    for n, member in enumerate(members):
        own = LineRuns(member, runs[n], quenched[n], g_runs.get(n))
        every.append(quenched_slope.without_unfit_run(own, protocol.slope))
    lines = []
    for of_one_point in _by_point(every, problem):
        scale = ratios.scale_of(of_one_point, protocol)
        lines += [line_of(own, protocol, scale) for own in of_one_point]
    _add(variables, problem, every, lines)
    return runs[:count]


def _add(variables: Variables, problem: Problem, every: list[LineRuns], lines: list[Any]) -> None:
    """Add what each line's runs have left. What may differ from seed to seed is repeated for each replica."""
    replicas, faults = zip(*lines, strict=True)
    first, *_ = replicas
    (count,) = first["g_mean"].shape

    def add(name: str, rows: Any, *dims: str) -> None:
        variables.add(name, variables.by_point(rows), problem.dim, *dims)

    def add_for_each_replica(name: str, rows: Any, *dims: str) -> None:
        add(f"replica_{name}", np.repeat(np.expand_dims(rows, -1), count, -1), *dims, "replica")

    for name, example in first.items():
        dims = ["observable", "part", "replica"][-example.ndim - 1 :]
        add(f"replica_{name}", [parts(line[name], -2) for line in replicas], *dims)
    add_for_each_replica("failed", [list(map(failed_checks, own)) for own in faults], "line_run", "check")
    add_for_each_replica("quenched_slope", [not own.g for own in every])
    add_for_each_replica("between_wells", [own.between_wells for own in every])
    add("line_reason", [reason(chain(*map(found_in, _RUNS, own))) for own in faults])
    add(
        "noise_floor",
        [fit.noise_floor(own.f_plus_g.schedule.samples, own.f_plus_g.controlled) for own in every],
    )
    add("step_bias", [own.f_plus_g.step_bias for own in every])


def _by_point(items: list[Any], problem: Problem) -> list[list[Any]]:
    size = len(problem.members)
    return [items[first : first + size] for first in range(0, len(items), size)]
