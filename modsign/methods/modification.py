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
from . import results
from .intersection import Intersection, by_bands, by_fit, failed, summarize
from .lines import Family, Line, Problem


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
    settings, problem = Settings.of(options), Problem(model, observables, parameters, g, family)
    problem.require_lines(2)
    fitting = estimator == "fit"
    lines = problem.measure(settings, slope, shared=fitting)
    used = [_usable(row, 2) if fitting else row for row in lines]
    found = [
        (by_fit if fitting else by_bands)(kept, confidence)
        if len(kept) > 1 and all(np.isfinite(line.a).all() for line in kept)
        else [failed("")] * len(problem.observables)
        for kept in used
    ]
    result = _result("multi_modification", problem, lines, used, found, settings)
    for name in ("chi2", "dof", "p_value", *([] if fitting else ["overlap"])):
        result[name] = problem.sweep.variable(
            [[getattr(one, name) for one in row] for row in found], "observable"
        )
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
    settings, problem = Settings.of(options), Problem(model, observables, parameters, g, family)
    problem.require_lines(1)
    lines = problem.measure(settings, slope, shared=True, with_f_mean=True)
    used = [_usable(row, 1) for row in lines]
    found = []
    for kept in used:
        a, b = np.stack([line.a for line in kept], axis=1), np.stack([line.b for line in kept], axis=1)
        f_mean = np.mean([line.f_mean for line in kept], axis=0)
        found.append([summarize(at_known_f(*pair, f_mean), confidence) for pair in zip(a, b, strict=True)])
    result = _result("direct_modification", problem, lines, used, found, settings)
    factors = np.array([[ratio(line.f_mean, line.g_mean, confidence) for line in row] for row in lines])
    for k, name in enumerate(("reweighting_factor", "reweighting_factor_error")):
        result[name] = problem.sweep.variable(factors[:, :, k], problem.dim, "part")
    return result.assign_attrs(confidence=confidence)


def _usable(lines: list[Line], least: int) -> list[Line]:
    """The lines that pass the checks. If they are too few, others give a value, and make it unreliable."""
    good = [line for line in lines if not line.reason]
    finite = [line for line in lines if np.isfinite(line.a).all()]
    return good if len(good) >= least else finite if len(finite) >= least else lines


def _faults(lines: list[Line], used: list[Line]) -> str:
    if not any(line.reason for line in used):
        return ""
    bad = [f"{line.label}: {line.reason}" for line in lines if line.reason]
    return f"too few good lines: {len(bad)} of {len(lines)} fail the checks [{' | '.join(bad)}]"


def _result(
    method: str,
    problem: Problem,
    lines: list[list[Line]],
    used: list[list[Line]],
    found: list[list[Intersection]],
    settings: Settings,
) -> xr.Dataset:
    sweep = problem.sweep
    reasons = []
    for row, kept, each in zip(lines, used, found, strict=True):
        own = [
            f"{name}: {one.fault}" for name, one in zip(problem.observables, each, strict=True) if one.fault
        ]
        reasons.append("; ".join(filter(None, [_faults(row, kept), *own])))
    is_used = [[line in kept for line in row] for row, kept in zip(lines, used, strict=True)]
    values, f_means = ([[getattr(one, name) for one in row] for row in found] for name in ("value", "f_mean"))
    return problem.dataset(method, lines, reasons, settings).assign(
        results.intervals(sweep, values, "value", "error", "lower", "upper")
        | results.intervals(sweep, f_means, "f_mean", "f_mean_error", "f_mean_lower", "f_mean_upper")
        | {"used": sweep.variable(is_used, problem.dim)}
    )
