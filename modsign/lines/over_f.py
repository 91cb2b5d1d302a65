"""Beyond the paper: observables O = h/f, such as a condensate, whose poles would spoil a run for f + g.

That run measures h/(f + g) instead, which has no pole at the zeros of f. Its average times ⟨f⟩ + ⟨g⟩ is ⟨h⟩ = ⟨fO⟩.
So it gives the usual line, with 0 in place of ⟨O⟩_g.
"""

import sympy as sp

from ..model.integrand import Model
from ..model.poles import is_over_f, times_f


def for_f_plus_g(model: Model, observables: tuple[sp.Expr, ...], g: sp.Expr) -> tuple[sp.Expr, ...]:
    """The observables as the run for f + g measures them."""
    return tuple(
        times_f(model, each) / (model.f + g) if is_over_f(model, each) else each for each in observables
    )


def for_g(model: Model, observables: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The observables as the run for g, and the quenched one, measure them."""
    return tuple(sp.S.Zero if is_over_f(model, each) else each for each in observables)
