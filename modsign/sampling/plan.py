"""From a request for one run to its kernels, constants and clock."""

import math
from dataclasses import dataclass

import sympy as sp

from .. import fingerprint
from ..kernels import generate
from ..kernels.jobs import NO_LIMIT, Inputs, Setup
from ..kernels.layout import LANES
from ..model.integrand import Model, Point
from ..survey.conditioning import rounding
from ..survey.prepare import Case
from ..survey.regions import Regions, regions
from ..survey.wells import log_size
from .samplers import Dynamics, Langevin, Metropolis, Quantities, all_of
from .settings import Settings


@dataclass(frozen=True)
class Request:
    """One run in the weight of `model`. Requests to one sampler with the same `stream` get the same noise."""

    model: Model
    quantities: Quantities  # the finished run gives each group's averages under its name
    point: Point
    sampler: Langevin | Metropolis = Langevin()
    stream: int = 0
    samples: int | None = None  # in place of those that the time gives
    # A trial gives up, as if it had diverged, once its split steps cost more than its whole ones.
    trial: bool = False
    divisor: str | None = None  # a group that the caller will divide those before it by
    names: tuple[str, ...] = ()  # the user's own, for the first quantities

    @classmethod
    def of(cls, case: Case) -> "Request":
        """Langevin in the case's own weight, for its observables."""
        return cls(case.model, {"observable": case.observables}, case.point, names=case.names)

    @property
    def observables(self) -> tuple[sp.Expr, ...]:
        """The quantities of all groups."""
        return all_of(self.quantities)


@dataclass(frozen=True, eq=False)
class Plan:
    """A request, ready to run."""

    request: Request
    dynamics: Dynamics
    setup: Setup
    inputs: Inputs
    regions: Regions  # of the weight, and of the integrand of each average
    rounding: float  # the relative error that ill-conditioned determinants cause
    key: str  # a hash of every input: with the same code, equal keys, equal digits


def plan(request: Request, settings: Settings) -> Plan:
    """Check the request and work out how to run it."""
    model = request.model
    point = request.point
    sampler = request.sampler
    log_size(model, point)  # for its refusal
    of_weight = regions(model, point, sampler.shift)
    own_regions = regions(model, point, sampler.shift, *request.observables)
    dynamics = sampler.dynamics(model, request.quantities, point, settings)
    clock = dynamics.schedule
    if request.samples:
        clock = clock._replace(half=math.ceil(request.samples / (2 * settings.replicas)))
    places = of_weight.fair_starts if settings.start is None else settings.start

    constants = {**point, **dynamics.constants, generate.STEP.name: clock.step}
    advance, advance_constants = dynamics.advance.bind(constants)
    drift, drift_constants = dynamics.drift.bind(constants)
    measure, measure_constants = dynamics.measure.bind(constants)
    inputs = Inputs(
        advance=advance_constants,
        drift=drift_constants,
        measure=measure_constants,
        starts=places / dynamics.scales[:, None],
        regions=own_regions.table(dynamics.scales),
    )
    setup = Setup(
        advance=advance,
        drift=drift,
        measure=measure,
        noise_rows=dynamics.advance.rows,
        quantities=dynamics.measure.rows // 2,
        regions=len(own_regions.members),
        noise_scale=dynamics.noise_scale,
        averaged=dynamics.averaged,
        jumps=sampler.jumps and of_weight.are_several,
        most_deviates=clock.cost // LANES * model.dimension if request.trial else NO_LIMIT,
        schedule=clock,
        seed=settings.seed,
        stream=(sampler.stream, request.stream),
    )
    key = fingerprint.digest(setup, *(array.tobytes().hex() for array in inputs))
    return Plan(
        request,
        dynamics,
        setup,
        inputs,
        own_regions,
        rounding(model, point, *request.observables),
        key,
    )
