"""Means, errors, products and ratios of quantities given as one value for each replica."""

from typing import NamedTuple

import numpy as np
from scipy import special

RESOLVED = 4.0  # a mean within this many errors of zero counts as zero
_KNOWN = 0.1  # a divisor needs this relative error for its effect to be of first order


class Estimate(NamedTuple):
    """A complex number with its error and interval, each as (real part, imaginary part)."""

    value: np.ndarray
    error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


UNKNOWN = Estimate(*np.outer([np.nan, np.inf, -np.inf, np.inf], [1, 1]))


def parts(z: np.ndarray, axis: int = -1) -> np.ndarray:
    """Real and imaginary parts along a new axis."""
    return np.stack([z.real, z.imag], axis=axis)


def error(replicas: np.ndarray) -> np.ndarray:
    """The standard error of the mean of real replicas."""
    return replicas.std(-1, ddof=1) / np.sqrt(replicas.shape[-1])


def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The covariance of the means of real replicas."""
    count = a.shape[-1]
    return np.sum(centred(a) * centred(b), -1) / (count * (count - 1))


def centred(replicas: np.ndarray) -> np.ndarray:
    """The replicas less their mean."""
    return replicas - replicas.mean(-1, keepdims=True)


def estimate(replicas: np.ndarray, confidence: float) -> Estimate:
    """The mean of complex replicas, with Student's interval."""
    mean, spread = parts(replicas.mean()), error(parts(replicas, 0))
    reach = special.stdtrit(replicas.size - 1, (1 + confidence) / 2) * spread
    return Estimate(mean, spread, mean - reach, mean + reach)


def is_zero(replicas: np.ndarray) -> bool:
    """Whether both parts of the mean are consistent with zero."""
    both = parts(replicas, 0)
    return bool(np.all(abs(both.mean(-1)) <= RESOLVED * error(both)))


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Replicas of ⟨a⟩⟨b⟩, to first order in the fluctuations."""
    mean_a, mean_b = a.mean(-1, keepdims=True), b.mean(-1, keepdims=True)
    return a * mean_b + mean_a * (b - mean_b)


def quotient(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Replicas of ⟨a⟩/⟨b⟩, to first order in the fluctuations."""
    with np.errstate(all="ignore"):
        mean_b = b.mean(-1, keepdims=True)
        value = a.mean(-1, keepdims=True) / mean_b
        return value + (a - value * b) / mean_b


def relative_error(replicas: np.ndarray) -> float:
    """The error of a complex mean over its size; infinite if it is zero or missing."""
    size = abs(replicas.mean())
    return float(replicas.std() / np.sqrt(replicas.size - 1) / size) if 0 < size < np.inf else np.inf


def is_known(replicas: np.ndarray) -> bool:
    """Whether the mean is precise enough to divide by."""
    return relative_error(replicas) < _KNOWN


def pulls(replicas: np.ndarray) -> np.ndarray:
    """|mean|/error of real replicas, less the part that skewness explains (Hall's transformation)."""
    with np.errstate(all="ignore"):
        deviations = centred(replicas)
        t = replicas.mean(-1) / error(replicas)
        squares = deviations**2
        skew = (squares * deviations).sum(-1) / squares.sum(-1) ** 1.5
        return np.nan_to_num(np.fmin(abs(t), abs(t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6)))


def ratio(top: np.ndarray, bottom: np.ndarray, confidence: float) -> Estimate:
    """⟨top⟩/⟨bottom⟩, with Fieller's interval.

    Where ⟨bottom⟩ is consistent with zero the ratio has no error to speak of: error and bounds are infinite.
    """
    with np.errstate(all="ignore"):
        value = np.complex128(top.mean()) / bottom.mean()
    if not np.isfinite(top.mean() + bottom.mean()):
        return Estimate(*np.full((4, 2), np.nan))
    # In units of ⟨bottom⟩, the pivot for a part of the ratio, `shift` from its estimate, is pivot - shift × scale.
    if is_zero(bottom):
        return Estimate(parts(value), *np.outer([1, -1, 1], [np.inf, np.inf]))
    pivot, scale = parts((top - value * bottom) / bottom.mean(), 0), (bottom / bottom.mean()).real

    def reach(quantile: float) -> np.ndarray:
        weight = quantile**2 / (top.size * (top.size - 1))
        a = 1 - weight * np.sum((scale - 1) ** 2)
        b, c = weight * pivot @ (scale - 1), weight * np.sum(pivot**2, axis=1)
        return (np.sqrt(b**2 + a * c) + np.array([b, -b])) / a if a > 0 else np.full((2, 2), np.inf)

    down, up = reach(special.stdtrit(top.size - 1, (1 + confidence) / 2))
    # A noisy ⟨bottom⟩ makes the interval lopsided. The error speaks for its longer side, at two errors out.
    return Estimate(parts(value), reach(2).max(0) / 2, parts(value) - down, parts(value) + up)
