"""Lower complex SymPy expressions to straight-line real arithmetic.

Each distinct operation is written once, parts known to be zero cost nothing, and whatever depends on
parameters alone becomes a constant that the caller evaluates beforehand.
"""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np
import sympy as sp

from ..model.calculus import divisors
from ..model.determinants import Det, Trace
from ..model.formulas import numeric

Real = str | None  # a name or a literal in the generated code; None is zero
Pair = tuple[Real, Real]

_ONE = "1.0"


class Level(sp.Function):
    """log|u|, taken factor by factor so that no power or exponential overflows."""


class Phase(sp.Function):
    """u/|u|, likewise."""


class Lowering:
    """Collects the statements for expressions in the symbols that `inputs` maps to (real, imaginary) code."""

    def __init__(self, inputs: Mapping[sp.Symbol, Pair], complex_parameters: frozenset[str]) -> None:
        self.statements: list[str] = []
        self.constants: list[sp.Expr] = []  # the k-th has the parts c[2k] and c[2k + 1]
        self.loads: list[str] = []
        self.inputs = dict(inputs)
        self._complex = complex_parameters
        self._names: dict[str, str] = {}
        self._varying: dict[sp.Expr, bool] = {}
        self._lowered: dict[sp.Expr, Pair] = {}

    def __call__(self, expr: sp.Expr) -> Pair:
        if expr not in self._lowered:
            self._lowered[expr] = self._lower(expr)
        return self._lowered[expr]

    def let(self, code: str) -> str:
        """The name of a local that holds `code`."""
        if code not in self._names:
            self._names[code] = f"t{len(self._names)}"
            self.statements.append(f"{self._names[code]} = {code}")
        return self._names[code]

    def norm(self, z: Pair) -> str:
        """|z|²."""
        return self._add(self._mul(z[0], z[0]), self._mul(z[1], z[1])) or "0.0"

    def _varies(self, expr: sp.Expr) -> bool:
        if expr not in self._varying:
            own = expr in self.inputs or isinstance(expr, Level | Phase)
            self._varying[expr] = own or any(map(self._varies, expr.args))
        return self._varying[expr]

    def _lower(self, expr: sp.Expr) -> Pair:
        if expr in self.inputs:
            re, im = self.inputs[expr]
            return re and self.let(re), im and self.let(im)
        if isinstance(expr, Level | Phase):
            return self._polar(expr)
        if not self._varies(expr):
            return self._constant(expr)
        varying = [arg for arg in expr.args if self._varies(arg)]
        fixed = [arg for arg in expr.args if not self._varies(arg)]
        if expr.is_Add:
            # Quotients take longest, so they join the sum last.
            varying.sort(key=lambda term: bool(divisors(term)))
            total = self(sp.Add(*fixed))
            for term in varying:
                total = self._plus(total, term)
            return total
        if expr.is_Mul:
            return self._product(sp.Mul(*fixed), varying)
        if expr.is_Pow:
            return self._power(expr)
        if isinstance(expr, Det | Trace):
            return self._matrix(expr)
        return self._function(expr.func, expr.args[0])

    def _matrix(self, expr: sp.Expr) -> Pair:
        """A determinant or a trace. All those of one matrix share its one factorization."""
        count = len(expr.args) // (2 if isinstance(expr, Trace) else 1)
        pairs = (f"({re or 0.0}, {im or 0.0})" for re, im in map(self, expr.args[:count]))
        factors = self.let(f"factorize({', '.join(pairs)})")
        if isinstance(expr, Det):
            return self.let(f"{factors}[0][0]"), self.let(f"{factors}[0][1]")
        # Terms with one coefficient are summed first, so that Re and Im of one complex variable share the sum.
        sums: dict[sp.Expr, Pair] = {}
        for k, entry in enumerate(expr.args[count:]):
            row, column = divmod(k, math.isqrt(count))
            for term in sp.Add.make_args(entry) if entry != 0 else ():
                inverse = (
                    self.let(f"{factors}[1][{column}, {row}]"),
                    self.let(f"{factors}[2][{column}, {row}]"),
                )
                varying, fixed = sp.sift(sp.Mul.make_args(term), self._varies, True)
                old = sums.get(coefficient := sp.Mul(*fixed), (None, None))
                sums[coefficient] = self._add_product(old, inverse, self(sp.Mul(*varying)))
        return reduce(lambda total, c: self._add_product(total, self(c), sums[c]), sums, self(sp.S.Zero))

    def _add_product(self, total: Pair, a: Pair, b: Pair) -> Pair:
        """total + ab, in the order that makes four fused multiply-adds."""
        re = self._sub(self._add(total[0], self._mul(a[0], b[0])), self._mul(a[1], b[1]))
        return re, self._add(self._add(total[1], self._mul(a[0], b[1])), self._mul(a[1], b[0]))

    def _polar(self, expr: sp.Expr) -> Pair:
        logarithms, turn = [], self(sp.S.One)
        for factor in sp.Mul.make_args(expr.args[0]):
            base, power = factor.as_base_exp()
            if not self._varies(factor):
                logarithms.append(self(sp.log(factor)) if factor != 1 else (None, None))
            elif power.is_Integer:  # its phase needs no arctangent
                re, im = self(base)
                inverse = self.let(f"1.0 / sqrt({self.norm((re, im))})")
                unit = self._mul(re, inverse), self._mul(im if power > 0 else self._sub(None, im), inverse)
                turn = self.times(turn, self._whole_power(unit, abs(int(power))))
                logarithms.append((self._mul(repr(float(power)), self._function(sp.log, base)[0]), None))
            else:
                logarithms.append(self(power * sp.log(base)))
        size, angle = (reduce(self._add, column) for column in zip(*logarithms, strict=True))
        return (size, None) if isinstance(expr, Level) else self.times(turn, self._sincos(angle)[::-1])

    def _plus(self, total: Pair, term: sp.Expr) -> Pair:
        if term.is_Pow and term.exp == 2:  # in this order the real part is two fused multiply-adds
            re, im = self(term.base)
            real = self._sub(self._add(total[0], self._mul(re, re)), self._mul(im, im))
            return real, self._add(total[1], self._mul(self._add(re, re), im))
        re, im = self(term)
        return self._add(total[0], re), self._add(total[1], im)

    def _constant(self, expr: sp.Expr) -> Pair:
        if expr.is_number:
            value = complex(expr)
            return repr(value.real) if value.real else None, repr(value.imag) if value.imag else None
        slot = 2 * len(self.constants)
        self.constants.append(expr)
        has_re, has_im = self._parts(expr)
        self.loads += [f"c{k} = c[{k}]" for k, used in ((slot, has_re), (slot + 1, has_im)) if used]
        return f"c{slot}" if has_re else None, f"c{slot + 1}" if has_im else None

    def _parts(self, expr: sp.Expr) -> tuple[bool, bool]:
        """Whether the real and the imaginary part of a constant can differ from zero."""
        symbols = tuple(sorted(expr.free_symbols, key=str))
        if expr.is_real:
            return True, False
        analytic = all(p.exp.is_Integer or p.base.is_number for p in expr.atoms(sp.Pow)) and all(
            f.func in (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.asinh) for f in expr.atoms(sp.Function)
        )
        if not analytic or self._complex & {s.name for s in symbols}:
            return True, True
        # Without branch points, a part that vanishes at generic real values vanishes at all of them.
        generic = np.random.default_rng(0).uniform(0.1, 0.9, (len(symbols), 4))
        with np.errstate(all="ignore"):
            values = np.asarray(numeric(symbols, expr)(*generic), complex)
        if not np.all(abs(values) > 0):
            return True, True
        return bool(values.real.any()), bool(values.imag.any())

    def _product(self, coefficient: sp.Expr, factors: list[sp.Expr]) -> Pair:
        below = [1 / f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]
        above = [f for f in factors if 1 / f not in below]
        top = reduce(self.times, map(self, above), self(sp.S.One))
        scale = self(coefficient)
        if not below:
            return self.times(scale, top)
        bottom = reduce(self.times, map(self, below))
        if scale[1]:
            top, scale = self.times(scale, top), (_ONE, None)
        # One real division, which carries a real coefficient for free and cannot raise.
        if not bottom[1]:
            return self.times((self.let(f"{scale[0]} / {bottom[0] or 0.0}"), None), top)
        inverse = self.let(f"{scale[0]} / {self.norm(bottom)}")
        re = self._add(self._mul(top[0], bottom[0]), self._mul(top[1], bottom[1]))
        im = self._sub(self._mul(top[1], bottom[0]), self._mul(top[0], bottom[1]))
        return self.times((inverse, None), (re, im))

    def _power(self, expr: sp.Expr) -> Pair:
        base, n = expr.args
        if not self._varies(base) or not n.is_Integer:
            return self._function(sp.exp, n * sp.log(base))
        if n < 0:
            return self._product(sp.S.One, [expr])
        return self._whole_power(self(base), int(n))

    def _whole_power(self, z: Pair, n: int) -> Pair:
        if n == 1:
            return z
        if n % 2:
            return self.times(self._whole_power(z, n - 1), z)
        re, im = self._whole_power(z, n // 2)
        return self._sub(self._mul(re, re), self._mul(im, im)), self._mul(self._add(re, re), im)

    def _function(self, function: type, argument: sp.Expr) -> Pair:
        multiple, rest = argument.as_coeff_Mul()
        if function is sp.exp and multiple.is_Integer and abs(multiple) > 1:
            return self._whole_power(self._function(sp.exp, sp.sign(multiple) * rest), abs(int(multiple)))
        if function not in (sp.exp, sp.log) and self._points_backwards(argument):
            re, im = self._function(function, -argument)  # so that cos(x) and cos(c - x) share their work
            return (re, im) if function in (sp.cos, sp.cosh) else (self._sub(None, re), self._sub(None, im))
        x, y = self(argument)
        if function is sp.log:
            square = self.norm((x, y))  # the second term turns an overflow, which `log` would miss, into NaN
            size = self.let(f"0.5 * log({square}) + 0.0 * {square}")
            return size, self.let(f"atan2({y or 0.0}, {x or 0.0})")
        circular, hyperbolic = (x, y) if function in (sp.sin, sp.cos) else (y, x)
        sin, cos = self._sincos(circular)
        growth = self.let(f"exp({hyperbolic})") if hyperbolic else _ONE
        if function is sp.exp:
            return self._mul(growth, cos), self._mul(growth, sin)
        sinh, cosh = None, _ONE
        if hyperbolic:
            sinh, cosh = (self.let(f"0.5 * {growth} {sign} {self.let(f'0.5 / {growth}')}") for sign in "-+")
        if function is sp.sin:
            return self._mul(sin, cosh), self._mul(cos, sinh)
        if function is sp.cos:
            return self._mul(cos, cosh), self._sub(None, self._mul(sin, sinh))
        if function is sp.sinh:
            return self._mul(cos, sinh), self._mul(sin, cosh)
        return self._mul(cos, cosh), self._mul(sin, sinh)

    def _points_backwards(self, argument: sp.Expr) -> bool:
        return sp.Add(*filter(self._varies, sp.Add.make_args(argument))).could_extract_minus_sign()

    def _sincos(self, x: Real) -> Pair:
        if not x:
            return None, _ONE
        both = self.let(f"sincos({x})")
        return self.let(f"{both}[0]"), self.let(f"{both}[1]")

    def times(self, a: Pair, b: Pair) -> Pair:
        """The product of two lowered values."""
        return (
            self._sub(self._mul(a[0], b[0]), self._mul(a[1], b[1])),
            self._add(self._mul(a[0], b[1]), self._mul(a[1], b[0])),
        )

    def _add(self, a: Real, b: Real) -> Real:
        return self.let(" + ".join(sorted((a, b)))) if a and b else a or b

    def _sub(self, a: Real, b: Real) -> Real:
        return self.let(f"{a} - {b}" if a else f"-{b}") if b else a

    def _mul(self, a: Real, b: Real) -> Real:
        if not a or not b:
            return None
        return b if a == _ONE else a if b == _ONE else self.let(" * ".join(sorted((a, b))))
