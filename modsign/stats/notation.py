"""A number with its error, as physicists write it."""

import math


def needs_exponent(value: float, error: float) -> bool:
    """Whether plain decimals would be too long."""
    return 0 < error < math.inf and (error < 1e-15 or max(abs(value), error) >= 1e6)


def measured(value: float, error: float, exponent: bool = False) -> str:
    """As -0.5999(3) or 13.02(14); as 6(3)e+06 if asked or needed. The error keeps two digits if its first is 1 or 2."""
    if error == math.inf:
        return "unbounded"
    if not math.isfinite(value):
        return "no value"
    if not error > 0:
        return f"{value:z.6g}"
    last = math.floor(math.log10(error))  # the power of ten of the last digit shown
    if error < 2.95 * 10.0**last:
        last -= 1
    unit = 10.0**last
    bracket = round(error / unit)
    if exponent or needs_exponent(value, error):
        first = max(last, math.floor(math.log10(abs(value) or unit)))
        return f"{value / 10.0**first:z.{first - last}f}({bracket})e{first:+03d}"
    if last > 0:
        return f"{round(value, -last):z.0f}({bracket * 10**last})"
    return f"{value:z.{-last}f}({bracket})"
