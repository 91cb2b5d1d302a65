"""What rounding does to a determinant."""

import numpy as np
import sympy as sp

from ..model.calculus import nodes
from ..model.determinants import Det, Trace, inverse, stacked
from ..model.integrand import Model, Point, per_point
from ..model.numeric import quiet
from .profiles import at
from .wells import starts

_EPSILON = np.finfo(float).eps
_HOPELESS = 1e-3  # a determinant with more relative rounding than this is refused


@per_point
@quiet
def rounding(model: Model, point: Point, *observables: sp.Expr) -> float:
    """The relative error that the determinants of an integrand get from rounding. Refuses one that is too large.

    For each it is ε Σ|M_ij M⁻¹_ji| at typical places, whatever the units of the rows.
    """
    together = sp.Tuple(model.action, model.f, *observables)
    total = 0.0
    for det in {getattr(node, "determinant", node) for node in nodes(together, (Det, Trace))}:
        x = starts(model.quenched, point, None)[:, ::16]
        matrices = stacked(*(model.evaluate(entry, x, point) for entry in det.args))
        products = matrices * inverse(matrices).mT
        sizes = abs(products).sum(axis=(1, 2))
        sizes = np.fmin(sizes, np.inf)  # which takes NaN for infinite
        total += _EPSILON * np.median(sizes)
    if total > _HOPELESS:
        raise ValueError(
            f"A determinant's matrix is singular everywhere{at(point)}, or so ill-conditioned that rounding leaves no "
            "digit of it. Write 0 in its place, or factor out its large scales by hand."
        )
    return total
