"""Means, errors, products and ratios of quantities given as one value for each replica."""

from typing import NamedTuple

import numpy as np
from scipy import special

RESOLVED = 4.0  # a mean within this many errors of zero counts as zero
# Sized on the paper's model. N samples are trusted to show a variance that controls have cut to SEEN/N² of
# itself, and their scatter then comes out low by HIDDEN/N.
SEEN, HIDDEN = 3e5, 700


class Estimate(NamedTuple):
    """A complex number with its error and interval, each as (real part, imaginary part)."""

    value: np.ndarray
    error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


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


def pulls(replicas: np.ndarray) -> np.ndarray:
    """|mean|/error of real replicas, less the part that skewness explains (Hall's transformation)."""
    with np.errstate(all="ignore"):
        deviations = centred(replicas)
        t = replicas.mean(-1) / error(replicas)
        squares = deviations**2
        skew = (squares * deviations).sum(-1) / squares.sum(-1) ** 1.5
        return np.nan_to_num(np.fmin(abs(t), abs(t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6)))


def subtract_controls(values: np.ndarray, controls: np.ndarray, samples: int) -> np.ndarray:
    """Remove from `values[quantity, replica]` what zero-mean `controls[control, replica]` explain.

    Controls come lowest order first. Each one more leaves a residue that is smaller but rests on rarer
    excursions, and whose scatter `samples` draws may not show. So a quantity takes only as many as bring its
    variance down to a fraction that falls with `samples`, unless all of them together make it exact.
    """
    noise, axes = centred(values), np.linalg.qr(centred(controls).T)[0]
    shares = noise @ axes.conj()
    total, rest = (np.sum(abs(x) ** 2, axis=-1, keepdims=True) for x in (noise, noise - shares @ axes.T))
    left = total - np.cumsum(abs(shares) ** 2, axis=-1)
    enough = (left < SEEN / samples**2 * total) & (rest > 1e-20 * total)
    enough[:, -1] = True
    taken = enough.argmax(-1) + 1
    corrected = np.empty_like(values)
    for count in set(taken):
        corrected[taken == count] = _regress(values[taken == count], controls[:count])
    return corrected + HIDDEN / samples * centred(corrected)


def _regress(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """The jackknife of the regression's intercept, so that the error includes that of the coefficients."""
    count = values.shape[-1]
    sizes = np.linalg.norm(controls, axis=1, keepdims=True)
    _, strengths, basis = np.linalg.svd(controls / np.where(sizes > 0, sizes, 1), full_matrices=False)
    design = np.vstack([basis[strengths > 1e-7], np.ones(count)]).T
    solver = np.linalg.pinv(design)
    fitted = values @ solver.T
    leverage = np.einsum("ij,ji->i", design, solver).real
    left_out = (values - fitted @ design.T) / np.maximum(1 - leverage, 1e-9)
    return fitted[:, -1:] + (count - 1) * solver[-1] * left_out


def ratio(top: np.ndarray, bottom: np.ndarray, confidence: float) -> Estimate:
    """⟨top⟩/⟨bottom⟩, with Fieller's interval.

    Where ⟨bottom⟩ is consistent with zero the ratio has no error to speak of: error and bounds are infinite.
    """
    with np.errstate(all="ignore"):
        value = np.complex128(top.mean()) / bottom.mean()
    if not np.isfinite(top.mean() + bottom.mean()):
        return Estimate(*np.full((4, 2), np.nan))
    # In units of ⟨bottom⟩, the pivot for a part of the ratio, `shift` from its estimate, is pivot - shift × scale.
    quantile = special.stdtrit(top.size - 1, (1 + confidence) / 2)
    if is_zero(bottom) or quantile * error((bottom / bottom.mean()).real) >= 1:
        return Estimate(parts(value), *np.outer([1, -1, 1], [np.inf, np.inf]))
    pivot, scale = parts((top - value * bottom) / bottom.mean(), 0), (bottom / bottom.mean()).real
    weight = quantile**2 / (top.size * (top.size - 1))
    a = 1 - weight * np.sum((scale - 1) ** 2)
    b, c = weight * pivot @ (scale - 1), weight * np.sum(pivot**2, axis=1)
    root = np.sqrt(b**2 + a * c)
    return Estimate(parts(value), error(pivot), parts(value) - (b + root) / a, parts(value) + (root - b) / a)
