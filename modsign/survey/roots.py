"""Roots of a holomorphic function of one variable, given as a NumPy function."""

from typing import Any

import numpy as np

from ..model.numeric import quiet
from .profiles import Function

COMPLEX_NAN = complex(np.nan, np.nan)

# A grid in the complex plane, in widths.
_STARTS = np.add.outer(np.linspace(-7, 7, 12), [-6.3j, -2.8j, -0.35j, 0.7j, 3.15j, 7j]).ravel()


@quiet
def newton(function: Function, t: Any, width: float = 1) -> np.ndarray:
    """The root that each start `t` leads to, or NaN.

    It is Newton's method on F/F', whose roots are all simple, and so keeps its speed at multiple roots of F.
    """
    spacing = 1e-4 * width
    stencil = np.array([[-spacing], [0], [spacing]])
    for _ in range(16):
        left, here, right = function(t + stencil)
        first = (right - left) / 2  # central differences
        second = right - 2 * here + left
        step = spacing * here * first / (first**2 - here * second)
        step = np.where(here == 0, 0, step)
        t = t - step
        if not (abs(step) > 1e-9 * width).any():
            break
    here, beside = abs(function(t + [[0], [0.02 * width]]))
    return np.where(here < 1e-3 * beside, t, COMPLEX_NAN)


def roots(function: Function, width: float) -> np.ndarray:
    """The distinct roots within some widths of 0, nearest first."""
    found = newton(function, width * _STARTS, width)
    is_near = abs(found) < 30 * width
    nearest_first = sorted(found[is_near], key=abs)
    found = np.array(nearest_first, complex)
    gaps = np.subtract.outer(found, found)
    is_close = abs(gaps) < width / 100
    is_repeated = np.tril(is_close, -1).any(1)
    return found[~is_repeated]
