"""From a request for one run to its kernels, constants and clock."""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from .. import fingerprint
from ..kernels import generate
from ..kernels.layout import REPLICAS
from ..model.integrand import Model, Point
from ..model.survey import Survey, require_average, survey
from .jobs import Inputs, Recipe, Schedule
from .settings import SCHEMES, Settings

# The defaults, in the model's own unit of Langevin time, which is 1 for the paper's model.
TIME, DT, BURN_IN, INTERVAL = 1e5, 0.01, 100.0, 1.0
MAX_STIFFNESS = 0.03  # an adaptive step is halved until step × stiffness is below this
PROPOSALS = 4  # Metropolis steps between samples, for each variable


@dataclass(frozen=True)
class Request:
    """One run: complex Langevin for the model, or Metropolis for its action alone if `quenched`.

    Requests of one kind with the same `stream` get the same noise.
    """

    model: Model
    observables: tuple[sp.Expr, ...]
    point: Point
    stream: int = 0
    quenched: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """A request, ready to run."""

    request: Request
    recipe: Recipe
    inputs: Inputs
    survey: Survey
    key: str  # a hash of every input and of the code: equal keys, equal digits


def plan(request: Request, settings: Settings) -> Plan:
    """Check the request and work out how to run it."""
    model = request.model.with_f(1) if request.quenched else request.model
    size, real = len(model.variables), request.quenched
    seen = survey(model, request.point)
    for observable in request.observables:
        require_average(model, observable, request.point)
    shape = seen.quenched
    clock = _schedule(seen, settings)
    complex_parameters = frozenset(name for name, value in request.point.items() if value.imag)
    if request.quenched:
        clock = clock._replace(step=0.0, steps=PROPOSALS * size)
        advance = generate.metropolis_kernel(model, complex_parameters)
        noise = 1.0, False
    else:
        advance = generate.langevin_kernel(model, complex_parameters, bool(settings.adaptive))
        noise = math.sqrt(2 * clock.step), SCHEMES[settings.scheme].averaged  # the paper's Eq. (20)
    drift = generate.drift_kernel(model, complex_parameters, real)
    measure = generate.measure_kernel(model, request.observables, complex_parameters, real)

    values = {**request.point, generate.STEP.name: clock.step}
    for j in range(size):
        values |= {generate.centre(j).name: shape.mean[j], generate.width(j).name: shape.width[j]}
    starts = shape.starts if settings.start is None else np.full((size, 1), float(settings.start))
    inputs = Inputs(advance.bind(values), drift.bind(values), measure.bind(values), starts)
    sources = advance.source, drift.source, measure.source
    stream = int(request.quenched), request.stream
    recipe = Recipe(sources, size, advance.rows, measure.rows, *noise, clock, settings.seed, stream)
    key = fingerprint.digest(repr(recipe).encode(), *(array.tobytes() for array in inputs))
    return Plan(request, recipe, inputs, seen, key)


def _schedule(seen: Survey, settings: Settings) -> Schedule:
    unit = seen.quenched.unit
    time, step = float(settings.time or TIME * unit), float(settings.dt or DT * unit)
    interval = settings.interval or INTERVAL * unit
    if settings.adaptive and seen.stiffness:
        # The bias goes as (step × stiffness)² and the statistical error as (time × stiffness)^-1/2,
        # so a very long run needs a shorter step.
        limit = min(MAX_STIFFNESS, (time * seen.stiffness) ** -0.25)
        step /= 2 ** max(0, math.ceil(math.log2(step * seen.stiffness / limit)))
    steps = max(1, round(interval / step))
    burn_in = (settings.burn_in or BURN_IN * unit) / (steps * step)
    half = time / (2 * REPLICAS * steps * step)
    return Schedule(step, steps, math.ceil(round(burn_in, 6)), max(1, math.ceil(round(half, 6))))
