"""The correlated fit of the lines a_g + b_g⟨f⟩ - ⟨fO⟩ = 0: the paper's Eq. (10), times ⟨f⟩.

In this form the lines are linear in both unknowns, regular at ⟨f⟩ = 0, and valid for complex values.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .replicas import RESOLVED, centred, error, parts, product

# For `noise_floor`, sized on the paper's model: its limits, and the samples at which it is 1.
_LEAST, _MOST, _SHORT, _SHORT_RAW = 0.15, 2.0, 5e4, 1e4


class Crossing(NamedTuple):
    """Where the lines meet, as replicas, and how well they agree."""

    f: np.ndarray
    f_observable: np.ndarray
    chi2: float = 0.0
    dof: float = 0.0
    p_value: float = 1.0


def are_distinct(b: np.ndarray) -> bool:
    """Whether the intercepts `b[line, replica]` differ by more than noise. If not, the lines cannot fix ⟨f⟩."""
    contrasts = parts(b - b.mean(0), 0)
    return bool(np.any(abs(contrasts.mean(-1)) > RESOLVED * error(contrasts)))


def noise_floor(samples: int, controlled: bool) -> float:
    """The fraction of one line's noise below which no combination of lines is trusted to be.

    With shared noise some combinations cancel almost wholly. What is left of them comes from rare, large
    excursions, which a short run has not seen; weighting by their measured scatter gives error bars several
    times too small. Control variates have spent most of that cancellation already.
    """
    return max(_LEAST, (_SHORT / samples) ** 0.5) if controlled else min(_MOST, (_SHORT_RAW / samples) ** 1.5)


def fit_lines(a: np.ndarray, b: np.ndarray, floor: float) -> Crossing:
    """Generalized least squares for complex `a[line, replica]` and `b[line, replica]`; see `noise_floor`."""
    lines, count = a.shape
    columns = np.stack([-b.mean(1), np.ones(lines)], axis=1)
    design = np.block([[columns.real, -columns.imag], [columns.imag, columns.real]])
    f = np.linalg.lstsq(columns, a.mean(1))[0][0]
    for _ in range(3):  # the residuals' covariance depends on ⟨f⟩, weakly
        rows = parts(a + b * f, 0).reshape(2 * lines, count)
        noise = centred(rows) / np.sqrt(count * (count - 1))
        whiten = _whitening(noise, floor)
        solver = np.linalg.pinv(whiten @ design, rcond=1e-14)
        target = whiten @ parts(a.mean(1), 0).ravel()
        best = solver @ target
        f = best[0] + 1j * best[2]

    # Jackknife: the weights were tuned on these very replicas, which hides part of their scatter.
    white = whiten @ noise
    moves = solver @ white
    unexplained = white - whiten @ design @ moves
    leverage = np.sum(unexplained**2, axis=0)
    replicas = best[:, None] + count * centred(moves / np.maximum(1 - leverage, 1e-9))

    chi2 = float(np.sum((target - whiten @ design @ best) ** 2))
    # The mean of χ²: 2 × lines - 4 without a floor, less with one. A measured covariance makes it Hotelling's.
    dof = float(leverage.sum())
    terms = max(dof, 1.0)
    p_value = special.fdtrc(terms, count - terms, chi2 * (count - terms) / (terms * (count - 1)))
    return Crossing(replicas[0] + 1j * replicas[2], replicas[1] + 1j * replicas[3], chi2, dof, float(p_value))


def at_known_f(a: np.ndarray, b: np.ndarray, f: np.ndarray) -> Crossing:
    """The crossing for lines that coincide, with ⟨f⟩ taken from elsewhere."""
    return Crossing(f, (a + product(b, f)).mean(0))


def _whitening(noise: np.ndarray, floor: float) -> np.ndarray:
    """W with W C Wᵀ = 1 for C = noise noiseᵀ plus a floor. C itself is too ill-conditioned to form."""
    scale = np.tile(np.hypot(*np.linalg.norm(noise, axis=1).reshape(2, -1)), 2) + 1e-150
    axes, strengths, _ = np.linalg.svd(noise / scale[:, None], full_matrices=False)
    return axes.T / np.hypot(strengths, floor)[:, None] / scale
