"""The paper's estimator: the overlap of the bands round the lines y = a x + b, computed exactly.

A band is |y - a x - b| ≤ k σ(x), with σ²(x) = var(a) x² + 2 cov(a, b) x + var(b). Its edges are
hyperbolas. Between the places where two edges cross or one turns, the overlap's boundary is one monotonic
curve, so those places and x = ±∞ hold all its extremes.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..errors.replicas import covariance
from .equations import f_mean_at, line_at

_FAR = 1e120  # an x that stands for infinity, where a and b are of order one
_ENDLESS = 1e60  # and what counts as infinite there


class Bands(NamedTuple):
    """Lines with the (co)variances of their coefficients, and the half-width k in standard errors."""

    a: np.ndarray
    b: np.ndarray
    var_a: np.ndarray
    cov_ab: np.ndarray
    var_b: np.ndarray
    k: float

    @property
    def variance(self) -> list[np.ndarray]:
        """σ²(x) as a polynomial: its coefficients for each line, the highest first."""
        return [self.var_a, 2 * self.cov_ab, self.var_b]

    def edges(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper edges, as `[place, line]`."""
        x = x[:, None]
        variance = np.polyval(self.variance, x)
        half = self.k * np.sqrt(np.maximum(variance, 0))
        y = line_at(x, self.a, self.b)
        return y - half, y + half

    def overlap_at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its floor and its ceiling: it lies above every lower edge, and below every upper one."""
        lower, upper = self.edges(x)
        return lower.max(1), upper.min(1)


class Piece(NamedTuple):
    """The extent of one connected piece of the overlap. Any bound may be infinite."""

    x_lower: float
    x_upper: float
    y_lower: float
    y_upper: float


def half_width(confidence: float, lines: int) -> float:
    """The k at which independent bands all hold the true point with probability `confidence` (Šidák)."""
    for_each_band = confidence ** (1 / lines)
    return special.ndtri((1 + for_each_band) / 2)


def bands_round(a: np.ndarray, b: np.ndarray, confidence: float) -> Bands:
    """The bands of measured lines, from real `a[line, replica]` and `b[line, replica]`."""
    return Bands(
        a=a.mean(1),
        b=b.mean(1),
        var_a=covariance(a, a),
        cov_ab=covariance(a, b),
        var_b=covariance(b, b),
        k=half_width(confidence, len(a)),
    )


def overlap_in_any_units(a: np.ndarray, b: np.ndarray, confidence: float) -> list[Piece]:
    """The overlap of the bands round measured lines, worked out in units in which a and b are of order one."""
    a_unit = abs(a).max() or 1.0
    b_unit = abs(b).max() or 1.0
    x_unit = b_unit / a_unit
    pieces = overlap(bands_round(a / a_unit, b / b_unit, confidence))
    return [Piece(*np.multiply(piece, [x_unit, x_unit, b_unit, b_unit])) for piece in pieces]


def overlap(bands: Bands) -> list[Piece]:
    """The pieces of the region inside every band, from left to right; none if it is empty."""
    landmarks = _landmarks(bands)
    marks = np.hstack([-_FAR, landmarks, _FAR])
    # The bands overlap along a whole stretch between two marks or nowhere on it, so one x tests each.
    beyond = 2 + 2 * abs(landmarks).max()  # much further out, rounding would hide the intercepts
    middles = np.convolve(marks, [0.5, 0.5], "valid").clip(-beyond, beyond)
    floor, ceiling = bands.overlap_at(middles)
    is_open = floor <= ceiling
    outline = np.array([marks, *bands.overlap_at(marks)])
    is_endless = abs(outline) > _ENDLESS
    outline[is_endless] *= np.inf
    pieces = []
    opens_and_closes = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
    for first, last in opens_and_closes.reshape(-1, 2):
        x, floor, ceiling = outline[:, first : last + 1]
        pieces.append(Piece(x.min(), x.max(), floor.min(), ceiling.max()))
    return pieces


def value_range(pieces: list[Piece]) -> tuple[float, float]:
    """The range of ⟨O⟩_f = y over the overlap."""
    ends = [y for piece in pieces for y in (piece.y_lower, piece.y_upper)]
    return min(ends, default=np.nan), max(ends, default=np.nan)


def f_mean_range(pieces: list[Piece]) -> tuple[float, float]:
    """The range of ⟨f⟩ = 1/x over the overlap. Two pieces that meet at x = ∞ give a finite one."""
    if any(piece.x_lower <= 0 <= piece.x_upper for piece in pieces):
        return -np.inf, np.inf
    ends = [f_mean_at(x) for piece in pieces for x in (piece.x_lower, piece.x_upper)]
    return min(ends, default=np.nan), max(ends, default=np.nan)


def shape(pieces: list[Piece]) -> str:
    """The overlap in a word."""
    one_piece = "bounded" if np.isfinite(value_range(pieces)).all() else "unbounded"
    return {0: "empty", 1: one_piece, 2: "two pieces"}.get(len(pieces), "several pieces")


def _landmarks(bands: Bands) -> np.ndarray:
    """Every x at which two edges cross or one turns. Spare ones do no harm.

    Polynomials in x are arrays of coefficients, the highest first; `np.convolve` multiplies them.
    """
    half_widths_squared = bands.k**2 * np.transpose(bands.variance)

    def about(q: np.ndarray, origin: float) -> list[Any]:
        square, linear, _ = q
        return [square, 2 * square * origin + linear, np.polyval(q, origin)]

    found: list[Any] = [0]
    lines = [*zip(bands.a, bands.b, half_widths_squared, strict=True)]
    for a, _, q in lines:  # an edge a x + b ± √q turns where 4a²q = q'²
        slope = np.polyder(q)
        square = np.convolve(slope, slope)
        found += [np.roots(slope), np.roots(4 * a**2 * q - square)]
    for (a1, b1, q1), (a2, b2, q2) in combinations(lines, 2):
        # Edges cross where gap = ±√q1 ± √q2, which is a quartic. Narrow bands put all four of its roots close
        # to where the lines cross, so solve about that place too.
        tilt = a1 - a2
        offset = b1 - b2
        for origin in {0.0, -offset / tilt if tilt else 0.0}:
            gap = [tilt, tilt * origin + offset]
            first = about(q1, origin)
            second = about(q2, origin)
            rest = np.convolve(gap, gap) - first - second
            found += [origin + np.roots(np.convolve(rest, rest) - 4 * np.convolve(first, second))]
    marks = np.unique(np.hstack(found).real)
    # Twin roots leave a stretch too short to test.
    return marks[np.diff(marks, prepend=-np.inf) > 1e-11 * abs(marks)]
