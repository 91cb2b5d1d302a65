"""Roots of a holomorphic function of one variable, given as a NumPy function."""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

_NEWTON_STARTS = (np.linspace(-1, 1, 12)[:, None] + 1j * np.array([-0.9, -0.4, -0.05, 0.1, 0.45, 1])).ravel()


def roots(function: Function, width: float) -> np.ndarray:
    """Roots within some widths of 0, by a Newton iteration that keeps its speed at multiple roots."""
    t = 7 * width * _NEWTON_STARTS
    stencil = 1e-4 * width * np.array([[-1], [0], [1]])
    with np.errstate(all="ignore"):
        for _ in range(16):
            left, here, right = function((t + stencil).ravel()).reshape(3, -1)
            first, second = (right - left) / 2, right - 2 * here + left
            step = np.where(here == 0, 0, stencil[2] * here * first / (first**2 - here * second))
            t = t - step
        is_root = abs(function(t)) < 1e-3 * abs(function(t + 0.02 * width))
    found = t[is_root & (abs(t) < 30 * width)]
    found = found[np.argsort(abs(found))]
    return found[~np.tril(abs(found[:, None] - found) < 1e-2 * width, -1).any(1)]


def real_roots(function: Function, width: float) -> np.ndarray:
    """Those of `roots` that lie on the real axis."""
    x = roots(function, width).real
    with np.errstate(all="ignore"):
        return x[abs(function(x)) < 1e-3 * abs(function(x + 0.01 * width))]
