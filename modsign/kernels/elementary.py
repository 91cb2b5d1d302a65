"""exp, log, sin and cos as plain arithmetic on vectors. The C library would take one number at a time."""

import math
from functools import lru_cache
from typing import Any

from .vectors import Vector, bits, floats, maximum, minimum

# Adding this rounds to a whole number and leaves that number in the low bits.
_ROUND = 1.5 * 2.0**52
# Each constant in two parts, the first short enough that its multiples are exact.
_LN2 = 0.6931471803691238
_LN2_REST = 1.9082149292705877e-10
_PI = 3.1415926534682512
_PI_REST = 1.2154201013012384e-10

_LEAST_POWER = -708.0

# Taylor coefficients, lowest first.
_EXPM1 = [1 / math.factorial(n) for n in range(1, 13)]
_OF_EXP_IX = [1j**n / math.factorial(n) for n in range(24)]
_SIN = [term.imag for term in _OF_EXP_IX[1::2]]
_COS = [term.real for term in _OF_EXP_IX[::2]]
_ARTANH = [1 / n for n in range(1, 24, 2)]
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½


def _series(c: list[float], x: Vector) -> Vector:
    """Twelve terms by Estrin's scheme, whose operations wait on each other far less than Horner's."""
    x2 = x * x
    x4 = x2 * x2

    def cubic(c0: float, c1: float, c2: float, c3: float) -> Vector:
        return (c0 + c1 * x) + (c2 + c3 * x) * x2

    low = cubic(*c[:4])
    middle = cubic(*c[4:8])
    high = cubic(*c[8:])
    return low + (middle + high * x4) * x4


@lru_cache(maxsize=256)  # so that the functions of one argument share their work
def exp(power: Vector | float) -> Any:
    """e^x, held at its value for x = -708 below that and infinite from x = 709.5."""
    if isinstance(power, float):
        return math.exp(min(power, 709.5))
    x = maximum(_LEAST_POWER, minimum(710.0, power))
    rounded = x * (1 / math.log(2)) + _ROUND
    k = rounded - _ROUND
    r = x - k * _LN2 - k * _LN2_REST
    exponent = bits(rounded) + 1023
    octaves = floats(exponent << 52)
    return (1.0 + r * _series(_EXPM1, r)) * octaves


@lru_cache(maxsize=256)
def sincos(x: Vector | float) -> tuple[Any, Any]:
    """(sin x, cos x), each to a few times 1e-16 for |x| up to 1e6."""
    if isinstance(x, float):
        return math.sin(x), math.cos(x)
    rounded = x * (1 / math.pi) + _ROUND
    k = rounded - _ROUND
    sign = bits(rounded) << 63
    r = x - k * _PI - k * _PI_REST
    square = r * r
    sin = floats(bits(r * _series(_SIN, square)) ^ sign)
    cos = floats(bits(_series(_COS, square)) ^ sign)
    return sin, cos


def log(x: Vector | float) -> Vector:
    """The natural logarithm of a positive, finite x."""
    word = bits(x)
    k = (word + ((1024 << 52) - _ROOT_HALF)) >> 52  # the power of two that is nearest, plus 1024
    near_one = floats(word - ((k - 1024) << 52))
    s = (near_one - 1.0) / (near_one + 1.0)
    octaves = floats(k | bits(_ROUND)) - (_ROUND + 1024)
    return octaves * math.log(2) + 2.0 * s * _series(_ARTANH, s * s)
