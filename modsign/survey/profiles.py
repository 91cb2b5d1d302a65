"""The size of the weight f exp(-S_q) at given places and along straight lines."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import sympy as sp
from sympy.utilities.lambdify import implemented_function

from ..model.calculus import factors
from ..model.integrand import Model, Point, Shift
from ..model.memory import remembered
from ..model.numeric import quiet

DEPTH = 40.0  # a weight below exp(-DEPTH) of its peak is outside the support
FAINT = DEPTH / 4  # one that is above exp(-FAINT) of its peak has not yet fallen off

Function = Callable[[np.ndarray], np.ndarray]
Pair = tuple[np.ndarray, np.ndarray]

# The first grids on a line, with 20 points to a decade, and on a circle.
_LINE = np.unique(np.outer([-1, 0, 1], np.geomspace(1e-9, 1e9, 361)))
_CIRCLE = np.linspace(-np.pi, np.pi, 1025)
_SHARP = 0.1  # a top needs a finer grid if the level's second difference there is larger
# That grid, as shares of the way between the top's neighbours. It repeats no earlier point.
_CLOSER = np.arange(1, 17)[:, None] / 17
_EFFORT = 16  # the most times that a grid is refined, and the most tops each time


def at(point: Point) -> str:
    """The parameters that the user gave, for the end of a message."""
    given = [f"{name}={value:g}" for name, value in point.items() if not name.startswith("#")]
    return f" at {', '.join(given)}" if given else ""


def _difference(log_f: np.ndarray, action: np.ndarray) -> np.ndarray:
    """NaN where the two cancel to rounding, as they can far out."""
    total = log_f.real - action.real
    return np.where(abs(total) < 1e-12 * abs(action.real) - 1, np.nan, total)


_LEVEL = implemented_function("level", _difference)
_LOG_ABS = implemented_function(
    "log_of_size", lambda z: np.log(abs(z))
)  # far cheaper than a complex logarithm


@remembered
def logarithm(f: sp.Expr, with_phase: bool = True) -> sp.Expr:
    """log f, factor by factor, so that no power or exponential overflows."""
    terms = []
    for base, power in factors(f):
        if with_phase or base.is_number or not power.is_Integer:
            # SymPy does that of a number, which may be negative or huge; but NumPy that of zero.
            terms.append(power * sp.log(base, evaluate=base.is_number and base != 0))
        else:
            terms.append(power * _LOG_ABS(base))
    return sp.Add(*terms)


@remembered
def _level(model: Model) -> sp.Expr:
    return _LEVEL(logarithm(model.f, with_phase=False), model.action, evaluate=False)


def level(model: Model, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
    """log|f exp(-S_q)| at `z[variable, ...]`."""
    return model.evaluate(_level(model), z, point, float)


def finite_level(model: Model, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
    """The same, with -∞ wherever it is not a finite number."""
    height = level(model, z, point)
    return np.where(height < np.inf, height, -np.inf)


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

    It is even, but finer round a narrow peak. Refuses a weight that does not decay.
    """
    first = _CIRCLE
    if not is_circle(model, direction):
        require_decay(model, point, origin, direction)
        first = _LINE
    t, height = resolved(model, point, origin, direction, first)
    inside = np.flatnonzero(height >= -DEPTH)
    low, high = t.take([inside.min() - 1, inside.max() + 1], mode="clip")
    return resolved(model, point, origin, direction, np.linspace(low, high, _CIRCLE.size))


@quiet
def resolved(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray, t: np.ndarray) -> Pair:
    """The grid t, with more points round each top that is too sharp for it; and the level, relative to its top.

    A top counts however low it is, since the foot of a narrow well may be all that the grid touches.
    """
    finer = t
    for _ in range(_EFFORT):
        t = finer
        height = finite_level(model, line(origin, direction, t), point)
        bend = -np.diff(height, 2)
        # One beside a place that has no number, such as 0/0, would only be followed into rounding.
        is_sharp = are_tops(height)[1:-1] & (bend > _SHARP) & (bend < np.inf)
        if not is_sharp.any():
            break
        # An oscillating weight may have thousands, so take those that promise most.
        promise = (height[1:-1] + bend)[is_sharp]
        before = np.flatnonzero(is_sharp)[np.argsort(-promise)[:_EFFORT]]
        low, high = t[[before, before + 2]]
        finer = np.union1d(t, low + (high - low) * _CLOSER)
    top = height.max()
    if np.isinf(top) and model.f != 1:  # f is zero or overflows all along the line, so do without it
        return resolved(model.quenched, point, origin, direction, t)
    return t, np.fmax(height - top, -1e300)


def are_tops(height: np.ndarray) -> np.ndarray:
    """Which are maxima. The two ends count as neighbours."""
    ring = np.concatenate([height[-1:], height, height[:1]])
    return (height > ring[:-2]) & (height >= ring[2:])


def masses(t: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The share of the weight that each point of a profile stands for."""
    mass = np.exp(height) * np.gradient(t)
    return mass / mass.sum()


@quiet
def require_decay(
    model: Model, point: Point, origin: np.ndarray, direction: np.ndarray, volume: int = 1
) -> None:
    """Refuse a weight that does not fall off along a line, faster than the `volume` of so many variables grows.

    The line must be one that no formula singles out: a weight with a finite integral has one on almost every line,
    but not on all. One that falls, but slowly, is left to `crests`.
    """
    height = level(model, line(origin, direction, _LINE), point)
    mass = height + volume * np.log(abs(_LINE))  # the logarithm of the weight per unit of log|t|
    known = mass[mass < np.inf]
    top = known.max(initial=-np.inf)
    on_either_side = np.maximum(mass, mass[::-1])
    outermost = on_either_side[:40]
    last_decade, decade_before = outermost.reshape(2, -1).max(1)
    remedies = (
        "f exp(-S_q) and exp(-S_q) must both decay in every direction. Check the action's sign, mark angles with "
        "periodic=True, or for a half line substitute x = exp(u)."
    )
    if not last_decade < np.inf:
        if np.any(top - known[:: known.size - 1] < FAINT):
            raise ValueError(
                f"Either the weight cannot be normalized{at(point)}, or a formula overflows first: then move what "
                f"grows into the action. {remedies}"
            )
    elif top - last_decade < FAINT and decade_before - last_decade < 1e-3:
        raise ValueError(f"The weight cannot be normalized{at(point)}: {remedies}")


def quantiles(values: np.ndarray, weights: np.ndarray, shares: Any) -> np.ndarray:
    """The values below which these shares of the weight lie."""
    order = np.argsort(values)
    ordered = weights[order]
    below = np.cumsum(ordered) - ordered / 2
    return np.interp(shares, below / weights.sum(), values[order])
