"""Error propagation by Monte Carlo: draws from the Gaussian that a result's values and covariance define.

A formula of the draws scatters as a formula of the values would. That needs no derivative, and keeps the second
order, which is all of the error of ⟨x⟩² at ⟨x⟩ = 0.
"""

from functools import cache

import numpy as np

DRAWS = 4096


@np.errstate(all="ignore")
def draws(value: np.ndarray, error: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Complex `[quantity, draw]`, from `[quantity, part]` and `[quantity, part] × 2`. Draw 0 is the value itself.

    Only the correlations are read from `covariance`. If any is NaN, the draws are independent, and so much wider
    that they bound the error of any sum: by Cauchy and Schwarz, (Σ a)² ≤ n Σ a² for n terms. All other draws of a
    quantity with an infinite error are infinite.
    """
    count = value.size
    matrix = covariance.reshape(count, count)
    sizes = np.sqrt(matrix.diagonal())
    correlation = np.nan_to_num(matrix / sizes / sizes[:, None])
    if np.isnan(matrix).any():
        correlation = count * np.eye(count)
    variances, axes = np.linalg.eigh(correlation)
    # The symmetric root, which a change in the last digits of the matrix cannot turn.
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    moves = (root @ deviates(count)).reshape(*value.shape, -1)
    offsets = error[..., None] * moves
    offsets[..., 0] = 0
    drawn = [1, 1j] @ (value[..., None] + offsets)
    drawn[np.isinf(error).any(1), 1:] = np.inf
    return drawn


@cache
def deviates(count: int) -> np.ndarray:
    """A zero, and then normal deviates in opposite pairs with exactly unit covariance. So a sum's error is exact."""
    half = max(DRAWS // 2, count)
    independent, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((half, count)))
    return np.sqrt(half) * np.hstack([np.zeros((count, 1)), independent.T, -independent.T])


def spread(drawn: np.ndarray) -> np.ndarray:
    """The root mean square distance of real draws from the first. `hypot` takes no square that could underflow."""
    distances = drawn[..., 1:] - drawn[..., :1]
    return np.hypot.reduce(distances, axis=-1) / np.sqrt(distances.shape[-1])
