"""Reduce a finished run to its averages, and judge whether they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.layout import EDGES, REPLICAS
from ..stats.replicas import subtract_controls
from ..verdict.checks import judge
from ..verdict.evidence import Chain
from ..verdict.singularities import zeros
from .jobs import Schedule, Tally
from .plan import Plan
from .settings import SCHEMES, Settings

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
    request, clock = plan.request, plan.recipe.schedule
    halves = np.concatenate([tally.means for tally in tallies], axis=-1)
    drifts, heights = np.sum([tally.histograms for tally in tallies], axis=0)
    cloud = np.concatenate([tally.cloud for tally in tallies])
    count = len(request.observables)
    controls = halves[count : -plan.recipe.variables]  # the positions come last
    coarseness = clock.step * plan.survey.stiffness
    relaxations = clock.samples * clock.steps * coarseness
    allowance = coarseness ** SCHEMES[settings.scheme].order * np.sqrt(relaxations)
    chain = Chain(
        request.model, request.observables, request.point, request.quenched, settings.start, halves, controls,
        (drifts, EDGES), (heights, EDGES), cloud, clock.samples, coarseness, allowance,
    )  # fmt: skip
    reason = judge(chain)
    values = np.full((count, REPLICAS), complex(np.nan, np.nan))
    if not reason.startswith("diverged"):
        values = halves[:count].mean(1)
        floor = _rounding(values, plan.key)
        if settings.control_variates and not reason:  # they assume the identities that a wrong run breaks
            values = subtract_controls(values, controls.mean(1), clock.samples)
        values = values + floor
    if request.model.periodic[0]:
        with np.errstate(invalid="ignore"):
            cloud = cloud - 2 * np.pi * np.round(cloud.real / (2 * np.pi))
    nearby, unit = zeros(request.model, request.point), plan.survey.quenched.unit
    return Run(values, reason, drifts, cloud, nearby, clock, unit, bool(settings.control_variates))


def _rounding(values: np.ndarray, key: str) -> np.ndarray:
    """Scatter, of zero mean, that stands for rounding error in everything computed from `values`.

    Control variates can make an average exact; its error must then still cover the arithmetic.
    """
    scatter = np.random.default_rng(int(key, 16)).standard_normal((*values.shape, 2)).view(complex)[..., 0]
    size = ROUNDING * np.sqrt(REPLICAS) * abs(values).mean(-1, keepdims=True)
    return size * (scatter - scatter.mean(-1, keepdims=True))
