"""A look at the weight along a few straight lines, before any run.

It refuses integrands that define no average, and measures the model's own scales: where the quenched
weight lies, how wide it is, and how stiff the drift is. It computes no expectation value.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy import optimize

from .determinants import Det, stacked
from .integrand import Model, Point, Shift, per_point
from .profiles import DEPTH, Pair, along, at, is_circle, level, line, profile, quantiles
from .roots import real_roots


@dataclass(frozen=True, eq=False)
class Quenched:
    """The shape of exp(-S_q), seen along each axis through its peak."""

    peak: np.ndarray
    mean: np.ndarray
    width: np.ndarray
    directions: np.ndarray  # the axes first, then the oblique lines that were also checked
    unit: float  # the natural Langevin time: the largest variance, to one digit

    def width_along(self, direction: np.ndarray) -> float:
        """The scale of the weight on a line through the peak."""
        return float(abs(direction) @ self.width)


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of f exp(-S_q) at one parameter point without sampling it."""

    quenched: Quenched
    curvatures: np.ndarray  # the typical size of |∂D| along each of the quenched weight's directions

    def scales(self) -> np.ndarray:
        """For each variable, the power of two in units of which it is about as stiff as the softest one."""
        own = np.maximum(self.curvatures[: self.quenched.peak.size], 1 / self.quenched.unit)
        halvings = np.log2(own / own.min()) / 2
        return 0.5 ** np.where(halvings > 1, halvings.round(), 0)

    def stiffness(self, scales: np.ndarray) -> float:
        """The largest of the curvatures, with the variables in units of `scales`."""
        return float(np.max(self.curvatures / np.sum((self.quenched.directions / scales) ** 2, axis=1)))


def shape_of(model: Model, point: Point) -> Quenched:
    """The shape of the quenched weight, with no demand on f."""
    return _quenched(model.times(1), point)


@per_point
def require_average(model: Model, point: Point, observable: sp.Expr, shift: Shift | None = None) -> None:
    """Refuse an observable whose average does not exist, on the real domain or on a shifted contour."""
    _require_periodic(model, observable, point, "The observable")
    bounded = all(model.periodic) and not model.denominators(model.f * observable)
    if not bounded and not observable.is_polynomial(*model.variables):
        weighted, shape = model.times(model.f * observable), shape_of(model, point)
        origin = shape.peak + 1j * np.array(shift or 0)
        try:
            for direction in shape.directions:
                _refuse_poles(weighted, point, origin, direction)
                profile(weighted, point, origin, direction, zooms=0)
        except ValueError:
            raise ValueError(
                f"The average of {observable} does not exist{at(point)}: it has a pole on the real axis, "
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


def _moments(t: np.ndarray, height: np.ndarray) -> tuple[float, float]:
    mean = np.average(t, weights=np.exp(height))
    return mean, np.average((t - mean) ** 2, weights=np.exp(height))


@per_point
def _quenched(model: Model, point: Point) -> Quenched:
    size = len(model.variables)
    _require_periodic(model, model.action, point, "The action")
    axes, peak = np.eye(size), np.zeros(size)
    for axis in [*axes] * 3:
        t, height = profile(model, point, peak, axis)
        peak += axis * t[height.argmax()]
    directions = axes
    if size > 1:
        width = np.sqrt([_moments(*profile(model, point, peak, axis))[1] for axis in axes])
        peak, softest = _valley(model, point, peak, width)
        mirror = [peak] if np.any(abs(peak) > 0.1 * width) else []  # a symmetric action has a well at -peak
        oblique = np.array([softest, width, width * np.random.default_rng(0).normal(size=size), *mirror])
        # A line that turns angles while it barely moves the other variables would never leave the weight.
        oblique = np.vstack([oblique * model.periodic, oblique * np.logical_not(model.periodic)])
        oblique = oblique[np.count_nonzero(oblique, axis=1) > 1]
        directions = np.vstack([axes, oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
    mean, variance = np.array([_moments(*profile(model, point, peak, d)) for d in directions]).T
    # On a circle nothing relaxes more slowly than free diffusion, in unit time.
    variance = np.minimum(variance, [1 if is_circle(model, d) else np.inf for d in directions])
    unit = float(f"{variance.max():.0e}")
    return Quenched(peak, peak + mean[:size], np.sqrt(variance[:size]), directions, unit)


def _valley(model: Model, point: Point, start: np.ndarray, width: np.ndarray) -> Pair:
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


@per_point
def survey(model: Model, point: Point) -> Survey:
    """Check the integrand at `point` and measure its scales."""
    shape = shape_of(model, point)
    _require_periodic(model, model.f, point, "The factor")
    offsets = np.random.default_rng(0).normal(size=(shape.peak.size, 8))
    generic = shape.peak[:, None] + shape.width[:, None] * offsets
    for det in model.f.atoms(Det):
        matrices = np.nan_to_num(stacked(*(model.evaluate(entry, generic, point) for entry in det.args)))
        if np.all(np.linalg.matrix_rank(matrices) < matrices.shape[-1]):
            raise ValueError(
                f"A determinant's matrix is singular everywhere{at(point)}; change it or a value."
            )
    heights = level(model, generic, point)
    if not np.isfinite(heights).any():
        fault = "identically zero" if np.all(heights == -np.inf) else "not finite"
        raise ValueError(f"f = {model.f} is {fault}{at(point)}, so no average exists; change a value.")
    floor = np.nanmax(heights) - DEPTH / 2
    return Survey(shape, np.array([_stiffness(model, point, shape.peak, d, floor) for d in shape.directions]))


def _refuse_poles(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray) -> None:
    width = shape_of(model, point).width_along(direction)
    for below in model.denominators(model.f, model.action):
        poles = real_roots(along(model, below, point, origin, direction), width)
        offsets = width * np.array([[1e-5, -1e-5], [1e-3, -1e-3]])[:, :, None]
        near, further = level(model, line(origin, direction, poles + offsets), point)
        if np.any(near > further + 4):
            raise ValueError(
                f"The weight cannot be normalized{at(point)}: it has a pole on the real axis, "
                f"where {below} = 0. Move the pole off the axis."
            )


def _stiffness(model: Model, point: Point, origin: np.ndarray, direction: np.ndarray, floor: float) -> float:
    """The typical |∂D| on one line. Refuses a weight that cannot be normalized there.

    On a line whose level stays below `floor`, as within a zero of f, only rounding would be measured.
    """
    _refuse_poles(model, point, origin, direction)
    t, height = profile(model, point, origin, direction)
    z, spacing, weight = line(origin, direction, t), t[1] - t[0], np.exp(height[1:-1])
    smooth = model.action.replace(sp.log, lambda _: sp.S.One)  # a logarithm is a factor of f in disguise
    with np.errstate(all="ignore"):
        factor = model.evaluate(model.f, z, point)
        of_f = np.log(factor[2:] / factor[1:-1] * factor[:-2] / factor[1:-1])
        within_zero = not np.any(level(model, z, point) > floor)
        of_action, wall = (np.diff(model.evaluate(e, z, point).real, 2) for e in (model.action, smooth))
        whole, own = (
            np.nan_to_num(abs(c), posinf=0) * (weight > 0)
            for c in (wall if within_zero else of_f - of_action, wall)
        )
    # A quantile ignores the poles at zeros of f. A mean square notices a steep wall in the action.
    return float(max(quantiles(whole, weight, 0.9), np.average(own**2, weights=weight) ** 0.5) / spacing**2)
