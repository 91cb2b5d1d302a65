"""A number with its error, as physicists write it."""

import math

from uncertainties import ufloat


def measured(value: float, error: float) -> str:
    """As -0.59990(31) or 13.0(4). It has an exponent only if plain decimals would be too long."""
    if error == math.inf:
        return "unbounded"
    if not math.isfinite(value + error):
        return "no value"
    if not error:
        return f"{value:z.6g}"
    is_short = error > 1e-15 and abs(value) + error < 1e6
    notation = "fS" if is_short else "eS"
    return f"{ufloat(value, error):{notation}}"
