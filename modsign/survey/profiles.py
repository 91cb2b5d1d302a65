"""The size of the weight f exp(-S_q) at given places and along straight lines."""

from collections.abc import Callable
from itertools import compress

import numpy as np
import sympy as sp

from ..model.calculus import factors
from ..model.integrand import Model, Point, Shift
from ..model.numeric import quiet

DEPTH = 40.0  # a weight below exp(-DEPTH) of its peak is outside the support

Function = Callable[[np.ndarray], np.ndarray]
Pair = tuple[np.ndarray, np.ndarray]

# The first grids on a line and on a circle.
_HALF_LINE = np.geomspace(1e-9, 1e9, 361)
_LINE = np.concatenate([-_HALF_LINE[::-1], [0.0], _HALF_LINE])
_CIRCLE = np.linspace(-np.pi, np.pi, 1025)
_ZOOMS = 3


def at(point: Point) -> str:
    """The parameters that the user gave, for the end of a message."""
    given = [f"{name}={value:g}" for name, value in point.items() if not name.startswith("#")]
    return f" at {', '.join(given)}" if given else ""


@quiet
def level(model: Model, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
    """log|f exp(-S_q)| at `z[variable, ...]`, factor by factor, so that no power or exponential overflows.

    NaN where f and the action cancel to rounding, as they can far out.
    """
    action = model.evaluate(model.action, z, point).real
    total = -action
    for base, power in factors(model.f):
        if base is sp.E:
            total += model.evaluate(power, z, point).real
            continue
        values = model.evaluate(base, z, point)
        log_size = np.log(abs(values))
        if power.is_Integer:
            total += int(power) * log_size
        else:
            exponent = model.evaluate(power, z, point)
            total += exponent.real * log_size
            total -= exponent.imag * np.angle(values)
    cancelled = abs(total) < 1e-12 * abs(action) - 1
    return np.where(cancelled, np.nan, total)


@quiet
def phase(model: Model, x: np.ndarray, point: Point) -> np.ndarray:
    """f/|f| at `x[variable, ...]`, factor by factor; 0 at a zero of f."""
    total = np.ones(x.shape[1:], complex)
    for base, power in factors(model.f):
        values = model.evaluate(base, x, point)
        if power.is_Integer:
            total *= np.sign(values) ** int(power)
        else:
            total *= np.exp(1j * (model.evaluate(power, x, point) * np.log(values)).imag)
    return total


def finite_level(model: Model, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
    """The same, with -∞ wherever it is not a finite number."""
    height = level(model, z, point)
    return np.where(np.isfinite(height), height, -np.inf)


def on_contour(x: np.ndarray, shift: Shift | None) -> np.ndarray:
    """The places `x[variable, ...]`, moved onto a shifted contour if there is one."""
    return (x.T + 1j * np.array(shift or 0)).T


def line(origin: np.ndarray, direction: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """The places at the distances `t`. A variable that does not move stays one number, which is cheaper."""
    places = list(origin)
    for moving in np.flatnonzero(direction):
        places[moving] += direction[moving] * t
    return places


def along(model: Model, expr: sp.Expr, point: Point, origin: np.ndarray, direction: np.ndarray) -> Function:
    """`expr` as a function of the distance along a line."""
    return lambda t: model.evaluate(expr, line(origin, direction, t), point)


def crosses_cut(model: Model, expr: sp.Expr, point: Point, start: np.ndarray, end: np.ndarray) -> np.bool:
    """Whether `expr` passes zero or the negative real axis between any start and its end, as `[variable, point]`."""
    path = np.linspace(start, end, 33, axis=1)
    phase = np.angle(model.evaluate(expr, path, point))
    jumps = abs(np.diff(phase, axis=0))
    return np.any(jumps >= np.pi)


def is_circle(model: Model, direction: np.ndarray) -> bool:
    """Whether only angles change along `direction`."""
    return all(compress(model.periodic, direction))


def profile(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray) -> Pair:
    """A grid over the part of a line that carries weight, and the level on it, relative to its top.

    It is even, but finer round a peak that is far narrower than its tails are long.
    Refuses a weight that does not decay.
    """
    t = _CIRCLE if is_circle(model, direction) else _LINE
    for zoom in range(_ZOOMS + 1):
        height = finite_level(model, line(origin, direction, t), point)
        top = height.max()
        if np.isinf(top):  # the line lies within a zero of the weight, so take what is left of that
            simpler = model.smooth() if model.f == 1 else model.times(1)
            if simpler == model:
                return t, np.zeros_like(t)
            return profile(simpler, point, origin, direction)
        inside = np.flatnonzero(height >= top - DEPTH)
        if t is _LINE:  # this grid is not even, so another always follows it
            _require_decay(height, point, dimensions=1)
        elif zoom == _ZOOMS or inside.size > 256:
            break
        low, high = t.take([inside[0] - 1, inside[-1] + 1], mode="clip")
        t = np.linspace(low, high, _CIRCLE.size)
    height -= top
    for _ in range(_ZOOMS):
        if masses(t, height).max() < 0.5:
            break
        t = _finer(t, height.argmax())
        height = finite_level(model, line(origin, direction, t), point)
        height -= height.max()
    return t, height


def masses(t: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The share of the weight that each point of a profile stands for."""
    mass = np.exp(height) * np.gradient(t)
    return mass / mass.sum()


def _finer(t: np.ndarray, peak: np.integer) -> np.ndarray:
    """The grid with its points near the one numbered `peak` replaced by many that close in on it geometrically."""
    low, centre, high = t.take([peak - 8, peak, peak + 8], mode="clip")
    shrinking = _HALF_LINE[_HALF_LINE < 0.99]
    near = centre + np.outer([low - centre, high - centre], shrinking)
    far = t[(t <= low) | (t >= high)]
    return np.union1d(near, far)


def require_radial_decay(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray) -> None:
    """Along a typical direction, the weight must also outrun the growth of the volume."""
    height = level(model, line(origin, direction, _LINE), point)
    _require_decay(height, point, dimensions=np.count_nonzero(direction))


def _require_decay(height: np.ndarray, point: Point, dimensions: int | np.integer) -> None:
    """Refuse a weight whose level on `_LINE` has not died out at both ends."""
    mass = height + dimensions * np.log(abs(_LINE) + 1e-300)  # the logarithm of the weight per unit of log|t|
    is_finite = np.isfinite(mass)
    mass = mass[is_finite]
    if mass.size and max(mass[0], mass[-1]) >= mass.max() - 10:
        overflow = " If both do decay, then a formula overflows first: move what grows into the action."
        raise ValueError(
            f"The weight cannot be normalized{at(point)}: f exp(-S_q) and exp(-S_q) must both decay "
            "in every direction. Check the action's sign, mark angles with periodic=True, or for a "
            f"half line substitute x = exp(u).{'' if is_finite[[0, -1]].all() else overflow}"
        )


def quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """The values below which these shares of the weight lie."""
    order = np.argsort(values)
    ordered = weights[order]
    below = np.cumsum(ordered) - ordered / 2
    return np.interp(shares, below / weights.sum(), values[order])
