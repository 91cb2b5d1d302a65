"""Which expressions are holomorphic, their poles and their derivatives.

A determinant's drift repeats one large matrix hundreds of times. SymPy would walk through every copy, so the
walks here remember each subexpression.
"""

from functools import lru_cache

import sympy as sp

from .determinants import Det, Trace
from .formulas import nearest

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)
_QUOTIENTS = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.cot: lambda u: sp.cos(u) / sp.sin(u),
    sp.sec: lambda u: 1 / sp.cos(u),
    sp.csc: lambda u: 1 / sp.sin(u),
    sp.tanh: lambda u: sp.sinh(u) / sp.cosh(u),
    sp.coth: lambda u: sp.cosh(u) / sp.sinh(u),
    sp.sech: lambda u: 1 / sp.cosh(u),
    sp.csch: lambda u: 1 / sp.sinh(u),
}


@lru_cache(maxsize=65536)
def symbols_in(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """The free symbols."""
    return frozenset([expr] if expr.is_Symbol else ()).union(*map(symbols_in, expr.args))


@lru_cache(maxsize=65536)
def divisors(expr: sp.Expr) -> frozenset[sp.Expr]:
    """The subexpressions that stand under a negative power."""
    own = [expr.base] if expr.is_Pow and expr.exp.is_negative else []
    return frozenset(own).union(*map(divisors, expr.args))


@lru_cache(maxsize=65536)
def derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """∂expr/∂x. SymPy's own asks whether each result is zero, which can take seconds for a long argument."""
    if expr.is_Atom or x not in symbols_in(expr):
        return sp.S.One if expr == x else sp.S.Zero
    if isinstance(expr, Det):
        return expr * _trace(expr, x)
    slopes = [(k, derivative(arg, x)) for k, arg in enumerate(expr.args) if x in symbols_in(arg)]
    if expr.is_Add:
        return sp.Add(*(slope for _, slope in slopes))
    if expr.is_Mul:
        return sp.Add(*(sp.Mul(*expr.args[:k], slope, *expr.args[k + 1 :]) for k, slope in slopes))
    if expr.is_Pow:
        partials = expr.exp * expr.base ** (expr.exp - 1), expr * sp.log(expr.base, evaluate=False)
        return sp.Add(*(partials[k] * slope for k, slope in slopes))
    return sp.Add(*(expr.fdiff(k + 1) * slope for k, slope in slopes))


def _trace(det: Det, x: sp.Symbol) -> sp.Expr:
    """∂ ln det M/∂x = tr(M⁻¹ ∂M/∂x).

    If x enters through only a few factors, each gets a trace of its own. The real and the imaginary part of a
    complex variable enter through the same ones, and so share the work.
    """
    terms = [[{*sp.Mul.make_args(t)} for t in sp.Add.make_args(e) if x in symbols_in(t)] for e in det.args]
    inner = {u for entry in terms for factors in entry for u in factors if x in symbols_in(u)}
    if len(inner) ** 2 > len(det.args):
        return Trace(*det.args, *(derivative(entry, x) for entry in det.args))

    def through(u: sp.Expr) -> sp.Expr:
        slopes = (sp.Add(*(sp.Mul(*factors - {u}) for factors in entry if u in factors)) for entry in terms)
        return Trace(*det.args, *slopes) * derivative(u, x)

    return sp.Add(*map(through, inner))


def logarithmic_derivative(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """∂f/f factor by factor, so that powers and exponentials cancel before they can overflow."""
    terms = []
    for factor in sp.Mul.make_args(f):
        base, power = factor.as_base_exp()
        if x in symbols_in(base):
            terms.append(power * derivative(base, x) / base)
        elif x in symbols_in(power):
            terms.append(derivative(power, x) * sp.log(base))
    return sp.Add(*terms)


@lru_cache(maxsize=1024)
def holomorphic(expr: sp.Expr, variables: tuple[sp.Symbol, ...], role: str, logarithms: bool) -> sp.Expr:
    """`expr` in the functions that kernels know. Refuses one with no single continuation to complex variables."""
    plain = expr.replace(lambda e: e.func in _QUOTIENTS, lambda e: _QUOTIENTS[e.func](*e.args))
    allowed = (sp.Symbol, sp.Add, sp.Mul, Det, Trace, *_ENTIRE, *[sp.log] * logarithms)

    def is_fixed(part: sp.Expr) -> bool:
        return symbols_in(part).isdisjoint(variables)

    for node in sp.preorder_traversal(plain):
        if isinstance(node, allowed) or is_fixed(node):
            continue
        if node.is_Pow and (is_fixed(node.base) or _is_whole(node.exp)):
            continue
        if node.is_Pow and is_fixed(node.exp) and not node.exp.is_number:  # it may yet turn out whole
            continue
        if node.func in (sp.Abs, sp.conjugate, sp.re, sp.im, sp.arg, sp.sign):
            cause = "is not holomorphic, so complex Langevin cannot continue it. Write it without "
            cause += "abs, conjugate, re or im of a variable; results hold both parts anyway"
        elif node.is_Pow or node.func is sp.log:
            cause = "may have a branch cut. Raise variables only to whole numbers"
        else:
            cause = "is not supported; " + nearest(node.func.__name__, (f.__name__ for f in _ENTIRE))
        raise ValueError(f"In {role} {expr}, {node} {cause.rstrip('.')}.")
    return plain.replace(lambda e: e.is_Pow and _is_whole(e.exp), lambda e: e.base ** int(e.exp))


def _is_whole(number: sp.Expr) -> bool:
    return bool(number.is_Number) and float(number).is_integer()
