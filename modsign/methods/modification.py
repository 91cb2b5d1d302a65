"""The paper's two methods: the intersection of many lines, and the direct formula."""

from typing import Unpack

import numpy as np
import xarray as xr

from ..model.formulas import Formula
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..sampling.settings import Options, Settings, check_confidence, choose
from ..stats.fit import at_known_f
from ..stats.replicas import ratio
from ..verdict.checks import join, judge
from ..verdict.evidence import Lines
from . import results
from .intersection import Intersection, by_bands, by_fit, summarize
from .lines import Family, Line, Problem
from .results import Grid


def multi_modification(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    g: Formula,
    family: Family,
    estimator: str = "fit",
    confidence: float = 0.95,
    slope: str = "auto",
    **options: Unpack[Options],
) -> xr.Dataset:
    """⟨O⟩_f and ⟨f⟩ from the point where the lines y = a_g x + b_g meet.

    Takes the arguments and options of `langevin`, and:

    Args:
        g: The function added to f. It may be a constant.
        family: The values of g's own parameters, one line for each. A dict of lists gives every
            combination; a list of dicts gives just those members.
        estimator: "fit" drives all runs with the same noise and fits the lines that pass the checks.
            "bands" is the paper's: independent noise, and the overlap of all the lines' error bands.
        confidence: Of the interval from `lower` to `upper`; it also sets the width of the bands.
        slope: Where a_g gets ⟨O⟩_g⟨g⟩ from: a "langevin" run for g, or the "quenched" average ⟨gO⟩.
            "auto" takes the second where ⟨g⟩ is consistent with zero.

    Returns:
        What `langevin` returns, with `lower`, `upper`, `f_mean`, `f_mean_error`, `chi2` and `p_value`,
        and for each line `a_g`, `b_g`, their errors, `used` and `line_reason`.
    """
    choose("estimator", estimator, "fit", "bands")
    check_confidence(confidence)
    problem = Problem(model, observables, parameters, g, family, Settings.of(options), least=2)
    fitting, needed = estimator == "fit", 2 if estimator == "fit" else None
    lines = problem.measure(slope, shared=fitting)
    found = [
        (by_fit if fitting else by_bands)(kept, confidence)
        if len(kept) > 1 and all(np.isfinite(line.a).all() for line in kept)
        else [Intersection()] * len(problem.observables)
        for kept in (_usable(row, needed) for row in lines)
    ]
    result = _result("multi_modification", problem, lines, found, needed)
    for name in ("chi2", "dof", "p_value", *([] if fitting else ["overlap"])):
        result[name] = problem.sweep.variable(results.table(found, f"meeting.{name}"), "observable")
    return result.assign_attrs(estimator=estimator, confidence=confidence)


def direct_modification(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    g: Formula,
    family: Family | None = None,
    confidence: float = 0.95,
    slope: str = "auto",
    **options: Unpack[Options],
) -> xr.Dataset:
    """⟨O⟩_f = b_g + a_g/⟨f⟩, the paper's Eq. (7), with ⟨f⟩ = ⟨g⟩⟨f/g⟩_g from its Eq. (9).

    Takes the arguments of `multi_modification`, but one g is enough; the lines of a family are averaged.
    A line with no Langevin run for g takes ⟨f⟩ from the quenched run. The result also holds
    `reweighting_factor`, which is ⟨f⟩/⟨g⟩.
    """
    check_confidence(confidence)
    problem = Problem(model, observables, parameters, g, family, Settings.of(options), least=1)
    lines = problem.measure(slope, shared=True, with_f_mean=True)
    found = []
    for kept in (_usable(row, 1) for row in lines):
        a, b = np.stack([line.a for line in kept], axis=1), np.stack([line.b for line in kept], axis=1)
        f_mean = np.mean([line.f_mean for line in kept], axis=0)
        found.append([summarize(at_known_f(*pair, f_mean), confidence) for pair in zip(a, b, strict=True)])
    result = _result("direct_modification", problem, lines, found, 1)
    factors = [[ratio(line.f_mean, line.g_mean, confidence) for line in row] for row in lines]
    result.update(results.intervals(problem.sweep, factors, "reweighting_factor", problem.dim, ends=False))
    return result.assign_attrs(confidence=confidence)


def _usable(lines: list[Line], least: int | None) -> list[Line]:
    """The lines that pass the checks. If they are too few, others give a value, and make it unreliable."""
    good = [line for line in lines if not line.reason]
    finite = [line for line in lines if np.isfinite(line.a).all()]
    return next((kept for kept in (good, finite) if least and len(kept) >= least), lines)


def _result(
    method: str, problem: Problem, lines: Grid[Line], found: Grid[Intersection], needed: int | None
) -> xr.Dataset:
    sweep = problem.sweep
    reasons = []
    for row, each in zip(lines, found, strict=True):
        faults = zip(problem.observables, (judge(one.meeting) for one in each), strict=True)
        family = Lines({line.label: line.reason for line in row}, needed)
        reasons.append(join([judge(family), *(f"{name}: {fault}" for name, fault in faults if fault)]))
    is_used = [[line in _usable(row, needed) for line in row] for row in lines]
    return problem.dataset(method, lines, reasons).assign(
        results.intervals(sweep, [[one.value for one in row] for row in found], "value")
        | results.intervals(sweep, [[one.f_mean for one in row] for row in found], "f_mean")
        | {"used": sweep.variable(is_used, problem.dim)}
    )
