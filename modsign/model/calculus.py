"""Which expressions are holomorphic, their poles and their derivatives.

A determinant's drift repeats one large matrix hundreds of times. SymPy would walk through every copy, so the
walks here remember each subexpression.
"""

from collections.abc import Callable, Iterable

import sympy as sp

from .determinants import Det, Trace
from .memory import remembered
from .messages import OTHER_FUNCTIONS, brief

_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)
_NOT_HOLOMORPHIC = (sp.Abs, sp.conjugate, sp.re, sp.im, sp.arg, sp.sign)
# How much of z, and how much of its conjugate, each of these functions is.
_SHARES = {sp.conjugate: (0, 1), sp.re: (sp.S.Half, sp.S.Half), sp.im: (-sp.I / 2, sp.I / 2)}
_ONE = sp.Lambda(sp.Dummy(), 1)
# Each function's numerator and denominator.
_QUOTIENTS = {
    sp.tan: (sp.sin, sp.cos),
    sp.cot: (sp.cos, sp.sin),
    sp.sec: (_ONE, sp.cos),
    sp.csc: (_ONE, sp.sin),
    sp.tanh: (sp.sinh, sp.cosh),
    sp.coth: (sp.cosh, sp.sinh),
    sp.sech: (_ONE, sp.cosh),
    sp.csch: (_ONE, sp.sinh),
}


@remembered
def factors(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """`expr` as a product of base^power, in pairs (base, power). An exponential has the base e."""
    return [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]


def symbols_in(expr: sp.Expr) -> frozenset[sp.Symbol]:
    """The free symbols."""
    return nodes(expr, sp.Symbol)


@remembered
def nodes(expr: sp.Expr, kind: type | tuple[type, ...]) -> frozenset[sp.Expr]:
    """The subexpressions of one kind, as SymPy's `atoms` gives them."""
    own = [expr] if isinstance(expr, kind) else []
    return frozenset(own).union(*(nodes(arg, kind) for arg in expr.args))


def varies(expr: sp.Expr, variables: Iterable[sp.Symbol]) -> bool:
    """Whether `expr` depends on any of these."""
    return not symbols_in(expr).isdisjoint(variables)


def divisors(expr: sp.Expr) -> set[sp.Expr]:
    """The subexpressions that stand under a negative power."""
    return {power.base for power in nodes(expr, sp.Pow) if power.exp.is_negative}


def under_logarithms(expr: sp.Expr) -> set[sp.Expr]:
    """The subexpressions whose logarithm is taken."""
    return {logarithm.args[0] for logarithm in nodes(expr, sp.log)}


@remembered
def derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """∂expr/∂x. SymPy's own asks whether each result is zero, which can take seconds for a long argument."""
    if x not in symbols_in(expr):
        return sp.S.Zero
    if expr.is_Symbol:
        return sp.S.One
    if isinstance(expr, Det):
        return expr * _trace(expr, x)
    if isinstance(expr, Trace):
        return expr.diff(x)
    if expr.func in _NOT_HOLOMORPHIC and expr.func is not sp.Abs:
        raise ValueError(f"{brief(expr)} has no derivative by {x}; make it a parameter of its own.")
    terms = []
    for k, argument in enumerate(expr.args):
        if x in symbols_in(argument):
            terms.append(sp.Mul(*_outer_derivative(expr, k), derivative(argument, x)))
    return sp.Add(*terms)


def _outer_derivative(expr: sp.Expr, k: int) -> list[sp.Expr]:
    """The factors of the derivative of `expr` by its argument k."""
    if expr.is_Add:
        return []
    if expr.is_Mul:
        return [factor for place, factor in enumerate(expr.args) if place != k]
    if not expr.is_Pow:
        return [expr.fdiff(k + 1)]
    base, power = expr.args
    return [expr, sp.log(base, evaluate=False)] if k else [power, base ** (power - 1)]


def _trace(det: Det, x: sp.Symbol) -> sp.Expr:
    """∂ ln det M/∂x = tr(M⁻¹ ∂M/∂x).

    If x enters through only a few factors, each gets a trace of its own. The real and the imaginary part of a
    complex variable enter through the same ones, and so share the work.
    """
    size = len(det.args)
    slopes: dict[sp.Expr, list[sp.Expr]] = {}  # of M, by each factor that holds x
    for place, entry in enumerate(det.args):
        for term in sp.Add.make_args(entry):
            own = sp.Mul.make_args(term)
            for factor in own:
                if x in symbols_in(factor):
                    others = {*own} - {factor}
                    slopes.setdefault(factor, [sp.S.Zero] * size)[place] += sp.Mul(*others)
    if len(slopes) ** 2 > size:
        return Trace(*det.args, *(derivative(entry, x) for entry in det.args))
    return sp.Add(*(Trace(*det.args, *slope) * derivative(factor, x) for factor, slope in slopes.items()))


def logarithmic_derivative(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """∂f/f factor by factor, so that powers and exponentials cancel before they can overflow."""
    terms = []
    for base, power in factors(f):
        terms.append(power * derivative(base, x) / base)
        if x in symbols_in(power):
            terms.append(derivative(power, x) * sp.log(base))
    return sp.Add(*terms)


def mirror_image(
    expr: sp.Expr, variables: tuple[sp.Symbol, ...], of_constant: Callable[[sp.Expr], sp.Expr] = sp.conjugate
) -> sp.Expr:
    """The holomorphic function that is the complex conjugate of `expr` for real variables."""
    if expr in variables:
        return expr
    if not varies(expr, variables):
        return of_constant(expr)
    if expr.is_Pow and expr.base.is_negative:  # that lies on the cut, and so is not its own mirror image
        expr = sp.exp(expr.exp * sp.log(expr.base), evaluate=False)
    return expr.func(*(mirror_image(argument, variables, of_constant) for argument in expr.args))


@remembered
def holomorphic(expr: sp.Expr, variables: tuple[sp.Symbol, ...], role: str, logarithms: bool) -> sp.Expr:
    """`expr` in the functions that kernels know. Refuses one with no single continuation to complex variables."""
    plain = _continued(expr, variables)
    allowed = sp.Symbol, sp.Add, sp.Mul, Det, Trace, *_ENTIRE, *[sp.log] * logarithms
    for node in nodes(plain, sp.Expr):
        if isinstance(node, allowed) or not varies(node, variables):
            continue
        if node.is_Pow:
            may_turn_out_whole = not (node.exp.is_number or varies(node.exp, variables))
            if node.exp.is_Integer or may_turn_out_whole or not varies(node.base, variables):
                continue
        if node.func in _NOT_HOLOMORPHIC:
            cause = "is not holomorphic, so complex Langevin cannot continue it. Only even powers of abs are"
        elif node.func in (sp.Pow, sp.log):
            cause = "may have a branch cut. Raise variables only to whole numbers"
        else:
            cause = f"is not supported; {OTHER_FUNCTIONS}"
        raise ValueError(f"In {role}, {brief(node)} {cause}.")
    return plain


@remembered
def _continued(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The variables are real, so their conjugate, re, im and |...|² have a continuation too."""
    arguments = tuple(_continued(argument, variables) for argument in expr.args)
    if arguments != expr.args:
        expr = expr.func(*arguments)
    match expr:
        case sp.Function(args=(z,)) if expr.func in _QUOTIENTS:
            numerator, denominator = _QUOTIENTS[expr.func]
            return numerator(z) / denominator(z)
        case sp.Function(args=(z,)) if expr.func in _SHARES and varies(z, variables):
            own, mirrored = _SHARES[expr.func]
            return own * z + mirrored * mirror_image(z, variables)
        case sp.Pow(base=base, exp=sp.Float() as power) if float(power).is_integer():  # x^2.0
            return _continued(base ** int(power), variables)
        case sp.Pow(base=sp.Abs(args=(z,)), exp=sp.Integer(is_even=True) as power) if varies(z, variables):
            return (z * mirror_image(z, variables)) ** (power // 2)
    return expr
