"""Roots of a holomorphic function of one variable, given as a NumPy function."""

import numpy as np

from .profiles import Function

_STARTS = 7 * (np.linspace(-1, 1, 12)[:, None] + 1j * np.array([-0.9, -0.4, -0.05, 0.1, 0.45, 1])).ravel()


def newton(function: Function, t: np.ndarray, width: float = 1) -> np.ndarray:
    """The root that each start `t` leads to, or NaN. The iteration keeps its speed at multiple roots."""
    stencil = 1e-4 * width * np.array([[-1], [0], [1]])
    with np.errstate(all="ignore"):
        for _ in range(16):
            left, here, right = function(t + stencil)
            first, second = (right - left) / 2, right - 2 * here + left
            t = t - np.where(here == 0, 0, stencil[2] * here * first / (first**2 - here * second))
        here, beside = abs(function(t + np.array([[0], [0.02 * width]])))
        return np.where(here < 1e-3 * beside, t, complex(np.nan, np.nan))


def roots(function: Function, width: float) -> np.ndarray:
    """The distinct roots within some widths of 0, nearest first."""
    found = newton(function, width * _STARTS, width)
    found = found[abs(found) < 30 * width]
    found = found[np.argsort(abs(found))]
    return found[~np.tril(abs(found[:, None] - found) < 1e-2 * width, -1).any(1)]


def real_roots(function: Function, width: float) -> np.ndarray:
    """Those of `roots` that lie on the real axis."""
    x = roots(function, width).real
    with np.errstate(all="ignore"):
        return x[abs(function(x)) < 1e-3 * abs(function(x + 0.01 * width))]
