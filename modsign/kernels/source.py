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
from ..model.formulas import numeric
from ..model.integrand import Point

# A short step is one chain of operations, each waiting for the last. Two vectors' chains can overlap.
_SHORT = 24  # statements
_PARITY = {"cos": 1, "cosh": 1, "sin": -1, "sinh": -1}
_TEMPLATE = """\
from modsign.kernels import steps
from modsign.kernels.complexes import *
from modsign.kernels.matrices import factorize
def formulas(c, x):
    {body}
loop = steps.compiled(steps.{step}, formulas, {size}, {real}, "%s", {width}, {rows})
def kernel(z, c, io, n):
    return loop(z, c, io, n)
"""


class Kernel:
    """The function `step` of `steps`, with formulas that give `outputs` and with `rows` of `io` each time.

    `inputs` gives each symbol that varies its place among the formulas' arguments, or an expression in those.
    """

    def __init__(
        self,
        step: str,
        size: int,
        real: bool,
        inputs: Mapping[sp.Symbol, int | sp.Expr],
        outputs: Sequence[Iterable[sp.Expr]],
        rows: int = 0,
        constants: Sequence[sp.Expr] = (),
    ) -> None:
        self.rows, self._inputs, self._constants = rows, inputs, list(constants)
        self._names: dict[sp.Expr, str] = {}
        self._locals: dict[str, str] = {}
        results = ", ".join(f"[{', '.join(map(self._name, group))}]" for group in outputs)
        lines = [f"{name} = {code}" for code, name in self._locals.items()]
        width = 16 if len(lines) < _SHORT and "factorize" not in "".join(lines) else 8
        body = "\n    ".join([*lines, f"return [{results}]"])
        self._text = _TEMPLATE.format(body=body, step=step, size=size, real=real, width=width, rows=rows)
        self._symbols = tuple(sorted(set().union(*map(symbols_in, self._constants)), key=str))
        self._generic = self._evaluate(np.random.default_rng(0).uniform(0.1, 0.9, len(self._symbols)))

    def bind(self, point: Point) -> tuple[str, np.ndarray]:
        """The source and the array `c` for one parameter point.

        The source leaves out each part of a constant that is zero both there and at generic real values. So the
        real points of a sweep share one source, also where a parameter happens to be zero.
        """
        values = self._evaluate([point[symbol.name] for symbol in self._symbols])
        return self._text % "".join(np.where((values != 0) | (self._generic != 0), "1", "0")), values

    def _evaluate(self, values: Iterable[complex]) -> np.ndarray:
        function = numeric(self._symbols, tuple(self._constants))
        with np.errstate(all="ignore"):
            return np.array(function(*map(np.complex128, values)), complex).view(float)

    def _let(self, code: str) -> str:
        return self._locals.setdefault(code, f"t{len(self._locals)}")

    def _varies(self, expr: sp.Expr) -> bool:
        return not self._inputs.keys().isdisjoint(symbols_in(expr)) or expr.has(AppliedUndef)

    def _name(self, expr: sp.Expr) -> str:
        if expr not in self._names:
            self._names[expr] = self._write(sp.sympify(expr))
        return self._names[expr]

    def _write(self, expr: sp.Expr) -> str:
        if (given := self._inputs.get(expr)) is not None:
            return f"x[{given}]" if isinstance(given, int) else self._name(given)
        if not self._varies(expr):
            if not symbols_in(expr):
                return f"Complex({complex(expr).real!r}, {complex(expr).imag!r})"
            self._constants.append(expr)
            return f"c[{len(self._constants) - 1}]"
        varying, fixed = sp.sift(expr.args, self._varies, True)
        if expr.is_Add:  # quotients take longest, so they join the sum last
            terms = [sp.Add(*fixed), *sorted(varying, key=lambda term: bool(divisors(term)))]
            return self._dot(map(self._two_factors, terms))
        if expr.is_Mul or _is_reciprocal(expr):
            below, above = sp.sift(varying if expr.is_Mul else [expr], _is_reciprocal, True)
            scale, top = self._name(sp.Mul(*fixed) if expr.is_Mul else 1), self._product(above)
            bottom = self._product([sp.Pow(f.base, -f.exp) for f in below])
            return self._let(f"quotient({scale}, {top}, {bottom})" if below else f"{scale} * {top}")
        if isinstance(expr, Det | Trace):
            return self._matrix(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return self._let(f"{self._name(expr.base)} ** {expr.exp}")
        if expr.is_Pow or expr.func is sp.exp:
            base, power = expr.as_base_exp()
            # Fourier modes are powers of the first.
            multiple, rest = (power * sp.log(base)).as_coeff_Mul()
            n = abs(int(multiple)) if multiple.is_Integer else 1
            return self._let(f"{self._let(f'exp({self._name(multiple / n * rest)})')} ** {n}")
        name, argument, sign = expr.func.__name__, expr.args[0], 1
        moving = sp.Add(*filter(self._varies, sp.Add.make_args(argument)))
        if name in _PARITY and moving.could_extract_minus_sign():
            argument, sign = -argument, _PARITY[name]  # so that cos(x) and cos(c - x) share their work
        return self._let(f"{self._name(sign)} * {name}({self._name(argument)})")

    def _two_factors(self, term: sp.Expr) -> tuple[str, str]:
        """A term of a sum, in a form whose last multiplication can be fused with the addition."""
        factors = sp.Mul.make_args(term)
        if not self._varies(term) or any(map(_is_reciprocal, factors)):
            factors = (term,)
        varying, fixed = sp.sift(factors, self._varies, True)
        factors = sp.Mul(*fixed), *varying
        return self._product(factors[:-1]), self._name(factors[-1])

    def _product(self, factors: Sequence[sp.Expr]) -> str:
        names = list(map(self._name, factors or [sp.S.One]))
        return self._let(" * ".join(names)) if len(names) > 1 else names[0]

    def _matrix(self, expr: sp.Expr) -> str:
        """A determinant or a trace. All those of one matrix share its one factorization."""
        count = len(expr.args) // (2 if isinstance(expr, Trace) else 1)
        factors = self._let(f"factorize({', '.join(map(self._name, expr.args[:count]))})")
        if isinstance(expr, Det):
            return f"{factors}[0]"
        pairs = []
        for k, entry in enumerate(expr.args[count:]):
            row, column = divmod(k, math.isqrt(count))
            inverse = f"{factors}[1][{column}, {row}]"
            if (
                entry != 0 and -entry in self._names
            ):  # SymPy multiplies a sign into a sum, which then looks new
                pairs.append((inverse, f"Complex(-1.0) * {self._names[-entry]}"))
            elif entry != 0:
                pairs.append((inverse, self._name(entry)))
        return self._dot(pairs)

    def _dot(self, pairs: Iterable[tuple[str, str]]) -> str:
        return self._let(f"dot([{', '.join(f'({a}, {b})' for a, b in pairs)}])")


def _is_reciprocal(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer and expr.exp < 0)
