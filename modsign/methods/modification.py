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
from ..verdict.evidence import Lines, Outcome
from .intersection import Intersection, by_bands, by_fit, by_formula
from .lines import Line, Protocol, add_lines
from .measurement import measure
from .problem import Family, Problem
from .results import Grid, Result, table
from .search import choose_lines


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
    arguments, how = (model, observables, parameters), Protocol(slope, sampler, g_mean)
    choice, fitting = choose_lines(arguments, g, family, Settings.of(options), how), estimator == "fit"
    problem, settings = Problem(*arguments, choice.g, choice.family, least=2), choice.settings
    how, needed = Protocol(choice.slope, sampler, g_mean, shared=fitting), 2 if fitting else None
    lines = measure(problem, settings, how)
    found = [(by_fit if fitting else by_bands)(_usable(row, needed), confidence) for row in lines]
    result = Result(
        "multi_modification", problem, estimator=estimator, confidence=confidence, **choice.record
    )
    reasons = _add_crossings(result, problem, lines, found, needed, settings, how)
    for name in ("chi2", "dof", "p_value", *["overlap"] * (not fitting)):
        result.add(name, table(found, f"meeting.{name}"), "observable")
    return result.dataset([judge(Outcome(tried=choice.tried)) or reason for reason in reasons])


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
    result = Result("direct_modification", problem, confidence=confidence)
    reasons = _add_crossings(result, problem, lines, found, 1, settings, how)

    def factor(line: Line) -> Estimate:
        assert line.direct
        if line.quenched_slope:
            return ratio(line.direct.f, line.absolute(line.g_mean), confidence)
        return estimate(line.direct.f, confidence)

    factors = [[factor(line) for line in row] for row in lines]
    result.add_estimates("reweighting_factor", factors, problem.dim, ends=False)
    return result.dataset(reasons)


def _usable(lines: list[Line], least: int | None) -> list[Line]:
    """The lines that pass the checks. If they are too few, others give a value, and make it unreliable."""
    good = [line for line in lines if not line.reason]
    finite = [line for line in lines if np.isfinite(line.a).all()]
    return next((kept for kept in (good, finite) if least and len(kept) >= least), lines)


def _add_crossings(
    result: Result,
    problem: Problem,
    lines: Grid[Line],
    found: Grid[Intersection],
    needed: int | None,
    settings: Settings,
    how: Protocol,
) -> list[str]:
    """Add the estimates and the lines behind them, and return each point's reason."""
    reasons, claims = [], {}
    for p, (case, row, each) in enumerate(zip(problem.cases, lines, found, strict=True)):
        family = judge(Lines([line.reason for line in row], needed))
        faults = zip(problem.observables, (judge(one.meeting) for one in each), strict=True)
        reason = join([family, *(f"{name}: {fault}" for name, fault in faults if fault)])
        value, error, _, upper = np.swapaxes([one.value for one in each], 0, 1)
        ends = error[:, 0], upper[:, 0]
        bounded = not np.isinf(ends).any() if reason else bool(np.isfinite(ends).all())
        reasons.append(join([reason, judge(Outcome(bounded=bounded))]))
        # The crossing magnifies what is too small to show in any one run, so it gets a witness of its own.
        if settings.witness and how.sampler == "langevin" and not reasons[p]:
            samples = row[0].runs.both.schedule.samples
            claims[p] = Request(case.model, case.observables, case.point), samples, value, error
    heard = testify(claims, settings)
    result.add_estimates("value", [[one.value for one in row] for row in found])
    result.add_estimates("f_mean", [[one.f_mean for one in row] for row in found])
    result.add("used", [[line in _usable(row, needed) for line in row] for row in lines], problem.dim)
    result.add("line_reason", table(lines, "reason"), problem.dim)
    if settings.witness:
        result.add_witness([heard.get(p) for p in range(len(lines))])
    add_lines(result, problem, lines, settings, how)
    return [reason or judge(heard.get(p)) for p, reason in enumerate(reasons)]
