"""Statistical tests of tails and of replicas. None depends on the scale of the variables."""

import numpy as np
from scipy import special

from ..stats.replicas import parts, pulls

# For a tail u^-p, the logarithms of the largest samples exceed the next one's by 1/p on average (Hill's
# estimator). A pole that the process reaches gives p ≈ 2; exponential decay looks like p ≈ 10 or more.
# Among the FAR_SAMPLES largest, a tail fails if p is below the first figure. Further in, even an
# exponential looks like p ≈ 4, so there the second holds.
FAR_POWER, NEAR_POWER = 5.0, 3.0
FAR_SAMPLES = 200
TAIL_SIGNIFICANCE = 1e-4
MAX_PULL = 5.0


def heavy_tail(counts: np.ndarray, edges: np.ndarray) -> float | None:
    """The power p of a histogram's tail if it is significantly too small, and otherwise None.

    The top hundredth of the samples is tested at every threshold, so a faint tail far out counts too.
    """
    filled = np.flatnonzero(counts[1:-1])[::-1] + 1
    above = np.cumsum(counts[filled])
    logs = np.log(edges[filled] * edges[filled + 1]) / 2
    excess = np.cumsum(counts[filled] * logs)[:-1] - above[:-1] * logs[1:]
    tested = above[:-1] <= counts.sum() / 100
    above, excess = above[:-1][tested], excess[tested]
    chance = special.gammaincc(above, excess * np.where(above <= FAR_SAMPLES, FAR_POWER, NEAR_POWER))
    if not chance.size or chance.min() > TAIL_SIGNIFICANCE:
        return None
    return float(above[chance.argmin()] / excess[chance.argmin()])


def remembers_start(halves: np.ndarray, memory: float) -> bool:
    """Whether replicas, given as `[quantity, half, replica]`, are stuck apart or are still drifting."""
    first, second = _varying(halves).swapaxes(0, 1)
    a, b = (half - half.mean(-1, keepdims=True) for half in (first, second))
    stuck = np.sum(a * b, -1) > memory * np.sum(a * a + b * b, -1) / 2
    return bool(stuck.any() or np.any(pulls(first - second) > MAX_PULL))


def violation(controls: np.ndarray) -> float:
    """The largest pull among controls `[control, half, replica]`, whose means should be zero."""
    return float(pulls(_varying(controls).mean(1)).max(initial=0))


def _varying(halves: np.ndarray) -> np.ndarray:
    """The real and imaginary parts that vary by more than rounding."""
    both = parts(halves, 0)
    return both[both.std(axis=(2, 3)) > 1e-9 * abs(halves).mean(axis=(1, 2))]
