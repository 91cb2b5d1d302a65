"""exp, log, sin and cos as plain arithmetic. A call into the C library would stop a loop from vectorizing."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# For all compiled code. Full fastmath would assume away the NaN by which a divergence shows. Nothing here
# allocates, so numba's reference counting (_nrt) is off.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}

# For functions that only compiled code calls. Leaving out their Python wrappers halves the time to compile.
_INTERNAL: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
internal: Any = numba.njit(**_INTERNAL)
inline: Any = numba.njit(forceinline=True, **_INTERNAL)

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
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


def _define_wide(_: Any) -> tuple[Any, Any]:
    """Let the calling function use 512-bit vectors where they exist; by default LLVM keeps to 256."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add refuses it
        return context.get_dummy_value()

    return numba.types.none(), generate


wide: Any = intrinsic(_define_wide)


@inline
def _series(c: tuple[float, ...], x: float) -> float:
    """Twelve terms by Estrin's scheme, whose operations wait on each other far less than Horner's."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inline
def exp(x: float) -> float:
    """e^x, held at its value for x = -708 below that and infinite from x = 709.5."""
    x = -708.0 if x < -708.0 else x
    x = 710.0 if x > 710.0 else x
    rounded = x * (1 / math.log(2)) + _ROUND
    k = rounded - _ROUND
    power_of_two = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    r = x - k * _LN2 - k * _LN2_REST
    return (1.0 + r * _series(_EXPM1, r)) * power_of_two


@inline
def sincos(x: float) -> tuple[float, float]:
    """(sin x, cos x), each to a few times 1e-16 for |x| up to 1e6."""
    rounded = x * (1 / math.pi) + _ROUND
    k = rounded - _ROUND
    sign = -1.0 if np.float64(rounded).view(np.int64) & 1 else 1.0
    r = x - k * _PI - k * _PI_REST
    return sign * r * _series(_SIN, r * r), sign * _series(_COS, r * r)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, finite x."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (k << 52)).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    return np.int32(k) * math.log(2) + 2.0 * s * _series(_ARTANH, s * s)
