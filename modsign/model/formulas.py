"""Turn formulas, as physicists type them, into SymPy expressions. The text is never evaluated."""

import ast
import cmath
import itertools
import keyword
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from .budget import budget, settled
from .determinants import MAX_SIZE, Det, Trace
from .messages import OTHER_FUNCTIONS, brief, nearest

Formula: TypeAlias = str | complex | sp.Expr

AVERAGE = "[<⟨〈]([^<⟨〈>⟩〉]*+)[>⟩〉]"  # <x^2>, which only `derive` reads
SUPERSCRIPT = "⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+"

MAX_EXPONENT = 1000
MAX_LENGTH = 50_000  # characters of a string; the action of 256 variables takes some 20,000
MAX_TERMS = 2000  # in one sum or product of a string; Python's parser gives out at about 3,000
MAX_DEPTH = 64  # of operations within operations; SymPy's recursion gives out at about 100
_MOST_DIGITS = 400  # beyond these a fraction becomes a float, as exact arithmetic could take for ever
_LARGEST = sp.Float("1e100000")
_LARGEST_ARGUMENT = 10**5  # of exp, sin and the like


def _logarithm(base: int, argument: sp.Expr, evaluate: bool) -> sp.Expr:
    return sp.log(argument, evaluate=evaluate) / sp.log(base)


_COMMON_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_ELSEWHERE = {*sp.functions.__all__, *np.__all__}  # such a name, as sinc, is no slip of the fingers
_FUNCTIONS = {
    "exp": sp.exp,
    "log": sp.log,
    "ln": sp.log,
    "log2": partial(_logarithm, 2),
    "log10": partial(_logarithm, 10),
    "erf": sp.erf,
    "erfc": sp.erfc,
    "sqrt": sp.sqrt,
    "abs": sp.Abs,
    "Abs": sp.Abs,
    "arg": sp.arg,
    "sign": sp.sign,
    "conjugate": sp.conjugate,
    "conj": sp.conjugate,
    "re": sp.re,
    "Re": sp.re,
    "im": sp.im,
    "Im": sp.im,
}
for _stem, _suffix in itertools.product(("sin", "cos", "tan", "cot", "sec", "csc"), ("", "h")):
    _name = f"{_stem}{_suffix}"
    _FUNCTIONS[_name] = getattr(sp, _name)
    for _prefix in ("a", "ar", "arc"):
        _FUNCTIONS[f"{_prefix}{_name}"] = getattr(sp, f"a{_name}")

_CONSTANTS = {"I": sp.I, "i": sp.I, "pi": sp.pi}
_SUM = (ast.Add, ast.Sub)
_PRODUCT = (ast.Mult, ast.Div)
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "[": "(", "]": ")", "{": "(", "}": ")"}
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
)
_GROWING = (sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.sinh, sp.cosh, sp.sech, sp.csch)
_PARTS = (sp.Abs, sp.arg, sp.sign, sp.conjugate, sp.re, sp.im)
_ALLOWED = "use only numbers, names, + - * / ^ and functions of one argument"
_KEYWORD_MARK = "_keyword_"  # lets Python's parser take a name such as lambda
_FRACTION = "[¼-¾⅐-⅞↉]"
# Signs that `canonical` would make into plain digits and operators, so that x₋₁ became x - 1 and 2₁ became 21.
_UNCLEAR = rf"{_FRACTION}|[⅟²³¹⁰⁴-⁾₊-₎①-⓿㉑-㊿]|\b[0-9]*[₀-₉]"
# A number with a digit other than 0 before its exponent.
_NOT_ZERO = r"(?<![\w.])(?=(?:0[0_]*)?\.?[0_]*[1-9])(?!_)[\d_]*\.?[\d_]*(?:[eE]-[\d_]+)?"
_MISSING_TIMES = r"(?<![\w.])[\d.]++(?![eE][-+]?\d|[jJ]\b)[^\W\d_]"  # 2x, but not 2e3 or 2j
# Python takes 2j for one number, and a reader may take it for the product 2 × j. Only 1j is the same to both.
_IMAGINARY = r"(?<![\w.])(?!1[jJ])[\d.]++(?:[eE][-+]?\d++)?[jJ]\b"
_LOOSE_IMAGINARY = rf"(?:/|\*\*|√)[-+ ]*+{_IMAGINARY}|{_IMAGINARY} ?\*\*"


def canonical(name: str) -> str:
    """The one spelling of a name: `α`, `µ` and `λ` are `alpha`, `mu` and `lambda`."""

    def spell(match: re.Match[str]) -> str:
        letter = match[0]
        description = unicodedata.name(letter, letter)  # such as GREEK SMALL LETTER LAMDA
        word = description.split()[-1].replace("LAMDA", "LAMBDA")
        return word.lower() if letter.islower() else word.capitalize()

    return re.sub("[Α-Ωα-ω]", spell, unicodedata.normalize("NFKC", name))


def symbol(name: str | sp.Symbol) -> sp.Symbol:
    """The plain symbol that has this name, in its one spelling."""
    return sp.Symbol(canonical(str(name)))


def parse(formula: Formula, quoted: str = "") -> sp.Expr:
    """A formula as an expression in plain symbols with canonical names. A refusal quotes it, or else `quoted`."""
    if isinstance(formula, str):
        expr = _parse_text(formula, quoted or formula)
    else:
        try:
            expr = sp.sympify(formula, strict=True)
        except sp.SympifyError:
            expr = None
        if not isinstance(expr, sp.Expr):
            raise TypeError(
                f"{brief(formula)} is not a formula; give a string, a number or a SymPy expression."
            )
        expr = _plain_symbols(expr)
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds):
        raise ValueError(f"{brief(quoted or formula)} is not finite; look for a division by zero.")
    return expr


class _Writer(sp.StrPrinter):
    """SymPy's own text has E for exp(1), which would be read as a parameter, and drops a float's last digits."""

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, 17))


def written(formula: Formula) -> str:
    """Text that `parse` reads as this formula."""
    if isinstance(formula, str):
        return str(formula)
    expr = parse(formula)
    order = "none" if expr.has(Det, Trace) else None  # to sort the terms of those can take seconds
    return _Writer({"order": order}).doprint(expr)


def _plain_symbols(expr: sp.Expr) -> sp.Expr:
    """A SymPy expression with its sums and derivatives done, and its symbols plain."""
    layer = {expr}
    for _ in range(MAX_DEPTH + 1):
        if any(isinstance(node, sp.MatrixSymbol) for node in layer):
            raise ValueError(
                "A formula cannot hold a MatrixSymbol; use sympy.Matrix(sympy.symarray('a', (n, n)))."
            )
        layer = {argument for node in layer for argument in node.args}
    if layer:
        raise ValueError(
            f"A formula may be nested {MAX_DEPTH} deep at most, and this one is deeper; flatten it."
        )
    expr = expr.doit()
    return expr.xreplace({s: symbol(s.name) for s in expr.free_symbols})


def det(matrix: sp.MatrixBase | Sequence[Sequence[Formula]]) -> sp.Expr:
    """The determinant of a SymPy matrix, or of rows of formulas, as an expression that is never expanded.

    It may stand in f, in g and in observables. `subs` works on it, so g = f(m') is `f.subs(m, M)`.
    """
    return Det(*_square(matrix))


def _square(matrix: sp.MatrixBase | Sequence[Sequence[Formula]]) -> list[sp.Expr]:
    """The entries of a square matrix, row by row."""
    rows = np.array(matrix, object)
    if not rows.ndim:
        raise TypeError(
            f"det takes a SymPy Matrix or a list of rows, such as [['x', 1], [1, 'y']], not {brief(matrix)}."
        )
    size = len(rows)
    if rows.shape != (size, size):
        raise ValueError(
            f"A determinant needs a square matrix, of rows as long as their number, not {brief(matrix)}."
        )
    if size > MAX_SIZE:
        raise ValueError(f"det takes {MAX_SIZE} rows at most, not {size}; reduce the matrix by its blocks.")
    # An entry that is an expression keeps its symbols as they are, for `subs` to find.
    return [entry if isinstance(entry, sp.Expr) else parse(entry) for entry in rows.flat]


def _as_python(text: str) -> str:
    """A formula in Python's notation."""
    code = re.sub(rf"(?<![0-9A-Za-z_.])([0-9]*)({_FRACTION})", r"(\1+\2)", text)  # ½ and 1½, each one number
    if unclear := re.search(_UNCLEAR, re.sub(rf"\+{_FRACTION}|{SUPERSCRIPT}(?!\s*(\^|\*\*))", "a", code)):
        raise ValueError(f"{unclear[0]!r} is unclear there; use plain digits, ^ and brackets")
    code = re.sub(SUPERSCRIPT, r"**(\g<0>)", code)  # x²; `canonical` then lowers the digits
    code = canonical(code).translate(_TYPOGRAPHY)
    code = " ".join(code.split())
    code = re.sub(r"\|([^|]+)\|", r"abs(\1)", code)  # |x|
    code = re.sub(r"\b(\d++\.?\d*+)i\b", r"\1j", code)  # 2i
    if re.search(_LOOSE_IMAGINARY, code):
        raise ValueError("2i next to /, ^ or √ can be read in two ways; use brackets, as in 1/(2*I) or I/2")
    return re.sub(rf"\b({'|'.join(keyword.kwlist)})\b", rf"\1{_KEYWORD_MARK}", code)


@settled
def _parse_text(text: str, quoted: str) -> sp.Expr:
    too_deep = (
        f"it may be nested {MAX_DEPTH} deep, with {MAX_TERMS:,} terms to a sum; build a longer sum with SymPy"
    )
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it has over {MAX_LENGTH:,} characters; build it with SymPy")
        code = _as_python(text)
        if not code:
            raise ValueError("it is empty")
        if max(itertools.accumulate((sign == "(") - (sign == ")") for sign in code)) > MAX_DEPTH:
            raise RecursionError
        if re.search(AVERAGE, text):
            raise ValueError("it holds an average; measure each one, and combine them with modsign.derive")
        if re.search(r"[^\w\s.,()+*/√-]", code):
            raise ValueError(_ALLOWED)
        if re.search(_MISSING_TIMES, code):
            raise SyntaxError
        tree = ast.parse(code.replace("√", "~"), mode="eval")  # which binds as √ does
        if 0 in map(float, re.findall(_NOT_ZERO, code)):
            raise ValueError("a float ends at 1e-323; write a smaller number as a power, such as 10^-400")
        return _build(tree.body, depth=0)
    except SyntaxError:
        problem = (
            "write every product with *, as in 2*x, give every operator its operands, and close every bracket"
        )
    except (RecursionError, MemoryError):  # Python's parser raises both
        problem = too_deep
    except ValueError as error:
        problem = str(error)
    if not problem.endswith("?"):
        problem = f"{problem.rstrip('.')}."
    raise ValueError(f"Cannot read the formula {brief(quoted)}: {problem}")


def _build(node: ast.expr, depth: int) -> sp.Expr:
    if depth > MAX_DEPTH:
        raise RecursionError
    build = partial(_build, depth=depth + 1)
    match node:
        case ast.Constant(value=int() as number):
            return _bounded(sp.Integer(number))
        case ast.Constant(value=float() | complex() as number):
            if not cmath.isfinite(number):
                raise ValueError("a float ends at 1e308; write a larger number as a power, such as 10^400")
            return sp.Rational(repr(number.real)) + sp.I * sp.Rational(repr(number.imag))
        case ast.Name(id=name):
            if name in _COMMON_FUNCTIONS:
                raise ValueError(f"{name} is a function; write {name}(x)")
            return _CONSTANTS.get(name) or sp.Symbol(name.removesuffix(_KEYWORD_MARK))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return build(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -build(operand)
        case ast.UnaryOp(op=ast.Invert(), operand=operand):
            # A bracket round the operand would end the root later than it.
            if isinstance(operand, ast.BinOp) and operand.end_col_offset == node.end_col_offset:
                raise ValueError("a power after √ can be read in two ways; write sqrt(x^2) or sqrt(x)^2")
            return _call("sqrt", build(operand))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = [-build(term) if inverted else build(term) for term, inverted in _chain(node, *_SUM)]
            return _combined(operator.add, terms)
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            factors = [
                _power(build(each), -sp.S.One) if inverted else build(each)
                for each, inverted in _chain(node, *_PRODUCT)
            ]
            return _combined(operator.mul, factors)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _power(build(left), build(right))
        case ast.Call(func=ast.Name(id="det"), args=[ast.Tuple(elts=rows)], keywords=[]):
            return det(_matrix(rows, build))
        case ast.Call(func=ast.Name(id="trace_solve"), args=[ast.Tuple(elts=rows), ast.Tuple(elts=others)]):
            first = _square(_matrix(rows, build))
            second = _square(_matrix(others, build))
            if len(first) != len(second):
                raise ValueError("trace_solve takes two matrices of one size")
            return Trace(*first, *second)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _call(name, build(argument))
        case ast.Attribute(attr=name) | ast.Call(func=ast.Attribute(attr=name)):
            raise ValueError(f"write {name} alone, with no module such as np. before it")
        case ast.Call(args=[_]):  # as in (x + 1)(x - 1)
            raise SyntaxError
    raise ValueError(_ALLOWED)


def _matrix(rows: list[ast.expr], build: Callable[[ast.expr], sp.Expr]) -> list[list[sp.Expr]]:
    return [list(map(build, row.elts if isinstance(row, ast.Tuple) else [row])) for row in rows]


def _chain(node: ast.expr, plain: type, inverse: type) -> list[tuple[ast.expr, bool]]:
    """The operands of a + b - c or of a*b/c, each with whether it is subtracted or divided by."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, (plain, inverse)):
        operands.append((node.right, isinstance(node.op, inverse)))
        node = node.left
    if len(operands) >= MAX_TERMS:
        raise RecursionError
    return [(node, False), *reversed(operands)]


def _combined(operation: Callable[..., sp.Expr], operands: list[sp.Expr]) -> sp.Expr:
    """Their sum or product, by halves. One at a time, the work would grow as the square of their number."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    return _bounded(operation(_combined(operation, operands[:half]), _combined(operation, operands[half:])))


@budget()
def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_number and exponent.is_finite:
        size = abs(exponent.evalf(5))
        if size > MAX_EXPONENT:
            raise ValueError(f"an exponent may be {MAX_EXPONENT} at most")
        if _digits(exponent) > 20:  # SymPy would look for exact roots of that order
            exponent = exponent.evalf(20)
        numbers = [factor for factor in sp.Mul.make_args(base) if factor.is_number]
        base = base.xreplace(
            {number: number.evalf(20) for number in numbers if size * _digits(number) > _MOST_DIGITS}
        )
    return _bounded(base**exponent)


@budget()
def _call(name: str, argument: sp.Expr) -> sp.Expr:
    if name not in _FUNCTIONS:
        hint = OTHER_FUNCTIONS if name in _ELSEWHERE else nearest(name, _COMMON_FUNCTIONS)
        raise ValueError(f"{brief(name)} is not a supported function (a product needs its *); {hint}")
    function = _FUNCTIONS[name]
    if argument.has(sp.zoo, sp.nan):
        return sp.nan
    # A tower of exact numbers is slow, and gains nothing.
    if argument.is_number and argument.has(sp.Function):
        argument = argument.evalf(20)
    if function is sp.sqrt:
        return _power(argument, sp.S.Half)
    if (
        function in _GROWING
        and argument.is_number
        and argument.is_finite
        and abs(argument) > _LARGEST_ARGUMENT
    ):
        raise ValueError(f"{name} takes a number up to {_LARGEST_ARGUMENT:,}")
    # SymPy would split the argument into its real and imaginary parts, at a cost that soars with its depth.
    is_cheap = argument.is_number or function not in _PARTS
    return _bounded(function(argument, evaluate=is_cheap))


@lru_cache(maxsize=65536)
def _digits(expr: sp.Expr) -> float:
    """Those of the longest fraction in `expr`. Refuses a number or an exponent that is too large."""
    if expr.is_Rational:
        return math.log10(max(abs(expr.p), expr.q))
    if expr.is_Float and expr and not 1 / _LARGEST < abs(expr) < _LARGEST:
        raise ValueError("a number may be 10^±100000 at most")
    if expr.is_Pow and expr.exp.is_Number and abs(expr.exp) > MAX_EXPONENT**2:
        raise ValueError(f"an exponent may be {MAX_EXPONENT} at most")
    return max(map(_digits, expr.args), default=0)


def _bounded(expr: sp.Expr) -> sp.Expr:
    """`expr`, with floats for fractions that have grown too long."""
    if _digits(expr) <= _MOST_DIGITS:
        return expr
    long = [number for number in expr.atoms(sp.Rational) if _digits(number) > _MOST_DIGITS]
    return expr.xreplace({number: number.evalf(20) for number in long})
