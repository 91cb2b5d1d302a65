"""Reduce a finished run to its averages, and judge whether they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.layout import EDGES, REPLICAS
from ..model.survey import overlap_depth
from ..stats.replicas import subtract_controls
from ..verdict import scatter as checks
from ..verdict.singularities import has_real_zero, pole_in_path, zero_in_path, zeros
from .jobs import Schedule, Tally
from .plan import Plan, Request
from .settings import SCHEMES, Settings

MIN_SAMPLES = 1000  # fewer say nothing about a tail
MAX_COARSENESS = 0.5  # step × stiffness
ROUNDING = 1e-12  # no error is reported below this fraction of the averaged values


@dataclass(frozen=True, eq=False)
class Run:
    """One run's averages, and the evidence for its verdict."""

    values: np.ndarray  # [observable, replica]; NaN if a replica diverged
    reason: str  # why it failed the checks; empty if it passed
    histogram: np.ndarray  # of |D|, on the bins of `EDGES`
    cloud: np.ndarray  # samples of the first variable
    zeros: np.ndarray  # of f, in that variable's plane
    schedule: Schedule
    unit: float
    controlled: bool  # whether control variates were asked for


def assess(plan: Plan, tallies: Sequence[Tally], settings: Settings) -> Run:
    """Join the groups of one run. The verdict is made on the raw averages, before any control variate."""
    request = plan.request
    whole = Tally(
        np.concatenate([tally.means for tally in tallies], axis=-1),
        np.sum([tally.histograms for tally in tallies], axis=0),
        np.concatenate([tally.cloud for tally in tallies]),
    )
    if np.all(abs(whole.means) < 1e150):
        reason = "; ".join(_faults(plan, whole, settings))
        means = whole.means.mean(1)
        values = means[: len(request.observables)]
        floor = _rounding(values, plan.key)
        if (
            settings.control_variates and not reason
        ):  # they assume the very identities that a wrong run breaks
            values = subtract_controls(values, means[_controls(plan)], plan.recipe.schedule.samples)
        values = values + floor
    else:
        reason = _divergence(plan, settings)
        values = np.full((len(request.observables), REPLICAS), complex(np.nan, np.nan))
    cloud = whole.cloud
    if request.model.periodic[0]:
        with np.errstate(invalid="ignore"):
            cloud = cloud - 2 * np.pi * np.round(cloud.real / (2 * np.pi))
    nearby = zeros(request.model, request.point)
    clock, unit = plan.recipe.schedule, plan.survey.quenched.unit
    return Run(
        values, reason, whole.histograms[0], cloud, nearby, clock, unit, bool(settings.control_variates)
    )


def _controls(plan: Plan) -> slice:
    """Among a tally's quantities, the controls stand between the observables and the positions."""
    return slice(len(plan.request.observables), -plan.recipe.variables)


def _faults(plan: Plan, tally: Tally, settings: Settings) -> list[str]:
    request, clock = plan.request, plan.recipe.schedule
    faults = [] if request.quenched else _excursion_faults(request, tally, clock.samples)
    if request.quenched and overlap_depth(request.model, request.point) > np.log(clock.samples):
        faults.append("poor overlap: the average is decided where exp(-S_q) is too small to be sampled")
    coarseness = clock.step * plan.survey.stiffness  # zero for Metropolis
    if coarseness > MAX_COARSENESS:
        faults.append("the step is too coarse for this drift (lower dt, or pass adaptive=True)")
    if clock.samples < MIN_SAMPLES:
        faults.append(f"too short to judge: {clock.samples} samples (raise time)")
    elif checks.remembers_start(tally.means):
        faults.append("not mixing: replicas are trapped apart or still thermalizing (raise burn_in and time)")
    # The pull that the step's own bias can give the identities.
    allowance = coarseness ** SCHEMES[settings.scheme].order * np.sqrt(
        clock.samples * clock.steps * coarseness
    )
    pull = checks.violation(tally.means[_controls(plan)])
    if pull > checks.MAX_PULL + allowance:
        faults.append(f"the identities <h' + hD> = 0 fail by {pull:.0f} standard errors")
    return faults


def _excursion_faults(request: Request, tally: Tally, samples: int) -> list[str]:
    """What is wrong with where in the complex plane a Langevin run went."""
    model, point, cloud = request.model, request.point, tally.cloud
    is_real = abs(cloud.imag).max() < 1e-6 * cloud.real.std()
    faults = []
    if is_real and has_real_zero(model, point):
        faults.append("trapped: the chain stays on the real axis and cannot cross the real zeros of f")
    if power := checks.heavy_tail(tally.histograms[0], EDGES):
        faults.append(f"singular drift: |D| has a power-law tail, P(|D| > u) ~ u^-{power:.1f}")
    elif (
        not is_real
        and len(model.variables) == 1
        and zero_in_path(model, point, cloud.imag, np.log(samples) + 3)
    ):
        faults.append("a zero of f lies in the chain's path, though this run shows no tail from it")
    if not is_real and pole_in_path(model, request.observables, point, cloud.imag):
        faults.append(
            "a pole of f or of an observable lies between the real axis and the samples, or near them"
        )
    if checks.heavy_tail(tally.histograms[1], EDGES):
        faults.append("slow decay in the imaginary direction")
    return faults


def _divergence(plan: Plan, settings: Settings) -> str:
    model = plan.request.model
    if settings.start is not None:
        start = np.full((len(model.variables), 1), complex(settings.start))
        if model.evaluate(model.f, start, plan.request.point)[0] == 0:
            return "diverged: the start is a zero of f (change or drop start)"
    remedy = "" if settings.adaptive else " (lower dt, or pass adaptive=True)"
    return f"diverged: a replica ran away, or an observable overflowed{remedy}"


def _rounding(values: np.ndarray, key: str) -> np.ndarray:
    """Scatter, of zero mean, that stands for rounding error in everything computed from `values`.

    Control variates can make an average exact; its error must then still cover the arithmetic.
    """
    scatter = np.random.default_rng(int(key, 16)).standard_normal((*values.shape, 2)).view(complex)[..., 0]
    size = ROUNDING * np.sqrt(REPLICAS) * abs(values).mean(-1, keepdims=True)
    return size * (scatter - scatter.mean(-1, keepdims=True))
