"""The kinds of g that a search tries when the user gives none: constants, and f with something moved."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..model.integrand import Model
from ..model.numeric import quiet
from ..survey.prepare import Case, mirror_image, real_action
from ..survey.profiles import level
from ..survey.survey import shape_of
from ..survey.wells import starts

_EACH_WAY = 7  # candidates with c > 0, and as many with c < 0
_REACH = np.geomspace(1e-3, 50, 200)  # where they may lie, in units of their kind's scale
_MOST_GROWTH = np.log(1e7)  # a g that is larger than f by more leaves little of f but rounding


class Kind(NamedTuple):
    """Candidates for g that differ in one number."""

    description: str
    g: sp.Expr
    values: list[float]
    last_resort: bool = False


def kinds(model: Model, cases: Sequence[Case], c: sp.Symbol) -> Iterator[Kind]:
    """Each kind of candidate, in terms of `c`, for a model at the points of these cases."""
    largest = max(cases, key=lambda case: case.log_scale + np.log(_size(case)))
    growth = np.log(_REACH)
    constants = _spread(_size(largest) * _REACH, growth)
    constants = sorted(constants + [-size for size in constants])
    constant = c * sp.exp(round(largest.log_scale))
    yield Kind("constants", constant, constants)

    # An action may be real at one point of a sweep, and leave nothing to f there.
    varying = [case for case in cases if model.varies(case.model.f)]
    if not varying:
        return
    point = varying[0].point
    model = real_action(model, point)
    f = model.f
    # This makes f + g real, which suits Langevin, but leaves the whole sign problem to the quenched ⟨gO⟩.
    mirrored = mirror_image(model, f, point) + constant
    yield Kind("the mirror image of f plus constants", mirrored, constants, last_resort=True)

    def moved(description: str, g: sp.Expr, scale: float) -> Kind:
        def growth(moves: np.ndarray) -> np.ndarray:
            return np.max([_growth(model, g, case, c, moves) for case in cases], axis=0)

        up = scale * _REACH
        values = np.array(_spread(up, growth(up)) + _spread(-up, growth(-up)))
        # A move may also make g vanish beside f, or divide by zero.
        return Kind(description, g, sorted(values[abs(growth(values)) < 2 * _MOST_GROWTH].tolist()))

    exponents = [power.exp for power in f.atoms(sp.Pow) if model.varies(power.base)]
    movable = [name for name in model.parameters_of(f) if name not in model.parameters_of(*exponents)]
    for name in movable:
        # On the parameter's own scale if that is large or small, and on the scale of one otherwise.
        size = max(abs(case.point[name]) for case in cases)
        scale = np.clip(1, size / 8, 80 * size) if size else 1.0
        parameter = sp.Symbol(name)
        yield moved(f"f with {name} moved by", f.xreplace({parameter: parameter + c}), scale)
    if not movable:
        off_the_axis = f.xreplace({x: x + sp.I * c for x in model.variables})
        yield moved("f with its variables moved by i times", off_the_axis, shape_of(model, point).width.max())


def _size(case: Case) -> float:
    """The typical |f| where the quenched weight lies."""
    x = starts(case.model.times(1), case.point)
    return float(np.nanmedian(abs(case.model.evaluate(case.model.f, x, case.point))))


@quiet
def _growth(model: Model, g: sp.Expr, case: Case, c: sp.Symbol, moves: np.ndarray) -> np.ndarray:
    """The typical log|g/f| where the quenched weight lies, for each of these values of c."""
    some = starts(case.model.times(1), case.point)[:, None, ::8]
    x = np.repeat(some, moves.size, axis=1)  # [variable, move, place]
    point: dict[str, Any] = {**case.point, c.name: moves[:, None]}
    of_f = level(model, x, point)
    log_ratio = np.nan_to_num(level(model.times(g), x, point) - of_f, nan=np.inf)
    return np.median(np.where(np.isfinite(of_f), log_ratio, 0), axis=1)  # f itself may overflow


def _spread(moves: np.ndarray, growth: np.ndarray) -> list[float]:
    """A few of `moves`, which lie at `_REACH`, spaced evenly by how much they differ from f.

    That counts both the move and how it makes g grow. For a high power, a small move changes everything.
    """
    growth = np.maximum.accumulate(growth.clip(max=2 * _MOST_GROWTH))
    distance = np.log1p(_REACH) + np.logaddexp(0, growth)
    within = distance[growth <= max(_MOST_GROWTH, growth[0])]
    marks = np.linspace(within[0], within[-1], _EACH_WAY + 1)[1:]
    return list({float(f"{move:.2g}") for move in np.interp(marks, distance, moves)})
