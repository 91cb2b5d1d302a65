"""The paper's two methods: the intersection of many lines, and the direct formula."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import Family, Problem
from ..sampling.call import Call, calling, sampling_method
from ..sampling.settings import Options, check_confidence, choose
from . import direct, estimators
from .estimators import Solution
from .family import measure
from .measurement import Protocol
from .record import Record
from .report import add_lines, add_observable_reasons, add_solutions
from .search import advice, choose_lines

_ESTIMATORS = {"fit": estimators.fit, "bands": estimators.bands}


@sampling_method
def multi_modification(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    g: Formula | None = None,
    family: Family | None = None,
    estimator: str = "fit",
    confidence: float = 0.95,
    slope: str = "auto",
    sampler: str = "langevin",
    g_mean: str = "auto",
    **options: Unpack[Options],
) -> xr.Dataset:
    """⟨O⟩_f and ⟨f⟩ from the point where the lines y = a_g x + b_g meet.

    Takes the arguments and options of `langevin`, and:

    Args:
        g: The function added to f. It may be a constant.
        family: The values of g's own parameters, one line for each. A dict of lists gives every
            combination; a list of dicts gives just those members. Without `g` and `family`, short runs choose
            both, and the result's attributes `g`, `family` and `slope` can be passed back to repeat it.
        estimator: "fit" drives all runs with the same noise and fits the lines that pass the checks.
            "bands" is the paper's: independent noise, and the overlap of all the lines' error bands.
        confidence: Of the interval from `lower` to `upper`; it also sets the width of the bands.
        slope: Where a_g gets ⟨O⟩_g⟨g⟩ from: a "langevin" run for g, or the "quenched" average ⟨gO⟩.
            "auto" takes the second where ⟨g⟩ is consistent with zero and the run for g fails or contradicts it.
        sampler: What measures the runs for g and for f + g: "langevin", or "contour".
        g_mean: Where ⟨g⟩ comes from: "quenched" runs, or the "ratios" between neighbouring lines. "auto" takes
            the more precise, except with bands or Euler's scheme, which keep the paper's quenched ⟨g⟩.

    Returns:
        What `langevin` returns, with `lower`, `upper`, `f_mean`, `f_mean_error`, `chi2` and `p_value`,
        and for each line `a_g`, `b_g`, their errors, `used` and `line_reason`. `observable_reason` leaves
        out of `reason` what concerns only the other observables.
    """
    choose("estimator", estimator, *_ESTIMATORS)
    check_confidence(confidence)
    fitting = estimator == "fit"
    if not fitting and g_mean == "ratios":
        raise ValueError("Bands need independent lines, and ratios tie them together; use estimator='fit'.")
    protocol = Protocol(slope, sampler, g_mean)
    with calling(options) as call:
        choice = choose_lines(model, observables, parameters, g, family, call, protocol)
        problem = Problem(model, observables, parameters, choice.g, choice.family, least=2)
        protocol = replace(protocol, slope=choice.slope, shared_noise=fitting)
        records, solutions = _solve(problem, call, protocol, _ESTIMATORS[estimator], confidence)
        verdicts = [choice.faults or solution.faults for solution in solutions]

        result = Result(
            "multi_modification", problem, estimator=estimator, confidence=confidence, **choice.record
        )
        answers = add_solutions(result, records, solutions)
        add_lines(result, records, call, protocol)
        for name in ("chi2", "dof", "p_value"):
            result.add(name, getattr(answers.point, name), "observable")
        if not fitting:
            result.add("overlap", answers.overlap, "observable")
        add_observable_reasons(result, verdicts)
        return result.dataset(verdicts, advice(records, solutions, verdicts) if choice.record else "")


@sampling_method
def direct_modification(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    g: Formula,
    family: Family | None = None,
    confidence: float = 0.95,
    slope: str = "auto",
    sampler: str = "langevin",
    g_mean: str = "auto",
    **options: Unpack[Options],
) -> xr.Dataset:
    """⟨O⟩_f = b_g + a_g/⟨f⟩, the paper's Eq. (7), with ⟨f⟩ = ⟨g⟩⟨f/g⟩_g from its Eq. (9).

    Takes the arguments of `multi_modification`, but one g is enough; the lines of a family are averaged.
    ⟨g⟩ cancels from the value. A line with no Langevin run for g takes ⟨f⟩ from the quenched run. The result
    also holds `reweighting_factor`, which is ⟨f⟩/⟨g⟩.
    """
    check_confidence(confidence)
    protocol = Protocol(slope, sampler, g_mean, direct=True)
    with calling(options) as call:
        problem = Problem(model, observables, parameters, g, family, least=1)
        records, solutions = _solve(problem, call, protocol, estimators.direct_formula, confidence)

        result = Result("direct_modification", problem, confidence=confidence)
        add_solutions(result, records, solutions)
        lines = add_lines(result, records, call, protocol)
        factors = direct.reweighting_factors(lines, confidence)
        result.add_estimate("reweighting_factor", factors.mean, problem.dim)
        return result.dataset(solution.faults for solution in solutions)


def _solve(
    problem: Problem,
    call: Call,
    protocol: Protocol,
    estimator: Callable[[Record, float], Solution],
    confidence: float,
) -> tuple[list[Record], list[Solution]]:
    """Measure, and then estimate."""
    records = measure(problem, call, protocol)
    call.status.stage = "estimating"
    return records, [estimators.witnessed(record, estimator(record, confidence)) for record in records]
