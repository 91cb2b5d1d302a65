"""The one list of what can make an integrand singular, however it is written."""

import sympy as sp

from .calculus import factors, nodes, under_logarithms
from .determinants import Trace
from .integrand import Model
from .memory import remembered

_ENTIRE_PART = sp.Function("adjugate_trace")  # det M tr(M⁻¹B), which has no poles


@remembered
def singular_powers(model: Model, *observables: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """The (base, exponent) in the weight, and in it times each observable, that are not plainly harmless.

    A pole of an observable that f cancels is none. A logarithm counts as a square root, whose cut it has.
    """
    rest, logarithms = model.logarithms()
    powers = [*logarithms]
    exprs = [rest, *(base for base, _ in powers)]
    exprs += [times_f(model, observable) for observable in (sp.S.One, *observables)]
    for expr in map(_with_plain_poles, exprs):
        powers += [(base, sp.S.Half) for base in under_logarithms(expr)]
        powers += [p.args for p in nodes(expr, sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    return sorted({(base, power) for base, power in powers if model.varies(base)}, key=sp.default_sort_key)


def _with_plain_poles(expr: sp.Expr) -> sp.Expr:
    """`expr` with each tr(M⁻¹B) as an entire function over det M, which a factor det M then cancels."""
    return expr.xreplace({each: _ENTIRE_PART(*each.args) / each.determinant for each in nodes(expr, Trace)})


@remembered
def times_f(model: Model, observable: sp.Expr) -> sp.Expr:
    """fO, with every pole of O cancelled that f can cancel."""
    terms = []
    for term in sp.Add.make_args(sp.expand_mul(observable, deep=False)):
        pieces = []
        for base, power in factors(model.f) + factors(term):
            # Without its numerical factor, a sum can cancel its multiples.
            pieces += [piece**power for piece in (base.primitive() if base.is_Add else [base])]
        terms.append(sp.Mul(*pieces))
    return sp.Add(*terms)


@remembered
def is_over_f(model: Model, observable: sp.Expr) -> bool:
    """Whether an observable has poles at zeros of f, as a condensate or a density has."""
    alone = singular_powers(model.quenched, observable)
    with_f = singular_powers(model, observable)
    return bool(nodes(observable, Trace) or {*alone}.difference(with_f))
