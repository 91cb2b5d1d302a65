"""Write SymPy expressions as a kernel's source. Every kernel is `kernel(z, c, io, n)` on bare pointers.

Each distinct subexpression is written once. Whatever depends on parameters alone becomes a constant in `c`, which
the caller evaluates beforehand.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..model.calculus import divisors, symbols_in
from ..model.determinants import Det, Trace
from ..model.integrand import Point
from ..model.numeric import numeric, quiet

# A short step is one chain of operations, each waiting for the last. Two vectors' chains can overlap.
_SHORT = 24  # statements
_PARITY = {"cos": 1, "cosh": 1, "sin": -1, "sinh": -1}
_TEMPLATE = """\
from modsign.kernels import steps
from modsign.kernels.complexes import *
from modsign.kernels.matrices import factorize
def formulas(c, x):
    {body}
loop = steps.compiled(steps.{step}, formulas, {dimension}, {real}, "%s", {registers}, {rows})
def kernel(z, c, io, n):
    return loop(z, c, io, n)
"""


class Kernel:
    """The function `step` of `steps`, with formulas that give `outputs` and with `rows` of `io` each time.

    `inputs` gives each symbol that varies its place among the formulas' arguments, or an expression in those.
    """

    def __init__(
        self,
        *,
        step: str,
        dimension: int,
        real: bool,
        inputs: Mapping[sp.Symbol, int | sp.Expr],
        outputs: Sequence[Iterable[sp.Expr]],
        rows: int = 0,
        constants: Sequence[sp.Expr] = (),
    ) -> None:
        self.rows = rows
        self._inputs = inputs
        self._constants = list(constants)
        self._names: dict[sp.Expr, str] = {}
        self._locals: dict[str, str] = {}
        results = ", ".join(f"[{self._listed(group)}]" for group in outputs)
        lines = [f"{name} = {code}" for code, name in self._locals.items()]
        body = "\n    ".join([*lines, f"return [{results}]"])
        registers = 2 if len(lines) < _SHORT and "factorize" not in body else 1
        self._text = _TEMPLATE.format(
            body=body, step=step, dimension=dimension, real=real, registers=registers, rows=rows
        )
        self._together = sp.Tuple(*self._constants)
        self._symbols = tuple(sorted(symbols_in(self._together), key=str))
        self._generic = self._evaluate(np.random.default_rng(0).uniform(0.1, 0.9, len(self._symbols)))

    def bind(self, point: Point) -> tuple[str, np.ndarray]:
        """The source and the array `c` for one parameter point.

        The source leaves out each part of a constant that is zero both there and at generic real values. So the
        real points of a sweep share one source, also where a parameter happens to be zero.
        """
        values = self._evaluate([point[symbol.name] for symbol in self._symbols])
        nonzero = np.logical_or(values, self._generic)
        parts = "".join("1" if part else "0" for part in nonzero)
        return self._text % parts, values

    @quiet
    def _evaluate(self, values: Iterable[complex]) -> np.ndarray:
        function = numeric(self._symbols, self._together)
        return np.array(function(*map(np.complex128, values)), complex).view(float)

    def _let(self, code: str) -> str:
        return self._locals.setdefault(code, f"t{len(self._locals)}")

    def _varies(self, expr: sp.Expr) -> bool:
        return not self._inputs.keys().isdisjoint(symbols_in(expr)) or expr.has(AppliedUndef)

    def _name(self, expr: sp.Expr) -> str:
        if expr not in self._names:
            self._names[expr] = self._write(sp.sympify(expr))
        return self._names[expr]

    def _listed(self, exprs: Iterable[sp.Expr]) -> str:
        return ", ".join(map(self._name, exprs))

    def _write(self, expr: sp.Expr) -> str:
        if expr in self._inputs:
            given = self._inputs[expr]
            return f"x[{given}]" if isinstance(given, int) else self._name(given)
        if not self._varies(expr):
            return self._constant(expr)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or _is_reciprocal(expr):
            return self._fraction(expr)
        if expr.func is Det:
            return f"{self._factorized(expr.args)}[0]"
        if expr.func is Trace:
            return self._trace(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._let(f"{self._name(expr.base)} ** {expr.exp}")
        if expr.is_Pow or expr.func is sp.exp:
            return self._exponential(expr)
        return self._function(expr)

    def _constant(self, expr: sp.Expr) -> str:
        if symbols_in(expr):
            place = len(self._constants)
            self._constants.append(expr)
            return f"c[{place}]"
        number = complex(expr)
        return f"Complex({number.real!r}, {number.imag!r})"

    def _sum(self, expr: sp.Expr) -> str:
        varying, fixed = sp.sift(expr.args, self._varies, True)
        quotients, others = sp.sift(varying, lambda term: bool(divisors(term)), True)
        terms = [sp.Add(*fixed), *others, *quotients]  # quotients take longest, so they join the sum last
        return self._dot(map(self._two_factors, terms))

    def _fraction(self, expr: sp.Expr) -> str:
        varying, fixed = sp.sift(sp.Mul.make_args(expr), self._varies, True)
        below, above = sp.sift(varying, _is_reciprocal, True)
        scale = self._name(sp.Mul(*fixed))
        top = self._product(above)
        if not below:
            return self._let(f"{scale} * {top}")
        bottom = self._product([sp.Pow(factor.base, -factor.exp) for factor in below])
        return self._let(f"quotient({scale}, {top}, {bottom})")

    def _exponential(self, expr: sp.Expr) -> str:
        """Fourier modes are written as powers of the first."""
        base, power = expr.as_base_exp()
        multiple, rest = (power * sp.log(base)).as_coeff_Mul()
        n = abs(multiple) if multiple.is_Integer else 1
        first = self._let(f"exp({self._name(multiple / n * rest)})")
        return self._let(f"{first} ** {n}")

    def _function(self, expr: sp.Expr) -> str:
        name = expr.func.__name__
        argument = expr.args[0]
        sign = 1
        moving = sp.Add(*filter(self._varies, sp.Add.make_args(argument)))
        # So that cos(x) and cos(c - x) share their work.
        if name in _PARITY and moving.could_extract_minus_sign():
            argument = -argument
            sign = _PARITY[name]
        return self._let(f"{self._name(sign)} * {name}({self._name(argument)})")

    def _two_factors(self, term: sp.Expr) -> str:
        """A term of a sum, in a form whose last multiplication can be fused with the addition."""
        factors = sp.Mul.make_args(term)
        if any(map(_is_reciprocal, factors)):
            factors = (term,)
        varying, fixed = sp.sift(factors, self._varies, True)
        ordered: list[sp.Expr] = [sp.Mul(*fixed), *varying]
        *leading, last = ordered
        return f"({self._product(leading)}, {self._name(last)})"

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        names = [self._name(factor) for factor in factors or [sp.S.One]]
        return self._let(" * ".join(names)) if len(names) > 1 else names[0]

    def _factorized(self, entries: Sequence[sp.Expr]) -> str:
        """A matrix's determinant and its inverse. All its determinants and traces share this one factorization."""
        return self._let(f"factorize({self._listed(entries)})")

    def _trace(self, expr: sp.Expr) -> str:
        count = len(expr.args) // 2
        factors = self._factorized(expr.args[:count])
        pairs = []
        for k, entry in enumerate(expr.args[count:]):
            if entry == 0:
                continue
            row, column = divmod(k, math.isqrt(count))
            negative = self._names.get(-entry)  # SymPy multiplies a sign into a sum, which then looks new
            name = f"Complex(-1.0) * {negative}" if negative else self._name(entry)
            pairs.append(f"({factors}[1][{column}, {row}], {name})")
        return self._dot(pairs)

    def _dot(self, pairs: Iterable[str]) -> str:
        listed = ", ".join(pairs)
        return self._let(f"dot([{listed}])")


def _is_reciprocal(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer and expr.exp < 0)
