"""Closed forms for the paper's model: S_q = x²/2, f = (x + iα)², g = (x + iβ)².

They draw reference curves and check results. No estimate reads them.
"""

import math

import numpy as np
from numpy.typing import ArrayLike


def mean(alpha: ArrayLike) -> np.ndarray:
    """⟨f⟩ = 1 - α², and so ⟨g⟩ at β."""
    return 1 - np.square(alpha)


def moment(power: int, alpha: ArrayLike) -> np.ndarray:
    """⟨x^power⟩_f for an even power, the paper's Eqs. (15) to (17). NaN at the pole α = 1."""
    if power < 0 or power % 2:
        raise ValueError(f"The closed form holds for even powers, such as 2, 4 or 6, not {power}.")
    mean_f = mean(alpha)
    nan_at_pole = np.where(mean_f == 0, np.nan, 1)  # as a factor, it lets an xarray keep its labels
    return _quenched_moment(power) * (1 + power / (mean_f * nan_at_pole))


def line(power: int, alpha: ArrayLike, beta: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """(a_g, b_g) for O = x^power. For even observables f + g acts as f does at α² → (α² + β²)/2."""
    effective_alpha = np.sqrt((np.square(alpha) + np.square(beta)) / 2)
    b = moment(power, effective_alpha)
    g_mean = mean(beta)
    g_times_observable = _quenched_moment(power) * (g_mean + power)  # finite at ⟨g⟩ = 0 too
    a = b * g_mean - g_times_observable
    return a, b


def _quenched_moment(power: int) -> int:
    """⟨x^power⟩ = (power - 1)!!"""
    return math.prod(range(1, power, 2))
