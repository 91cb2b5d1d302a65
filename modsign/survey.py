"""A look at the weight along a few straight lines, before any run.

It refuses integrands that define no average, and measures the model's own scales: where the quenched
weight lies, how wide it is, and how stiff the drift is. It computes no expectation value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import optimize

from .model import Model, Point

DEPTH = 40.0  # a weight below exp(-DEPTH) of its peak is outside the support
MAX_ZEROS = 8
CLEARANCE = 0.3  # in widths of the quenched weight

_FAR = np.geomspace(1e-9, 1e9, 361)
_FAR = np.concatenate([-_FAR[::-1], [0.0], _FAR])
_CIRCLE = np.linspace(-np.pi, np.pi, 1025)
_NEWTON_STARTS = (np.linspace(-1, 1, 12)[:, None] + 1j * np.array([-0.9, -0.4, -0.05, 0.1, 0.45, 1])).ravel()

Values = tuple[tuple[str, complex], ...]
Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Quenched:
    """The shape of exp(-S_q), seen along each axis through its peak."""

    peak: np.ndarray
    mean: np.ndarray
    width: np.ndarray
    directions: np.ndarray  # the axes first, then the oblique lines that were also checked
    unit: float  # the natural Langevin time: the largest variance, to one digit
    spread: np.ndarray  # [variable, quantile] of exp(-S_q/4), where replicas start


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of f exp(-S_q) at one parameter point without sampling it."""

    quenched: Quenched
    stiffness: float  # the typical size of |∂D|


def survey(model: Model, point: Point) -> Survey:
    """Check the integrand at `point` and measure its scales."""
    return _survey(model, _values(model, point, model.action, model.f))


def zeros(model: Model, point: Point) -> np.ndarray:
    """The zeros of f nearest the peak in the first variable's plane, padded with NaN."""
    return _nearest_zeros(model, _values(model, point, model.action, model.f))


def has_real_zero(model: Model, point: Point) -> bool:
    """Whether f vanishes somewhere on the real domain where the quenched weight matters."""
    shape = survey(model, point).quenched
    for direction in shape.directions:
        f = _along(model, model.f, point, shape.peak, direction)
        action = _along(model, model.action, point, shape.peak, direction)
        roots = _real_roots(f, float(abs(direction) @ shape.width))
        if np.any(action(roots).real - action(np.zeros(1)).real < DEPTH / 2):
            return True
    return False


def zero_in_path(model: Model, point: Point, cloud: np.ndarray, depth: float) -> bool:
    """Whether f of one variable has a zero level with the samples, and within `depth` of the action's minimum.

    The chain meets such a zero whenever it strays that far along the real axis, if too rarely to show a tail.
    """
    shape, found = _shape(model, point), zeros(model, point)
    margin = CLEARANCE * shape.width[0]
    level = (found.imag > cloud.imag.min() - margin) & (found.imag < cloud.imag.max() + margin)
    action = model.evaluate(model.action, np.append(shape.peak, found[level].real)[None], point).real
    return bool(np.any(action[1:] - action[0] < depth))


def overlap_depth(model: Model, point: Point) -> float:
    """How far above its minimum S_q is where |f|² exp(-S_q) peaks, and so sets the error of a quenched ⟨f⟩."""
    shape, depths = _shape(model, point), []
    for direction in shape.directions:
        t = _CIRCLE if _is_circle(model, direction) else _FAR
        f, action = (_along(model, e, point, shape.peak, direction)(t) for e in (model.f, model.action))
        with np.errstate(all="ignore"):
            level = 2 * np.log(abs(f)) - action.real
        finite = np.isfinite(level)
        if finite.any():
            depths.append(action.real[finite][level[finite].argmax()] - action.real[finite].min())
    return max(depths, default=0.0)


def require_periodic(model: Model, expr: sp.Expr, point: Point, role: str) -> None:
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


def _values(model: Model, point: Point, *exprs: sp.Expr) -> Values:
    return tuple((name, point[name]) for name in model.parameters_of(*exprs))


def _shape(model: Model, point: Point) -> Quenched:
    return _quenched(model.with_f(1), _values(model, point, model.action))


def _at(point: Point) -> str:
    return " at " + ", ".join(f"{name}={value:g}" for name, value in point.items()) if point else ""


def _along(model: Model, expr: sp.Expr, point: Point, origin: np.ndarray, direction: np.ndarray) -> Function:
    return lambda t: model.evaluate(expr, origin[:, None] + direction[:, None] * t, point)


def _is_circle(model: Model, direction: np.ndarray) -> bool:
    return bool(np.all(np.array(model.periodic)[direction != 0]))


def _support(log_weight: Function, circle: bool, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """An even grid over the part of a line that carries weight, and the log weight on it."""
    t = _CIRCLE if circle else _FAR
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
        t = np.linspace(t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, t.size - 1)], _CIRCLE.size)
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
    require_periodic(model, model.action, point, "The action")
    axes, peak = np.eye(size), np.zeros(size)

    def profile(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        action = _along(model, model.action, point, peak, direction)
        probe = action(np.array([-2.3, -0.61, 0.013, 0.37, 1.7]))
        if np.any(abs(probe.imag) > 1e-10 * (1 + abs(probe.real))):
            raise ValueError(
                f"The action {model.action} is not real on the real axis{_at(point)}. "
                "Move its complex part into f, as a factor exp(-...)."
            )
        return _support(lambda t: -action(t).real, _is_circle(model, direction), point)

    for axis in [*axes] * 3:
        t, level = profile(axis)
        peak += axis * t[level.argmax()]
    directions = axes
    if size > 1:
        width = np.sqrt([_moments(*profile(axis))[1] for axis in axes])
        peak, softest = _valley(model, point, peak, width)
        oblique = np.array([softest, np.ones(size), np.random.default_rng(0).normal(size=size)])
        directions = np.vstack([axes, oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
    profiles = [profile(direction) for direction in directions]
    mean, variance = np.array([_moments(*p) for p in profiles]).T
    # On a circle nothing relaxes more slowly than free diffusion, in unit time.
    variance = np.minimum(variance, [1 if _is_circle(model, d) else np.inf for d in directions])
    levels = np.linspace(0.002, 0.998, 129)
    spread = np.array(
        [_quantiles(t, np.exp(level / 4) * (level > -DEPTH / 2), levels) for t, level in profiles[:size]]
    )
    unit = float(f"{variance.max():.0e}")
    return Quenched(
        peak, peak + mean[:size], np.sqrt(variance[:size]), directions, unit, peak[:, None] + spread
    )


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
    shape = _shape(model, point)
    require_periodic(model, model.f, point, "The factor")
    generic = shape.peak[:, None] + shape.width[:, None] * np.random.default_rng(0).normal(
        size=(shape.peak.size, 8)
    )
    sizes = abs(model.evaluate(model.f, generic, point))
    if not np.any(sizes > 0):
        fault = "identically zero" if np.all(sizes == 0) else "not finite"
        raise ValueError(
            f"f = {model.f} is {fault}{_at(point)}, so no average exists; change the parameters."
        )
    return Survey(shape, max(_stiffness(model, point, shape, direction) for direction in shape.directions))


@lru_cache(maxsize=256)
def _denominators(model: Model) -> tuple[sp.Expr, ...]:
    powers = model.f.atoms(sp.Pow) | model.action.atoms(sp.Pow)
    return tuple(p.base for p in powers if p.exp.is_negative and p.base.has(*model.variables))


def _stiffness(model: Model, point: Point, shape: Quenched, direction: np.ndarray) -> float:
    f, action = (_along(model, e, point, shape.peak, direction) for e in (model.f, model.action))

    def log_weight(t: np.ndarray) -> np.ndarray:
        return np.log(abs(f(t))) - action(t).real

    width = float(abs(direction) @ shape.width)
    with np.errstate(all="ignore"):
        for denominator in _denominators(model):
            poles = _real_roots(_along(model, denominator, point, shape.peak, direction), width)
            for side in (width, -width):
                if np.any(log_weight(poles + 1e-5 * side) > log_weight(poles + 1e-3 * side) + 4):
                    raise ValueError(
                        f"The weight cannot be normalized{_at(point)}: it has a pole on the real axis, "
                        f"where {denominator} = 0. Move the pole off the axis."
                    )
        t, level = _support(log_weight, _is_circle(model, direction), point)
        factor, spacing, weight = f(t), t[1] - t[0], np.exp(level[1:-1])
        of_action = np.diff(action(t), 2) / spacing**2
        of_f = np.log(factor[2:] / factor[1:-1] * factor[:-2] / factor[1:-1]) / spacing**2
        whole, own = (np.nan_to_num(abs(c), posinf=0) * (weight > 0) for c in (of_f - of_action, of_action))
    # A quantile ignores the poles at zeros of f. A mean square notices a steep wall in the action.
    return max(float(_quantiles(whole, weight, 0.9)), float(np.average(own**2, weights=weight)) ** 0.5)


def _roots(function: Function, width: float) -> np.ndarray:
    """Roots within some widths of 0, by a Newton iteration that keeps its speed at multiple roots."""
    t = 7 * width * _NEWTON_STARTS
    stencil = 1e-4 * width * np.array([[-1], [0], [1]])
    with np.errstate(all="ignore"):
        for _ in range(16):
            left, here, right = function((t + stencil).ravel()).reshape(3, -1)
            first, second = (right - left) / 2, right - 2 * here + left
            step = np.where(here == 0, 0, stencil[2] * here * first / (first**2 - here * second))
            t = t - step
        is_root = abs(function(t)) < 1e-3 * abs(function(t + 0.02 * width))
    found = t[is_root & (abs(t) < 30 * width)]
    found = found[np.argsort(abs(found))]
    return found[~np.tril(abs(found[:, None] - found) < 1e-2 * width, -1).any(1)]


def _real_roots(function: Function, width: float) -> np.ndarray:
    roots = _roots(function, width)
    with np.errstate(all="ignore"):
        return roots.real[abs(function(roots.real)) < 1e-3 * abs(function(roots.real + 0.01 * width))]


@lru_cache(maxsize=4096)
def _nearest_zeros(model: Model, values: Values) -> np.ndarray:
    shape = _shape(model, dict(values))
    f = _along(model, model.f, dict(values), shape.peak, shape.directions[0])
    roots = shape.peak[0] + _roots(f, shape.width[0])
    if model.periodic[0]:
        roots = roots[abs(roots.real) <= np.pi + 1e-6]
    return np.concatenate([roots, np.full(MAX_ZEROS, complex(np.nan, np.nan))])[:MAX_ZEROS]
