"""Turn formulas, as physicists type them, into SymPy expressions. The text is never evaluated."""

import ast
import difflib
import keyword
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from .determinants import MAX_SIZE, NUMERIC, Det

Formula: TypeAlias = str | complex | sp.Expr

MAX_EXPONENT = 1000

_FUNCTIONS = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "re", "im", "arg", "sign", "conjugate")},
    **{
        prefix + name + suffix: getattr(sp, prefix[:1] + name + suffix)
        for name in ("sin", "cos", "tan", "cot", "sec", "csc")
        for prefix in ("", "a", "ar", "arc")
        for suffix in ("", "h")
    },
    "ln": sp.log,
    "abs": sp.Abs,
    "Abs": sp.Abs,
    "conj": sp.conjugate,
    "Re": sp.re,
    "Im": sp.im,
}
_CONSTANTS = {"I": sp.I, "i": sp.I, "pi": sp.pi}
_OPERATORS: dict[type, Callable[..., sp.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "[": "(", "]": ")", "{": "(", "}": ")"}
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
)
_KEYWORD_MARK = "_keyword_"


def canonical(name: str) -> str:
    """The one spelling of a name: `α`, `µ` and `λ` are `alpha`, `mu` and `lambda`."""

    def spell(letter: re.Match[str]) -> str:
        word = unicodedata.name(letter[0], letter[0]).split()[-1].replace("LAMDA", "LAMBDA")
        return word.lower() if letter[0].islower() else word.capitalize()

    return re.sub("[Α-Ωα-ω]", spell, unicodedata.normalize("NFKC", name))


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of an error message about a name that is not among the `known` ones."""
    names = sorted(known)
    close = difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"the choices are: {', '.join(names) or 'none'}."


def parse(formula: Formula) -> sp.Expr:
    """A formula as an expression in plain symbols with canonical names."""
    if isinstance(formula, str):
        expr = _parse_text(formula)
    else:
        try:
            expr = sp.sympify(formula, strict=True)
        except sp.SympifyError:
            expr = None
        if not isinstance(expr, sp.Expr):
            raise TypeError(f"{formula!r} is not a formula; give a string, a number or a SymPy expression.")
        expr = expr.doit()
        expr = expr.xreplace({s: sp.Symbol(canonical(s.name)) for s in expr.free_symbols})
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ValueError(f"{formula!r} is not finite; look for a division by zero.")
    return expr


def det(matrix: sp.MatrixBase | Sequence[Sequence[Formula]]) -> sp.Expr:
    """The determinant of a SymPy matrix, or of rows of formulas, as an expression that is never expanded.

    It may stand in f, in g and in observables. `subs` works on it, so g = f(m') is `f.subs(m, M)`.
    """
    explicit: Any = matrix.as_explicit() if isinstance(matrix, sp.MatrixExpr) else matrix
    rows = explicit.tolist() if hasattr(explicit, "tolist") else explicit
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        raise TypeError(
            f"det takes a SymPy Matrix or a list of rows, such as [['x', 1], [1, 'y']], not {matrix!r}."
        )
    if not rows or any(len(row) != len(rows) for row in rows):
        lengths = sorted({len(row) for row in rows})
        raise ValueError(
            f"A determinant needs a square matrix, and this has {len(rows)} rows of length {lengths}."
        )
    if len(rows) > MAX_SIZE:
        raise ValueError(
            f"det takes {MAX_SIZE} rows at most, not {len(rows)}; reduce the matrix by its blocks."
        )
    # An entry that is an expression keeps its symbols as they are, for `subs` to find.
    return Det(*(entry if isinstance(entry, sp.Expr) else parse(entry) for row in rows for entry in row))


@lru_cache(maxsize=1024)
def _parse_text(text: str) -> sp.Expr:
    code = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"**({power[0]})", text)
    code = " ".join(canonical(code).translate(_TYPOGRAPHY).split())
    code = re.sub(r"√ ?([\w.]+)(?![\w.(])", r"sqrt(\1)", code).replace("√", "sqrt")
    code = re.sub(r"\|([^|]+)\|", r"abs(\1)", code)
    code = re.sub(r"\b(\d+\.?\d*)i\b", r"\1j", code)
    code = re.sub(r"\w+", lambda word: word[0] + _KEYWORD_MARK * keyword.iskeyword(word[0]), code)
    try:
        if "#" in code or re.search(r"(?<![\w.])[\d.]+(?![eE][-+]?\d|[jJ]\b)[^\W\d_]", code):
            raise SyntaxError
        return _build(ast.parse(code, mode="eval").body)
    except SyntaxError:
        problem = "write every product with *, as in 2*x, and close every bracket"
    except RecursionError:
        problem = "it is too long for one string; build it with SymPy"
    except ValueError as error:
        problem = str(error)
    raise ValueError(f"Cannot read the formula {text!r}: {problem.rstrip('.')}" + "." * (problem[-1] != "?"))


def _build(node: ast.expr) -> sp.Expr:
    match node:
        case ast.Constant(value=int() | float() | complex() as number):
            return sp.Rational(repr(number.real)) + sp.I * sp.Rational(repr(number.imag))
        case ast.Name(id=name):
            if name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"):
                raise ValueError(f"{name} is a function; write {name}(x)")
            return _CONSTANTS.get(name) or sp.Symbol(name.removesuffix(_KEYWORD_MARK))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_build(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            first, second = _build(left), _build(right)
            if isinstance(op, ast.Pow) and second.is_number and abs(second) > MAX_EXPONENT:
                raise ValueError(f"an exponent may be {MAX_EXPONENT} at most")
            return _OPERATORS[type(op)](first, second)
        case ast.Call(func=ast.Name(id="det"), args=[ast.Tuple(elts=rows)], keywords=[]):
            return det([[*map(_build, row.elts if isinstance(row, ast.Tuple) else [row])] for row in rows])
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in _FUNCTIONS:
                hint = nearest(name, ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"))
                raise ValueError(f"{name} is not a known function (a product is {name}*(...)); {hint}")
            return _FUNCTIONS[name](_build(argument))
    raise ValueError("use only numbers, names, + - * / ^ and functions of one argument")


@lru_cache(maxsize=1024)
def numeric(symbols: tuple[sp.Symbol, ...], expr: sp.Expr | tuple[sp.Expr, ...]) -> Callable[..., Any]:
    """`expr` as a NumPy function of `symbols`. Users' names do not reach the generated code."""
    safe = {symbol: sp.Symbol(f"v{k}") for k, symbol in enumerate(symbols)}
    body = [e.xreplace(safe) for e in expr] if isinstance(expr, tuple) else expr.xreplace(safe)
    return sp.lambdify(list(safe.values()), body, [NUMERIC, "scipy", "numpy"], _printer(), docstring_limit=0)


def _printer() -> SciPyPrinter:
    """As lambdify's own, but it leaves terms in their stored order; sorting those of a determinant takes seconds."""
    names = {name: name for name in NUMERIC}
    options = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    return SciPyPrinter(options | {"order": "none", "user_functions": names})
