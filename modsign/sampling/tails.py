"""What a run would have measured far beyond its samples, and with what probability.

Some samples are stretched away from their middle by several factors. The modulus of the weight there says how
rare each such point is: exactly for Metropolis and for a real chain, and roughly for complex Langevin. To those come
the wells that only a measured quantity favours, which no stretch need reach.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.numeric import quiet
from ..stats.averages import Tails
from ..survey.profiles import level
from ..survey.wells import about_centre, shortest
from . import jobs
from .plan import Plan

_POINTS = 192
_STRETCH = 1.5
_STRETCHES = 5  # so the factors are 1, 1.5, ..., 1.5⁴
_NEEDED = 1  # a region counts as seen if the run should have this many samples in it or beyond
# The same for a well of a measured quantity. One behind a barrier is visited rarely and for long. One on the slope
# is the stretches' matter, unless it lies too far out for them.
_NEEDED_BEHIND_A_BARRIER = 100
_NEEDED_ON_THE_SLOPE = 1e-12

# The weights also need the level where each sample would lie if it were shrunk by the same factors.
_POWERS = np.arange(1 - _STRETCHES, _STRETCHES)[:, None]
_OUTWARDS = slice(_STRETCHES - 1, None)


@quiet
def tails(plan: Plan, cloud: np.ndarray, count: int) -> Tails:
    """The first `count` quantities that the run measures, in the tails of its samples `cloud[variable, sample]`."""
    model = plan.request.model
    size, samples = cloud.shape
    z = cloud[:, :: samples // _POINTS][:, :_POINTS]
    middle, offset = about_centre(model, z.real)
    offsets = offset[:, None] * _STRETCH**_POWERS  # [variable, power, point]
    places = middle[:, None, None] + offsets + 1j * z.imag[:, None]
    log_jacobian = size * np.log(_STRETCH) * _POWERS
    log_mass = _level(plan, places) + log_jacobian
    past_half_a_turn = np.any(abs(offsets[list(model.periodic)]) > np.pi, axis=0)
    log_mass[past_half_a_turn | ~np.isfinite(log_mass)] = -np.inf

    # A point could have come from any of the factors, so its weight is shared among them.
    origins = sliding_window_view(log_mass, _STRETCHES, axis=0)
    own = log_mass[_OUTWARDS]
    weights = np.nan_to_num(1 / np.exp(origins - own[..., None]).sum(-1)).ravel() / _POINTS
    rarest_first = np.argsort(own - log_jacobian[_OUTWARDS], axis=None)
    rarest_first = rarest_first[weights[rarest_first] > 1e-100]
    weights = weights[rarest_first]
    places = places[:, _OUTWARDS].reshape(size, -1)[:, rarest_first]
    seen = np.cumsum(weights) * plan.setup.schedule.samples >= _NEEDED

    in_wells, well_weights = _unseen_wells(plan, z, typical=np.median(log_mass[_STRETCHES - 1]))
    places = np.hstack([places, in_wells])
    seen_weights = np.append(weights * seen, np.zeros_like(well_weights))
    weights = np.append(weights, well_weights)

    _, values = jobs.evaluate(plan.setup, plan.inputs, places / plan.dynamics.scales[:, None])
    values = values[:count]
    return Tails(np.where(abs(values) < 1e100, values, 1e100), np.array([seen_weights, weights]))


def _level(plan: Plan, z: np.ndarray) -> np.ndarray:
    """The level of the run's weight at the places `z[variable, :, :]`, on its contour if it has one."""
    request = plan.request
    shift = np.reshape(request.sampler.shift or 0, (-1, 1, 1))
    return level(request.model, z + 1j * shift, request.point)


def _unseen_wells(plan: Plan, samples: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
    """Places in the wells of the run's integrands that it cannot have sampled, and their probabilities.

    Those are rough: a well is taken to be as wide as the one with the `samples`, whose level is `typical`.
    """
    model = plan.request.model
    x = np.hstack([np.empty((model.dimension, 0)), *plan.wells])
    partners = samples[:, np.arange(x.shape[1]) % samples.shape[1]]
    way = shortest(model, x - partners.real)
    path = partners[:, None] + way[:, None] * np.array([[0.25], [0.5], [0.75], [1]])
    *on_the_way, there = _level(plan, path)
    needed = np.where(np.min(on_the_way, axis=0) < there - 2, _NEEDED_BEHIND_A_BARRIER, _NEEDED_ON_THE_SLOPE)
    probability = np.exp(there - typical)
    unseen = probability * plan.setup.schedule.samples < needed
    return path[:, -1, unseen], probability[unseen] * len(plan.wells) / max(x.shape[1], 1)
