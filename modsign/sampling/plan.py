"""From a request for one run to its kernels, constants and clock."""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from .. import fingerprint
from ..kernels import generate
from ..kernels.layout import LANES
from ..model.integrand import Model, Point, Shift
from ..model.survey import Survey, require_average, survey
from ..model.wells import starts
from .jobs import Inputs, Recipe, Schedule
from .settings import SCHEMES, Settings
from .tuning import proposals, tune

# The defaults, in the model's own unit of Langevin time, which is 1 for the paper's model.
TIME, DT, BURN_IN, INTERVAL = 1e5, 0.01, 100.0, 1.0
MAX_STIFFNESS = 0.03  # an adaptive step is halved until step × stiffness is below this


@dataclass(frozen=True)
class Request:
    """One run: complex Langevin, or Metropolis in the modulus of the weight.

    A Metropolis run measures each observable times the weight's phase, then the phase, then its `extras` as
    they are. Requests of one kind with the same `stream` get the same noise.
    """

    model: Model
    observables: tuple[sp.Expr, ...]
    point: Point
    stream: int = 0
    metropolis: bool = False
    shift: Shift | None = None  # of the contour, for Metropolis
    extras: tuple[sp.Expr, ...] = ()  # functions of the real variables; they need not be holomorphic
    samples: int | None = None  # in place of those that the time gives


@dataclass(frozen=True, eq=False)
class Plan:
    """A request, ready to run."""

    request: Request
    recipe: Recipe
    inputs: Inputs
    survey: Survey
    scales: np.ndarray  # [variable, 1]: the chain holds each variable in this unit
    stiffness: float
    measured: int  # how many quantities come before the controls
    key: str  # a hash of every input and of the code: equal keys, equal digits


def plan(request: Request, settings: Settings) -> Plan:
    """Check the request and work out how to run it."""
    model, measured, point = request.model, request.observables, request.point
    size, real, extras = len(model.variables), request.metropolis, request.extras
    seen = survey(model, point)
    for observable in measured:
        require_average(model, point, observable)
    scaled = bool(settings.adaptive) and size > 1 and not real
    scales = seen.scales() if scaled else np.ones(size)
    stiffness = seen.stiffness(scales)
    clock = _schedule(seen.quenched.unit, stiffness, settings)
    places = starts(model, point, request.shift)
    if request.samples:
        clock = clock._replace(half=math.ceil(request.samples / (2 * settings.replicas)))
    if settings.start is not None:
        places = np.full((size, 1), float(settings.start))
    if request.metropolis:
        clock = clock._replace(step=0.0, steps=proposals(model))
        values = tune(model, point, request.shift).constants | generate.values(shift=request.shift or ())
        if request.shift is not None:
            model, measured = generate.shifted(model), tuple(generate.shift(model, o) for o in measured)
        measured, advance, noise = (*measured, sp.S.One), generate.metropolis_kernel(model), (1.0, False)
    else:
        values = generate.values(centre=seen.quenched.mean, width=seen.quenched.width, scale=scales)
        advance = generate.langevin_kernel(model, bool(settings.adaptive), scaled)
        noise = math.sqrt(2 * clock.step), SCHEMES[settings.scheme].averaged  # the paper's Eq. (20)
    drift = generate.drift_kernel(model, real, scaled)
    measure = generate.measure_kernel(model, measured, extras, real, scaled)

    constants = {**point, **values, generate.STEP.name: clock.step}
    sources, arrays = zip(*(kernel.bind(constants) for kernel in (advance, drift, measure)), strict=True)
    inputs, stream = Inputs._make([*arrays, places / scales[:, None]]), (int(real), request.stream)
    recipe = Recipe(sources, size, advance.rows, measure.rows, *noise, clock, settings.seed, stream)
    key = fingerprint.digest(repr(recipe).encode(), *(array.tobytes() for array in inputs))
    return Plan(request, recipe, inputs, seen, scales[:, None], stiffness, len(measured + extras), key)


def _schedule(unit: float, stiffness: float, settings: Settings) -> Schedule:
    time, step = float(settings.time or TIME * unit), float(settings.dt or DT * unit)
    interval = settings.interval or INTERVAL * unit
    if settings.adaptive and stiffness:
        # The bias goes as (step × stiffness)² and the statistical error as (time × stiffness)^-1/2,
        # so a very long run needs a shorter step.
        limit = min(MAX_STIFFNESS, (time * stiffness) ** -0.25)
        step /= 2 ** max(0, math.ceil(math.log2(step * stiffness / limit)))
    steps = max(1, round(interval / step))
    burn_in = (settings.burn_in or BURN_IN * unit) / (steps * step)
    half = time / (2 * settings.replicas * steps * step)
    burn_in, half = math.ceil(round(burn_in, 6)), max(1, math.ceil(round(half, 6)))
    return Schedule(step, steps, burn_in, half, groups=settings.replicas // LANES)
