"""A number with its error, as physicists write it."""

import math
import re

from uncertainties import ufloat

_SIGN_OF_ZERO = r"^-(?=[0.]+\()"  # in -0.000(8); it may come from rounding, and so differ between processors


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
    text = f"{ufloat(value, error):{notation}}"
    return re.sub(_SIGN_OF_ZERO, "", text)
