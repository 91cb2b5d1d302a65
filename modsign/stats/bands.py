"""The paper's estimator: the overlap of the bands round the lines y = a x + b, computed exactly.

A band is |y - a x - b| ≤ k σ(x), with σ²(x) = var(a) x² + 2 cov(a, b) x + var(b). Its edges are
hyperbolas. Between the places where two edges cross or one turns, the overlap's boundary is one monotonic
curve, so those places and x = ±∞ hold all its extremes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special


class Bands(NamedTuple):
    """Lines with the (co)variances of their coefficients, and the half-width k in standard errors."""

    a: np.ndarray
    b: np.ndarray
    var_a: np.ndarray
    cov_ab: np.ndarray
    var_b: np.ndarray
    k: float

    def edges(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper edges, as `[place, line]`."""
        x = np.asarray(x)[:, None]
        half = self.k * np.sqrt(np.maximum(self.var_a * x**2 + 2 * self.cov_ab * x + self.var_b, 0))
        return self.a * x + self.b - half, self.a * x + self.b + half


class Piece(NamedTuple):
    """The extent of one connected piece of the overlap. Any bound may be infinite."""

    x_lower: float
    x_upper: float
    y_lower: float
    y_upper: float


def half_width(confidence: float, lines: int) -> float:
    """The k at which independent bands all hold the true point with probability `confidence` (Šidák)."""
    return float(special.ndtri((1 + confidence ** (1 / lines)) / 2))


def overlap(bands: Bands) -> list[Piece]:
    """The pieces of the region inside every band, from left to right; none if it is empty."""
    marks = _landmarks(bands)
    beyond = 1 + abs(marks).max()
    lower, upper = bands.edges(np.concatenate([[-2 * beyond], (marks[1:] + marks[:-1]) / 2, [2 * beyond]]))
    is_open = lower.max(1) <= upper.min(1)  # for each stretch between landmarks

    lower, upper = bands.edges(marks)
    left, right = _limits(bands, -1), _limits(bands, 1)
    x = np.concatenate([[-np.inf], marks, [np.inf]])
    floor = np.concatenate([left[:1], lower.max(1), right[:1]])
    ceiling = np.concatenate([left[1:], upper.min(1), right[1:]])
    changes = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
    return [
        Piece(x[first], x[last], floor[first : last + 1].min(), ceiling[first : last + 1].max())
        for first, last in changes.reshape(-1, 2)
    ]


def reciprocal_range(pieces: list[Piece]) -> tuple[float, float]:
    """The range of ⟨f⟩ = 1/x over the overlap. Two pieces that meet at x = ∞ give a finite one."""
    if any(piece.x_lower <= 0 <= piece.x_upper for piece in pieces):
        return -np.inf, np.inf
    ends = [1 / x for piece in pieces for x in piece[:2]]
    return min(ends, default=np.nan), max(ends, default=np.nan)


def _landmarks(bands: Bands) -> np.ndarray:
    """Every x at which two edges cross or one turns. Spare ones do no harm."""
    a, b = bands.a, bands.b
    q = bands.k**2 * np.stack([bands.var_a, 2 * bands.cov_ab, bands.var_b], axis=1)  # half-width²

    def about(i: int, x: float) -> np.ndarray:
        return np.array([q[i, 0], 2 * q[i, 0] * x + q[i, 1], np.polyval(q[i], x)])

    found: list[np.ndarray] = [np.zeros(1)]
    for i in range(a.size):
        slope = np.polyder(q[i])
        found += [np.roots(slope), np.roots(4 * a[i] ** 2 * q[i] - np.convolve(slope, slope))]
    for i, j in combinations(range(a.size), 2):
        # Narrow bands put all four roots close to where the lines cross, so solve about that place too.
        for origin in {0.0, (b[j] - b[i]) / (a[i] - a[j]) if a[i] != a[j] else 0.0}:
            gap = np.array([a[i] - a[j], (a[i] - a[j]) * origin + b[i] - b[j]])
            first, second = about(i, origin), about(j, origin)
            rest = np.convolve(gap, gap) - first - second
            found.append(origin + np.roots(np.convolve(rest, rest) - 4 * np.convolve(first, second)))
    marks = np.unique(np.concatenate(found).real)
    # Twin roots leave a stretch too short to test.
    return marks[np.diff(marks, prepend=-np.inf) > 1e-11 * abs(marks)]


def _limits(bands: Bands, side: int) -> np.ndarray:
    """The highest lower edge and the lowest upper edge as x goes to side × ∞."""
    sigma = np.sqrt(bands.var_a)
    offset = np.where(sigma > 0, side * bands.cov_ab / np.where(sigma > 0, sigma, 1), np.sqrt(bands.var_b))
    ends = []
    for sign in (-1, 1):
        slope = side * bands.a + sign * bands.k * sigma
        ends.append(np.where(slope == 0, bands.b + sign * bands.k * offset, np.copysign(np.inf, slope)))
    return np.array([ends[0].max(), ends[1].min()])
