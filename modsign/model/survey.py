"""A look at the weight along a few straight lines, before any run.

It refuses integrands that define no average, and measures the model's own scales: where the quenched
weight lies, how wide it is, and how stiff the drift is. It computes no expectation value.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import optimize

from .integrand import Model, Point
from .roots import Function, real_roots

DEPTH = 40.0  # a weight below exp(-DEPTH) of its peak is outside the support

FAR = np.geomspace(1e-9, 1e9, 361)
FAR = np.concatenate([-FAR[::-1], [0.0], FAR])
_STARTS = 128
CIRCLE = np.linspace(-np.pi, np.pi, 1025)

Values = tuple[tuple[str, complex], ...]


@dataclass(frozen=True, eq=False)
class Quenched:
    """The shape of exp(-S_q), seen along each axis through its peak."""

    peak: np.ndarray
    mean: np.ndarray
    width: np.ndarray
    directions: np.ndarray  # the axes first, then the oblique lines that were also checked
    unit: float  # the natural Langevin time: the largest variance, to one digit
    starts: np.ndarray  # [variable, point]: each replica starts at one of these

    def width_along(self, direction: np.ndarray) -> float:
        """The scale of the weight on a line through the peak."""
        return float(abs(direction) @ self.width)


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of f exp(-S_q) at one parameter point without sampling it."""

    quenched: Quenched
    stiffness: float  # the typical size of |∂D|


def survey(model: Model, point: Point) -> Survey:
    """Check the integrand at `point` and measure its scales."""
    return _survey(model, values_in(model, point, model.action, model.f))


def require_average(model: Model, observable: sp.Expr, point: Point) -> None:
    """Refuse an observable whose average does not exist."""
    _require_average(model, observable, values_in(model, point, model.action, model.f, observable))


@lru_cache(maxsize=4096)
def _require_average(model: Model, observable: sp.Expr, values: Values) -> None:
    point = dict(values)
    _require_periodic(model, observable, point, "The observable")
    bounded = all(model.periodic) and not model.denominators(observable)
    if not bounded and not observable.is_polynomial(*model.variables):
        weighted, shape = model.with_f(model.f * observable), survey(model, point).quenched
        try:
            for direction in shape.directions:
                _stiffness(weighted, point, shape, direction)
        except ValueError:
            raise ValueError(
                f"The average of {observable} does not exist{_at(point)}: it has a pole on the real axis, "
                "or grows faster than the weight decays. Choose another observable."
            ) from None


def _require_periodic(model: Model, expr: sp.Expr, point: Point, role: str) -> None:
    """Refuse an expression that changes when an angle turns by 2π."""
    if any(model.periodic):
        z = np.random.default_rng(0).uniform(-1, 1, (len(model.variables), 1, 4))
        turns = 2 * np.pi * np.diag(model.periodic)[:, :, None]
        here, turned = model.evaluate(expr, z, point), model.evaluate(expr, z + turns, point)
        if np.any(abs(turned - here) > 1e-8 * abs(here).max()):
            raise ValueError(
                f"{role} {expr} is not 2π-periodic in the angles. Write it with cos, sin or exp(I*x), "
                "or drop periodic=True."
            )


def values_in(model: Model, point: Point, *exprs: sp.Expr) -> Values:
    """The part of `point` that `exprs` depend on, as a key for a cache."""
    return tuple((name, point[name]) for name in model.parameters_of(*exprs))


def shape_of(model: Model, point: Point) -> Quenched:
    """The shape of the quenched weight, with no demand on f."""
    return _quenched(model.with_f(1), values_in(model, point, model.action))


def _at(point: Point) -> str:
    return " at " + ", ".join(f"{name}={value:g}" for name, value in point.items()) if point else ""


def along(model: Model, expr: sp.Expr, point: Point, origin: np.ndarray, direction: np.ndarray) -> Function:
    """`expr` as a function of the distance along a line."""
    return lambda t: model.evaluate(expr, origin[:, None] + direction[:, None] * t, point)


def log_size(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray) -> Function:
    """log|f| on a line, factor by factor, so that an exponential cannot overflow."""
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(model.f)]
    parts = [[along(model, e, point, origin, direction) for e in pair] for pair in pairs]
    return lambda t: np.sum([(power(t) * np.log(base(t))).real for base, power in parts], axis=0)


def is_circle(model: Model, direction: np.ndarray) -> bool:
    return bool(np.all(np.array(model.periodic)[direction != 0]))


def _support(log_weight: Function, circle: bool, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """An even grid over the part of a line that carries weight, and the log weight on it."""
    t = CIRCLE if circle else FAR
    for zoom in range(4):
        level = log_weight(t)
        finite = np.flatnonzero(np.isfinite(level))
        if not finite.size:
            return t, np.zeros_like(t)
        top = level[finite].max()
        if zoom == 0 and not circle:
            mass = level[finite] + np.log(abs(t[finite]) + 1e-300)
            if max(mass[0], mass[-1]) >= mass.max() - 10:
                raise ValueError(
                    f"The weight cannot be normalized{_at(point)}: f exp(-S_q) and exp(-S_q) must both "
                    "decay in every direction. Check the action's sign, or mark angles with periodic=True."
                )
        inside = finite[level[finite] >= top - DEPTH]
        if zoom == 3 or (inside.size > 256 and (zoom or circle)):
            break
        t = np.linspace(t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, t.size - 1)], CIRCLE.size)
    return t, np.where(np.isfinite(level), level - top, -np.inf)


def _moments(t: np.ndarray, level: np.ndarray) -> tuple[float, float]:
    mean = np.average(t, weights=np.exp(level))
    return mean, np.average((t - mean) ** 2, weights=np.exp(level))


def _quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray | float) -> np.ndarray:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(levels, below / weights.sum(), values[order])


@lru_cache(maxsize=256)
def _quenched(model: Model, values: Values) -> Quenched:
    point, size = dict(values), len(model.variables)
    _require_periodic(model, model.action, point, "The action")
    axes, peak = np.eye(size), np.zeros(size)

    def profile(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        action = along(model, model.action, point, peak, direction)
        probe = action(np.array([-2.3, -0.61, 0.013, 0.37, 1.7]))
        if np.any(abs(probe.imag) > 1e-10 * (1 + abs(probe.real))):
            raise ValueError(
                f"The action {model.action} is not real on the real axis{_at(point)}. "
                "Move its complex part into f, as a factor exp(-...)."
            )
        return _support(lambda t: -action(t).real, is_circle(model, direction), point)

    for axis in [*axes] * 3:
        t, level = profile(axis)
        peak += axis * t[level.argmax()]
    directions = axes
    if size > 1:
        width = np.sqrt([_moments(*profile(axis))[1] for axis in axes])
        peak, softest = _valley(model, point, peak, width)
        mirror = [peak] if np.any(abs(peak) > 0.1 * width) else []  # a symmetric action has a well at -peak
        oblique = np.array([softest, np.ones(size), np.random.default_rng(0).normal(size=size), *mirror])
        directions = np.vstack([axes, oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
    profiles = [profile(direction) for direction in directions]
    mean, variance = np.array([_moments(*p) for p in profiles]).T
    # On a circle nothing relaxes more slowly than free diffusion, in unit time.
    variance = np.minimum(variance, [1 if is_circle(model, d) else np.inf for d in directions])
    unit = float(f"{variance.max():.0e}")
    starts = _starts(peak, directions, profiles)
    return Quenched(peak, peak + mean[:size], np.sqrt(variance[:size]), directions, unit, starts)


def _starts(
    peak: np.ndarray, directions: np.ndarray, profiles: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Points spread as exp(-S_q/4), so that replicas start in every well that the profiles cross."""
    levels = (np.arange(_STARTS) + 0.5) / _STARTS
    t = np.array([_quantiles(t, np.exp(level / 4) * (level > -DEPTH / 2), levels) for t, level in profiles])
    on_axes = np.random.default_rng(0).permuted(t[: peak.size], axis=1)
    oblique = [np.outer(direction, row) for direction, row in zip(directions, t, strict=True)][peak.size :]
    return peak[:, None] + np.hstack([on_axes, *(points[:, ::2] for points in oblique)])


def _valley(
    model: Model, point: Point, start: np.ndarray, width: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum of the action near `start`, and the direction in which it rises most slowly."""
    steps = np.diag(width)

    def action(z: np.ndarray) -> np.ndarray:
        return model.evaluate(model.action, z, point).real

    def slope(u: np.ndarray) -> tuple[float, np.ndarray]:
        z = (start + width * u)[:, None]
        return action(z)[0], (action(z + 1e-5 * steps) - action(z - 1e-5 * steps)) / 2e-5

    with np.errstate(all="ignore"):
        bounds = [(-1e3, 1e3)] * start.size
        peak = start + width * optimize.minimize(slope, np.zeros(start.size), jac=True, bounds=bounds).x
        z, first, second = peak[:, None, None], steps[:, :, None] / 4, steps[:, None, :] / 4
        hessian = sum(a * b * action(z + a * first + b * second) for a in (1, -1) for b in (1, -1))
    softest = width * np.linalg.eigh(np.nan_to_num(hessian))[1][:, 0]
    return peak, np.where(abs(softest) > 1e-9 * abs(softest).max(), softest, 0)


@lru_cache(maxsize=4096)
def _survey(model: Model, values: Values) -> Survey:
    point = dict(values)
    shape = shape_of(model, point)
    _require_periodic(model, model.f, point, "The factor")
    offsets = np.random.default_rng(0).normal(size=(shape.peak.size, 8))
    sizes = abs(model.evaluate(model.f, shape.peak[:, None] + shape.width[:, None] * offsets, point))
    if not np.any(sizes > 0):
        fault = "identically zero" if np.all(sizes == 0) else "not finite"
        raise ValueError(f"f = {model.f} is {fault}{_at(point)}, so no average exists; change a value.")
    return Survey(shape, max(_stiffness(model, point, shape, direction) for direction in shape.directions))


def _stiffness(model: Model, point: Point, shape: Quenched, direction: np.ndarray) -> float:
    """The typical |∂D| on one line. Refuses a weight that cannot be normalized there."""
    f, action = (along(model, e, point, shape.peak, direction) for e in (model.f, model.action))
    size = log_size(model, point, shape.peak, direction)

    def log_weight(t: np.ndarray) -> np.ndarray:
        return size(t) - action(t).real

    width = shape.width_along(direction)
    with np.errstate(all="ignore"):
        for denominator in model.denominators(model.f, model.action):
            poles = real_roots(along(model, denominator, point, shape.peak, direction), width)
            for side in (width, -width):
                if np.any(log_weight(poles + 1e-5 * side) > log_weight(poles + 1e-3 * side) + 4):
                    raise ValueError(
                        f"The weight cannot be normalized{_at(point)}: it has a pole on the real axis, "
                        f"where {denominator} = 0. Move the pole off the axis."
                    )
        t, level = _support(log_weight, is_circle(model, direction), point)
        factor, spacing, weight = f(t), t[1] - t[0], np.exp(level[1:-1])
        of_action = np.diff(action(t), 2) / spacing**2
        of_f = np.log(factor[2:] / factor[1:-1] * factor[:-2] / factor[1:-1]) / spacing**2
        whole, own = (np.nan_to_num(abs(c), posinf=0) * (weight > 0) for c in (of_f - of_action, of_action))
    # A quantile ignores the poles at zeros of f. A mean square notices a steep wall in the action.
    return max(float(_quantiles(whole, weight, 0.9)), float(np.average(own**2, weights=weight)) ** 0.5)
