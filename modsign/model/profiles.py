"""The size of the weight f exp(-S_q) at given places and along straight lines."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from .integrand import Model, Point

DEPTH = 40.0  # a weight below exp(-DEPTH) of its peak is outside the support

Function = Callable[[np.ndarray], np.ndarray]
Pair = tuple[np.ndarray, np.ndarray]

_FAR = np.geomspace(1e-9, 1e9, 361)
_FAR = np.concatenate([-_FAR[::-1], [0.0], _FAR])
_CIRCLE = np.linspace(-np.pi, np.pi, 1025)


def at(point: Point) -> str:
    """The parameters that the user gave, for the end of a message."""
    given = [f"{name}={value:g}" for name, value in point.items() if not name.startswith("#")]
    return " at " + ", ".join(given) if given else ""


def level(model: Model, z: np.ndarray | list[np.ndarray], point: Point) -> np.ndarray:
    """log|f exp(-S_q)| at `z[variable, ...]`, factor by factor, so that no power or exponential overflows.

    NaN where f and the action cancel to rounding, as they can far out.
    """
    action = model.evaluate(model.action, z, point).real
    total = -action
    with np.errstate(all="ignore"):
        for factor in sp.Mul.make_args(model.f):
            base, power = factor.as_base_exp()
            if base is sp.E:
                total = total + model.evaluate(power, z, point).real
            else:
                exponent = complex(power) if power.is_Number else model.evaluate(power, z, point)
                values = model.evaluate(base, z, point)
                turn = exponent.imag * np.angle(values) if np.any(exponent.imag) else 0
                total = total + exponent.real * np.log(abs(values)) - turn
        return np.where(abs(total) < 1e-12 * abs(action) - 1, np.nan, total)


def line(origin: np.ndarray, direction: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """The places at the distances `t`. A variable that does not move stays one number, which is cheaper."""
    return [
        start + slope * t if slope else np.asarray(start)
        for start, slope in zip(origin, direction, strict=True)
    ]


def along(model: Model, expr: sp.Expr, point: Point, origin: np.ndarray, direction: np.ndarray) -> Function:
    """`expr` as a function of the distance along a line."""
    return lambda t: model.evaluate(expr, line(origin, direction, t), point)


def is_circle(model: Model, direction: np.ndarray) -> bool:
    """Whether only angles change along `direction`."""
    return bool(np.all(np.array(model.periodic)[direction != 0]))


def profile(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray, zooms: int = 3) -> Pair:
    """An even grid over the part of a line that carries weight, and the level on it, relative to its top.

    Refuses a weight that does not decay. With no `zooms` it does only that, on a grid that is not even.
    """
    circle = is_circle(model, direction)
    t = _CIRCLE if circle else _FAR
    for zoom in range(zooms + 1):
        height = level(model, line(origin, direction, t), point)
        finite = np.flatnonzero(np.isfinite(height))
        if not finite.size:  # the line lies within a zero of the weight, so take what is left of that
            rest = model.smooth()
            return (t, np.zeros_like(t)) if rest == model else profile(rest, point, origin, direction, zooms)
        top = height[finite].max()
        if zoom == 0 and not circle:
            mass = height[finite] + np.log(abs(t[finite]) + 1e-300)
            if max(mass[0], mass[-1]) >= mass.max() - 10:
                raise ValueError(
                    f"The weight cannot be normalized{at(point)}: f exp(-S_q) and exp(-S_q) must both decay "
                    "in every direction. Check the action's sign, mark angles with periodic=True, or for a "
                    "half line substitute x = exp(u)."
                )
        inside = finite[height[finite] >= top - DEPTH]
        if zoom == zooms or (inside.size > 256 and (zoom or circle)):
            break
        t = np.linspace(t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, t.size - 1)], _CIRCLE.size)
    return t, np.where(np.isfinite(height), height - top, -np.inf)


def quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """The values below which these shares of the weight lie."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(shares, below / weights.sum(), values[order])
