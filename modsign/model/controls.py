"""Control variates: functions h' + hD whose mean is zero wherever the sampling is correct."""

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
    single = len(model.variables) == 1
    found: list[tuple[int, sp.Expr]] = []
    for angle in sorted(set(model.periodic)):
        rows = zip(model.variables, drift, centre, width, model.periodic, strict=True)
        members = [(x, d) if angle else ((x - c) / w, d * w) for x, d, c, w, kind in rows if kind == angle]
        total, pull = (sp.Add(*column) for column in zip(*members, strict=True))
        for k in (range(-3, 4) if single else range(-2, 3)) if angle else range(6 if single else 4):
            terms = [_identity(u, d, k, angle, 1) for u, d in members]
            terms = terms if len(members) <= SEPARATE_UP_TO else [sp.Add(*terms)]
            if k and len(members) > 1:
                terms.append(_identity(total, pull, k, angle, len(members)))
            found += [(abs(k), term) for term in terms]
    return [term for _, term in sorted(found, key=lambda entry: entry[0])]


def _identity(u: sp.Expr, drift: sp.Expr, k: int, angle: bool, count: int) -> sp.Expr:
    """Σ (∂h + hD) over the `count` variables whose sum is `u`."""
    if angle:
        return sp.exp(sp.I * k * u) * (sp.I * k * count + drift)
    return u ** (k - 1) * (k * count + u * drift) if k else drift
