"""The paper's two methods: the intersection of many lines, and the direct formula."""

from typing import Unpack

import numpy as np
import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..sampling.plan import Request
from ..sampling.settings import Options, Settings, check_confidence, choose
from ..sampling.witness import testify
from ..stats.replicas import Estimate, estimate, ratio
from ..verdict.checks import join, judge
from ..verdict.evidence import Lines, Ratio, Search, Testimony
from . import results
from .family import Family, Problem
from .intersection import Intersection, by_bands, by_fit, by_formula
from .lines import Line, Protocol, add_lines, measure
from .results import Grid
from .search import search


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
        and for each line `a_g`, `b_g`, their errors, `used` and `line_reason`.
    """
    choose("estimator", estimator, "fit", "bands")
    check_confidence(confidence)
    if estimator == "bands" and g_mean == "ratios":
        raise ValueError("Bands need independent lines, and ratios tie them together; use estimator='fit'.")
    settings, choice = Settings.of(options), None
    if g is None and family is None:
        choice = search(model, observables, parameters, settings, Protocol(slope, sampler, g_mean))
        g, family, slope = choice.g, choice.family, choice.slope
        settings = choice.short if choice.tried else settings  # a long run would be in vain too
    problem = Problem(model, observables, parameters, g, family, least=2)
    fitting, needed = estimator == "fit", 2 if estimator == "fit" else None
    how = Protocol(slope, sampler, g_mean, shared=fitting)
    lines = measure(problem, settings, how)
    found = [
        (by_fit if fitting else by_bands)(kept, confidence)
        if len(kept) > 1 and all(np.isfinite(line.a).all() for line in kept)
        else [Intersection()] * len(problem.observables)
        for kept in (_usable(row, needed) for row in lines)
    ]
    result = _result("multi_modification", problem, lines, found, needed, settings, how)
    for name in ("chi2", "dof", "p_value", *([] if fitting else ["overlap"])):
        result[name] = problem.sweep.variable(results.table(found, f"meeting.{name}"), "observable")
    if choice and (fault := judge(Search(choice.tried))):
        result["reliable"] &= False
        result["reason"] = problem.sweep.variable([fault] * len(lines))
    result.attrs |= (choice.attributes() if choice else {}) | {
        "estimator": estimator,
        "confidence": confidence,
    }
    return results.announce(result)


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
    settings, problem = Settings.of(options), Problem(model, observables, parameters, g, family, least=1)
    how = Protocol(slope, sampler, g_mean, direct=True)
    lines = measure(problem, settings, how)
    found = [by_formula(_usable(row, 1), confidence) for row in lines]
    result = _result("direct_modification", problem, lines, found, 1, settings, how)

    def factor(line: Line) -> Estimate:
        assert line.direct
        f = line.direct.f
        return (
            ratio(f, line.absolute(line.g_mean), confidence)
            if line.quenched_slope
            else estimate(f, confidence)
        )

    factors = [[factor(line) for line in row] for row in lines]
    result.update(results.intervals(problem.sweep, factors, "reweighting_factor", problem.dim, ends=False))
    return results.announce(result.assign_attrs(confidence=confidence))


def _usable(lines: list[Line], least: int | None) -> list[Line]:
    """The lines that pass the checks. If they are too few, others give a value, and make it unreliable."""
    good = [line for line in lines if not line.reason]
    finite = [line for line in lines if np.isfinite(line.a).all()]
    return next((kept for kept in (good, finite) if least and len(kept) >= least), lines)


def _result(
    method: str,
    problem: Problem,
    lines: Grid[Line],
    found: Grid[Intersection],
    needed: int | None,
    settings: Settings,
    how: Protocol,
) -> xr.Dataset:
    sweep = problem.sweep
    reasons = []
    for row, each in zip(lines, found, strict=True):
        family = judge(Lines([line.reason for line in row], needed))
        faults = zip(problem.observables, (judge(one.meeting) for one in each), strict=True)
        reason = join([family, *(f"{name}: {fault}" for name, fault in faults if fault)])
        ends = np.array([[one.value.error[0], one.value.upper[0]] for one in each])
        bounded = not np.isinf(ends).any() if reason else np.isfinite(ends).all()
        reasons.append(join([reason, judge(Ratio(bool(bounded)))]))
    # The crossing magnifies what is too small to show in any one run, so the witness also checks the answer.
    passed = [
        p for p, reason in enumerate(reasons) if settings.witness and how.sampler == "langevin" and not reason
    ]
    firsts = [lines[p][0] for p in passed]
    cases = [
        (Request(line.case.model, line.case.observables, line.case.point), line.run.schedule.samples)
        for line in firsts
    ]
    heard = dict(zip(passed, testify(cases, settings), strict=True))
    for p, witness in heard.items():
        value, error = (results.table([found[p]], f"value.{field}")[0] for field in ("value", "error"))
        reasons[p] = judge(Testimony(value, error, *witness))
    values = results.intervals(sweep, [[one.value for one in row] for row in found], "value")
    used = [[line in _usable(row, needed) for line in row] for row in lines]
    result = results.dataset(method, problem.model, problem.observables, sweep, reasons, values).assign(
        results.intervals(sweep, [[one.f_mean for one in row] for row in found], "f_mean")
        | {"used": sweep.variable(used, problem.dim)}
    )
    result = results.add_witness(result, sweep, [heard.get(p) for p in range(len(lines))], settings)
    return add_lines(result, problem, lines, settings, how)
