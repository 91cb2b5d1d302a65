"""A number with its error, as physicists write it."""

import math


def measured(value: float, error: float) -> str:
    """As -0.5999(3), 13.02(14) or 6(3)e+06. The error keeps two digits if its first is 1 or 2."""
    if math.isnan(value) or not 0 < error < math.inf:
        return "unbounded" if error == math.inf else f"{value:.6g}"
    last = math.floor(math.log10(error))
    last -= error < 2.95 * 10.0**last
    power = math.floor(math.log10(max(abs(value), error)))
    power *= last > 0 or not -5 < power < 6
    digits = f"{value / 10.0**power:z.{max(power - last, 0)}f}({round(error / 10.0**last)})"
    return f"{digits}e{power:+03d}" if power else digits
