"""exp, log, sin and cos as plain arithmetic on vectors. The C library would take one number at a time."""

import math
from functools import lru_cache
from typing import Any

from .vectors import Vector, bits, floats, where

# Adding this rounds to a whole number and leaves that number in the low bits.
_ROUND = 1.5 * 2.0**52
# Each constant in two parts, the first short enough that its multiples are exact.
_LN2, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10
_PI, _PI_REST = 3.1415926534682512, 1.2154201013012384e-10

# Taylor coefficients, lowest first.
_EXPM1 = tuple(1 / math.factorial(n + 1) for n in range(12))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(12))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(12))
_ARTANH = tuple(1 / (2 * n + 1) for n in range(12))
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½


def _series(c: tuple[float, ...], x: Vector) -> Vector:
    """Twelve terms by Estrin's scheme, whose operations wait on each other far less than Horner's."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@lru_cache(maxsize=256)  # so that the functions of one argument share their work
def exp(power: Vector | float) -> Any:
    """e^x, held at its value for x = -708 below that and infinite from x = 709.5."""
    if isinstance(power, float):
        return math.exp(min(max(power, -708.0), 709.5))
    x = where(power < -708.0, -708.0, where(power > 710.0, 710.0, power))
    rounded = x * (1 / math.log(2)) + _ROUND
    k = rounded - _ROUND
    r = x - k * _LN2 - k * _LN2_REST
    return (1.0 + r * _series(_EXPM1, r)) * floats((bits(rounded) + 1023) << 52)


@lru_cache(maxsize=256)
def sincos(x: Vector | float) -> tuple[Any, Any]:
    """(sin x, cos x), each to a few times 1e-16 for |x| up to 1e6."""
    if isinstance(x, float):
        return math.sin(x), math.cos(x)
    rounded = x * (1 / math.pi) + _ROUND
    k = rounded - _ROUND
    sign = bits(rounded) << 63
    r = x - k * _PI - k * _PI_REST
    return floats(bits(r * _series(_SIN, r * r)) ^ sign), floats(bits(_series(_COS, r * r)) ^ sign)


def log(x: Vector | float) -> Vector:
    """The natural logarithm of a positive, finite x."""
    k = (bits(x) + ((1024 << 52) - _ROOT_HALF)) >> 52  # the power of two that is nearest, plus 1024
    near_one = floats(bits(x) - ((k - 1024) << 52))
    s = (near_one - 1.0) / (near_one + 1.0)
    return (floats(k | bits(_ROUND)) - (_ROUND + 1024)) * math.log(2) + 2.0 * s * _series(_ARTANH, s * s)
