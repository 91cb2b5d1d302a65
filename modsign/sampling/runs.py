"""Reduce a finished run to its averages, and have them judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.layout import EDGES
from ..model.singularities import zeros
from ..stats.controls import Ladder, regress
from ..stats.replicas import centred, is_known
from ..verdict.checks import judge
from ..verdict.evidence import Chain, Outcome, Testimony
from .jobs import Schedule, Tally
from .plan import Plan, Request
from .settings import SCHEMES, Settings
from .tails import tails

_SHOWN = 1024  # samples kept for pictures
ROUNDING = 1e-12  # no error is reported below this fraction of the averaged values


@dataclass(frozen=True, eq=False)
class Run:
    """One run's averages, and the evidence for its verdict."""

    request: Request
    measured: Ladder  # every quantity as it was measured; NaN if a replica diverged
    fault: str  # why the run as a whole failed the checks; empty if it passed
    histogram: np.ndarray  # of |D|, on the bins of `EDGES`
    cloud: np.ndarray  # samples of the first variable
    zeros: np.ndarray  # of f, in that variable's plane
    schedule: Schedule
    unit: float
    controlled: bool  # whether control variates were asked for
    testimony: Testimony | None = None

    @property
    def phase(self) -> Ladder:
        """The average phase of a Metropolis run."""
        count = len(self.request.observables)
        return self.measured[count : count + 1]

    @property
    def phase_is_known(self) -> bool:
        """Whether the average phase is precise enough to divide by. A Langevin run divides by none."""
        return not self.request.metropolis or is_known(self.phase.best()[0])

    @cached_property
    def averages(self) -> Ladder:
        """⟨O⟩ in the complex weight, for each observable."""
        own = self.measured[: len(self.request.observables)]
        return own.over(self.phase) if self.request.metropolis else own

    def reason(self, used: Ladder) -> str:
        """Why these of the run's averages cannot be trusted; empty if they can."""
        return self.fault or judge(Outcome(seen=bool(used.trusted().all())))


def assess(plan: Plan, tallies: Sequence[Tally], settings: Settings) -> Run:
    """Join the groups of one run. The verdict is made on the raw averages, before any control variate."""
    request, clock, count = plan.request, plan.recipe.schedule, plan.measured
    halves = np.concatenate([tally.means for tally in tallies], axis=-1)
    drifts, heights = np.sum([tally.histograms for tally in tallies], axis=0)
    with np.errstate(invalid="ignore"):  # a replica may have diverged
        cloud = np.concatenate([tally.cloud for tally in tallies], axis=-1) * plan.scales
    controls = halves[count : -plan.recipe.variables]  # the positions come last
    coarseness = clock.step * plan.stiffness
    relaxations = clock.samples * clock.steps * coarseness
    allowance = coarseness ** SCHEMES[settings.scheme].order * np.sqrt(relaxations)
    chain = Chain(
        request.model, request.observables, request.point, request.metropolis, bool(settings.adaptive),
        settings.start, halves, controls, (drifts, EDGES), (heights, EDGES), cloud, clock.samples, coarseness,
        allowance,
    )  # fmt: skip
    fault = judge(chain)
    ladder = Ladder(np.full((1, count, settings.replicas), complex(np.nan, np.nan)), np.ones((1, count)))
    if not fault.startswith("diverged"):
        # Controls assume the very identities that a wrong run breaks.
        rows = count + len(controls) * bool(settings.control_variates and not fault)
        means, far = halves[:rows].mean(1), tails(plan, cloud)
        ladder = regress(means, far._replace(values=far.values[:rows]), count)
        ladder = Ladder(ladder.replicas + _rounding(means[:count], plan.key), ladder.seen)
    first = cloud[0, :_SHOWN] + 1j * (request.shift or (0,))[0]
    if request.model.periodic[0]:
        with np.errstate(invalid="ignore"):
            first = first - 2 * np.pi * np.round(first.real / (2 * np.pi))
    nearby, unit = zeros(request.model, request.point), plan.survey.quenched.unit
    return Run(request, ladder, fault, drifts, first, nearby, clock, unit, bool(settings.control_variates))


def _rounding(values: np.ndarray, key: str) -> np.ndarray:
    """Scatter, of zero mean, that stands for rounding error in everything computed from `values`.

    Control variates can make an average exact; its error must then still cover the arithmetic.
    """
    scatter = np.random.default_rng(int(key, 16)).standard_normal((*values.shape, 2)).view(complex)[..., 0]
    return ROUNDING * np.sqrt(values.shape[-1]) * abs(values).mean(-1, keepdims=True) * centred(scatter)
