"""Complex arithmetic on vectors of replicas: what a model's formulas are written in.

A part may be a plain number in place of a vector, and one that is 0.0 costs nothing.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from . import elementary
from .vectors import atan2, sqrt, vector, where


class Complex(NamedTuple):
    """One complex number for each of several replicas."""

    re: Any = 0.0
    im: Any = 0.0

    def __add__(self, other: Any) -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __mul__(self, other: Any) -> "Complex":
        return dot([(self, other)])

    def __pow__(self, n: int) -> "Complex":
        if n % 2:
            return self if n == 1 else self ** (n - 1) * self
        re, im = self ** (n // 2)
        return Complex(re * re - im * im, (re + re) * im)

    def norm(self) -> Any:
        """|z|²."""
        return self.re * self.re + self.im * self.im


def dot(pairs: Iterable[tuple[Complex, Complex]]) -> Complex:
    """Σ ab, in the order that makes four fused multiply-adds of each term."""
    re = im = 0.0
    for a, b in pairs:
        re = re + a.re * b.re - a.im * b.im
        im = im + a.re * b.im + a.im * b.re
    return Complex(re, im)


def quotient(scale: Complex, top: Complex, bottom: Complex) -> Complex:
    """scale × top/bottom, by one real division, which carries a real scale for free."""
    if scale.im != 0:
        top = scale * top
        scale = Complex(1.0)
    numerator = vector(scale.re)
    if bottom.im == 0:
        return Complex(numerator / bottom.re) * top
    conjugate = Complex(bottom.re, -bottom.im)
    factor = Complex(numerator / bottom.norm())
    return factor * (top * conjugate)


def exp(z: Complex) -> Complex:
    return Complex(elementary.exp(z.re)) * turn(z)


def log(z: Complex) -> Complex:
    return Complex(log_abs(z).re, atan2(z.im, z.re))


def sinh(z: Complex) -> Complex:
    odd, even = _hyperbolic(z.re)
    sin, cos = elementary.sincos(z.im)
    return Complex(odd * cos, even * sin)


def cosh(z: Complex) -> Complex:
    odd, even = _hyperbolic(z.re)
    sin, cos = elementary.sincos(z.im)
    return Complex(even * cos, odd * sin)


def sin(z: Complex) -> Complex:
    im, re = sinh(Complex(z.im, z.re))
    return Complex(re, im)


def cos(z: Complex) -> Complex:
    re, im = cosh(Complex(z.im, z.re))
    return Complex(re, -im)


def real(z: Complex) -> Complex:
    return Complex(z.re)


def turn(z: Complex) -> Complex:
    """exp(i Im z)."""
    sin, cos = elementary.sincos(z.im)
    return Complex(cos, sin)


def unit(z: Complex) -> Complex:
    """z/|z|."""
    return Complex(1.0 / sqrt(z.norm())) * z


def log_abs(z: Complex) -> Complex:
    """log|z|. The second term turns an overflow or a zero, which the logarithm would miss, into NaN."""
    square = vector(z.norm())
    square = where(square > 0.0, square, math.inf)
    return Complex(0.5 * elementary.log(square) + (square - square))


def _hyperbolic(x: Any) -> tuple[Any, Any]:
    """(sinh x, cosh x)."""
    growth = elementary.exp(x)
    rising = 0.5 * growth
    falling = 0.5 / growth
    return rising - falling, rising + falling
