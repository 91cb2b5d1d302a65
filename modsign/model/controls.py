"""Control variates: functions h' + hD whose mean is zero wherever the sampling is correct."""

from collections import defaultdict
from collections.abc import Sequence

import sympy as sp

from .integrand import Model

SEPARATE_UP_TO = 3  # with more variables than this, one control of each order is summed over them all


def controls(
    model: Model, drift: Sequence[sp.Expr], centre: Sequence[sp.Expr], width: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """h' + hD, for h a power of (x - centre)/width or, for an angle, a Fourier mode; lowest order first.

    With several variables h is also taken as a function of their sum. The list stays short whatever
    their number, since each control costs the regression one replica's worth of information.
    """
    single = model.dimension == 1
    by_order: dict[int, list[sp.Expr]] = defaultdict(list)
    for angle in sorted(set(model.periodic)):  # the variables on a line first, then the angles
        members = []  # each variable of this kind, in its own units, with its drift
        for x, d, c, w, periodic in zip(model.variables, drift, centre, width, model.periodic, strict=True):
            if periodic == angle:
                members.append((x, d) if angle else ((x - c) / w, d * w))
        count = len(members)
        coordinates, drifts = zip(*members, strict=True)
        total = sp.Add(*coordinates)
        total_drift = sp.Add(*drifts)
        if angle:
            highest = 3 if single else 2
            orders = range(-highest, highest + 1)
        else:
            orders = range(6 if single else 4)
        for k in orders:
            terms = [_identity(u, d, k, angle, count=1) for u, d in members]
            if count > SEPARATE_UP_TO:
                terms = [sp.Add(*terms)]
            if k and count > 1:
                terms.append(_identity(total, total_drift, k, angle, count))
            by_order[abs(k)] += terms
    return [term for order in sorted(by_order) for term in by_order[order]]


def _identity(u: sp.Expr, drift: sp.Expr, k: int, angle: bool, count: int) -> sp.Expr:
    """Σ (∂h + hD) over the `count` variables whose sum is `u`, for h = exp(iku) or h = u^k."""
    if angle:
        return sp.exp(sp.I * k * u) * (sp.I * k * count + drift)
    return u ** (k - 1) * (k * count + u * drift)  # for k = 0, SymPy cancels u
