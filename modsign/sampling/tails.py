"""What a run would have measured far beyond its samples, and with what probability.

Some samples are stretched away from their middle by several factors. The modulus of the weight there says how
rare each such point is: exactly for Metropolis and for a real chain, and roughly for complex Langevin.
"""

import numpy as np

from ..model.profiles import level
from ..model.wells import about_centre
from ..stats.controls import Tails
from . import jobs
from .plan import Plan

_POINTS = 192
_STRETCH, _STRETCHES = 1.5, 5  # the factors are 1, 1.5, ..., 1.5⁴
_NEEDED = 1  # a region counts as seen if the run should have this many samples in it or beyond


def tails(plan: Plan, cloud: np.ndarray) -> Tails:
    """The measured quantities and the controls, in the tails of the samples `cloud[variable, sample]`."""
    model, recipe = plan.request.model, plan.recipe
    z, angle = cloud[:, :: cloud.shape[1] // _POINTS][:, :_POINTS], np.array(model.periodic)[:, None]
    middle, offset = about_centre(model, z.real)
    powers = np.arange(1 - _STRETCHES, _STRETCHES)[:, None]
    offsets = offset[:, None] * _STRETCH**powers
    places = middle[:, None, None] + offsets + 1j * z.imag[:, None]
    shift = np.reshape(plan.request.shift or 0, (-1, 1, 1))
    heights = level(model, places + 1j * shift, plan.request.point) + len(z) * np.log(_STRETCH) * powers
    heights[~np.isfinite(heights) | np.any(angle[:, None] & (abs(offsets) > np.pi), axis=0)] = -np.inf

    # A point could have come from any of the factors, so its weight is shared among them.
    sources = np.lib.stride_tricks.sliding_window_view(heights, _STRETCHES, axis=0)
    own = sources[..., -1]
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(1 / np.exp(sources - own[..., None]).sum(-1)).ravel() / z.shape[1]
    order = np.argsort((own - len(z) * np.log(_STRETCH) * powers[_STRETCHES - 1 :]).ravel())
    order = order[weights[order] > 1e-100]
    weights, places = weights[order], places[:, _STRETCHES - 1 :].reshape(len(z), -1)[:, order]
    seen = np.cumsum(weights) * recipe.schedule.samples >= _NEEDED

    values = jobs.evaluate(recipe, plan.inputs, places / plan.scales)[1][: -recipe.variables]
    return Tails(np.where(abs(values) < 1e100, values, 1e100), np.array([weights * seen, weights]))
