"""The place of records and solutions in a dataset. This only labels."""

from collections.abc import Sequence

import numpy as np

from ..results.dataset import Result
from ..sampling.call import Call
from ..stats.replicas import covariance, mean, parts, product, stacked
from ..verdict.faults import Faults, reason
from .estimators import Solution
from .measurement import Protocol
from .record import ONE, Record


def add_solutions(
    result: Result, records: Sequence[Record], solutions: Sequence[Solution], call: Call
) -> None:
    """Add the estimates, and which lines they rest on."""
    replicas = []
    used = []
    witnesses = []
    for record, solution in zip(records, solutions, strict=True):
        replicas.append([np.broadcast_to(answer.replicas, call.replicas) for answer in solution.answers])
        used.append([line in solution.used for line in record.lines])
        witnesses.append(record.witness.result if record.witness and not solution.faults else None)
    result.add_values(stacked(of_answers(solutions, "value")), replicas)
    result.add_estimate(
        "f_mean", stacked(of_answers(solutions, "f_mean")), "observable", unit=result.f_unit()
    )
    result.add("used", used, result.problem.dim)
    result.add("line_reason", line_reasons(records), result.problem.dim)
    if call.witness:
        result.add_witness(witnesses)


def of_answers(solutions: Sequence[Solution], field: str) -> list[list[object]]:
    """One field of the answers, for each point and observable."""
    return [[getattr(answer, field) for answer in solution.answers] for solution in solutions]


def of_lines(records: Sequence[Record], field: str) -> np.ndarray:
    """One field of the lines, for each point and line."""
    return np.array([[getattr(line, field) for line in record.lines] for record in records])


def line_reasons(records: Sequence[Record]) -> list[list[str]]:
    """Why each line fails; empty if it passes."""
    return [[reason(line.faults) for line in record.lines] for record in records]


def add_observable_reasons(result: Result, verdicts: Sequence[Faults]) -> None:
    """Add each observable's own verdict: the faults of the whole point, and those that name it."""

    def own(faults: Faults, name: str) -> str:
        return reason(fault for fault in faults if fault.where in ("", name))

    rows = [[own(faults, name) for name in result.problem.observables] for faults in verdicts]
    result.add("observable_reason", rows, "observable")


def add_lines(result: Result, records: Sequence[Record], call: Call, protocol: Protocol) -> None:
    """Add the lines and their runs. Where ⟨g⟩ is unknown, a_g stays in the same unit as `g_ratio`."""
    slopes = []
    slope_units = []
    g_means = []
    g_ratios = []
    for record, f_unit in zip(records, result.f_unit(), strict=True):
        a = np.array([line.a for line in record.lines])
        g_mean = np.array([line.g_mean for line in record.lines])
        is_known = np.isfinite(record.unit).all()
        slopes.append(product(a, record.unit) if is_known else a)
        slope_units.append(f_unit if is_known else 1)
        g_means.append(product(g_mean, record.unit))
        g_ratios.append(g_mean * np.nan if record.unit is ONE else g_mean)

    dim = result.problem.dim
    a = np.array(slopes)
    b = of_lines(records, "b")
    result.add_estimate("a_g", mean(a), dim, "observable", unit=slope_units)
    result.add_estimate("b_g", mean(b), dim, "observable")
    result.add_estimate("value_g", mean(of_lines(records, "value_g")), dim, "observable")
    result.add_estimate("g_mean", mean(np.array(g_means)), dim, unit=result.f_unit())
    result.add_estimate("g_ratio", mean(np.array(g_ratios)), dim)
    ab_covariance = covariance(parts(a, -2), parts(b, -2))
    result.add("ab_covariance", ab_covariance, dim, "observable", "part", unit=slope_units)
    result.add("quenched_slope", of_lines(records, "quenched_slope"), dim)
    result.add_runs([run for record in records for run in record.runs], call, dim)
    result.attrs |= {"g": str(result.problem.g), "line_dimension": dim, "sampler": protocol.sampler}
