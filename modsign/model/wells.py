"""Where replicas start: spread over every well of the whole weight that a search can find."""

import numpy as np

from .integrand import Model, Point, Shift, per_point
from .profiles import DEPTH, level, profile, quantiles
from .survey import shape_of

_POINTS = 128
_HEAT = 4  # starts on a line are spread as the weight's fourth root, so that shallow wells get some
_SCATTER = (1, 2, 4, 8)  # in widths: how far off the lines the search for other wells begins
_MOVES = 40  # that the search takes


def about_centre(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of real points `[variable, point]`, and their offsets from it; for an angle, on the circle."""
    angle = np.array(model.periodic)
    centre = np.where(angle, np.angle(np.exp(1j * x).mean(1)), x.mean(1))
    offsets = x - centre[:, None]
    return centre, np.where(angle[:, None], (offsets + np.pi) % (2 * np.pi) - np.pi, offsets)


@per_point
def starts(model: Model, point: Point, shift: Shift | None = None) -> np.ndarray:
    """Real points `[variable, point]` where |f exp(-S_q)| matters, on the real domain or on a shifted contour."""
    shape, size, rng = shape_of(model, point), len(model.variables), np.random.default_rng(0)
    origin, width = shape.peak + 1j * np.array(shift or 0), shape.width[:, None]
    profiles = [profile(model, point, origin, direction) for direction in shape.directions]
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    t = np.array([quantiles(t, np.exp(h / _HEAT) * (h > -DEPTH / 2), shares) for t, h in profiles])
    found = [rng.permuted(t[:size], axis=1)]
    if size > 1:  # with one variable the line is the whole domain
        found += [np.outer(d, row[::2]) for d, row in zip(shape.directions[size:], t[size:], strict=True)]
        found += [widths * width * rng.normal(size=(size, _POINTS // 2)) for widths in _SCATTER]
    z = origin[:, None] + np.hstack(found)
    height = np.nan_to_num(level(model, z, point), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
    for _ in range(_MOVES * (size > 1)):  # Metropolis moves of all sizes take each point down into its well
        trial = z + width * rng.normal(size=z.shape) * np.exp(rng.uniform(-3, 1, height.size)) / size**0.5
        there = level(model, trial, point)
        accept = np.isfinite(there) & (there > height - rng.exponential(size=height.size))
        z, height = np.where(accept, trial, z), np.where(accept, there, height)
    return z.real[:, height >= height.max() - DEPTH / 2 - size]
