"""The place of records and solutions in a dataset. This only labels."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..model.formulas import written
from ..model.numeric import quiet
from ..results.dataset import Result
from ..sampling.call import Call
from ..stats.replicas import covariance, mean, parts, product, stacked, widened
from ..verdict.faults import Faults, concerning, reason
from .estimators import Solution
from .intersection import Answer
from .measurement import Protocol
from .record import Lines, Record


@quiet
def add_solutions(result: Result, records: Sequence[Record], solutions: Sequence[Solution]) -> Answer:
    """Add the estimates, and which lines they rest on. Returns the answers of all points, as one."""
    answers = stacked([solution.answer for solution in solutions])
    bias = [solution.bias for solution in solutions]
    result.add_values(answers.value, answers.replicas, bias)
    # A biased line moves the crossing along the others, so ⟨f⟩ is off by as many errors as the value.
    size = partial(np.linalg.norm, axis=-1, keepdims=True)
    errors_off = size(bias) / size(answers.value.error)
    f_mean = widened(answers.f_mean, np.nan_to_num(errors_off * answers.f_mean.error, posinf=0))
    result.add_estimate("f_mean", f_mean, "observable", unit=result.f_unit())
    used = [np.isin(records[0].lines.number, solution.used.number) for solution in solutions]
    result.add("used", used, result.problem.dim)
    result.add("line_reason", line_reasons(records), result.problem.dim)
    if witnesses := [record.witness.result for record in records if record.witness]:
        result.add_estimate("witness", stacked(witnesses), "observable")
    return answers


def line_reasons(records: Sequence[Record]) -> list[list[str]]:
    """Why each line fails; empty if it passes."""
    return [list(map(reason, record.faults)) for record in records]


def add_observable_reasons(result: Result, verdicts: Sequence[Faults]) -> None:
    """Add each observable's own verdict: the faults of the whole point, and those that name it."""
    rows = [[reason(concerning(name, faults)) for name in result.observables] for faults in verdicts]
    result.add("observable_reason", rows, "observable")


def add_lines(result: Result, records: Sequence[Record], call: Call, protocol: Protocol) -> Lines:
    """Add the lines and their runs. Returns the lines of all points, as one."""
    lines = stacked([record.lines for record in records])
    f_unit = result.f_unit()
    # Where ⟨g⟩ is not known, a_g stays in the same unit as `g_ratio`, which is a pure number.
    is_known = np.isfinite(lines.unit)
    a = product(lines.a, np.where(is_known, lines.unit, 1)[:, :, None])
    a_unit = np.where(is_known[:, 0, 0], f_unit, 1)
    g_ratio = lines.g_mean * np.where(lines.by_ratios, 1, np.nan)[..., None]
    ab_covariance = covariance(parts(a, 3), parts(lines.b, 3))

    problem = result.problem
    dim = problem.dim
    result.add_estimate("a_g", mean(a), dim, "observable", unit=a_unit)
    result.add_estimate("b_g", mean(lines.b), dim, "observable")
    result.add_estimate("value_g", mean(lines.value_g), dim, "observable")
    result.add_estimate("g_mean", mean(product(lines.g_mean, lines.unit)), dim, unit=f_unit)
    result.add_estimate("g_ratio", mean(g_ratio), dim)
    result.add("ab_covariance", ab_covariance, dim, "observable", "part", unit=a_unit)
    result.add("quenched_slope", lines.quenched_slope, dim)
    result.add_runs([run for record in records for run in record.runs], call, dim)
    result.attrs |= {"g": written(problem.g), "line_dimension": dim, "sampler": protocol.sampler}
    result.options |= {
        "g": written(problem.given_g),
        "family": problem.family,
        "slope": protocol.slope,
        "sampler": protocol.sampler,
        "g_mean": protocol.g_mean,
    }
    return lines
