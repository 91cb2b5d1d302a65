"""Normal deviates for a whole row of replicas at a time.

Each replica has its own SFC64 generator, seeded by NumPy and giving the same bits as NumPy's. Stepping
them side by side, with the Box-Muller transform, vectorizes; NumPy's ziggurat does not, and would cost
ten times as much as the Langevin step it feeds.
"""

import math

import numpy as np

from .elementary import inline, internal, log, sincos, wide
from .layout import LANES

_ONE = np.uint64(1023 << 52)  # the bits of 1.0


def generators(seed: np.random.SeedSequence) -> np.ndarray:
    """The four state words of LANES generators, one row a word."""
    return np.array([np.random.SFC64(child).state["state"]["state"] for child in seed.spawn(LANES)]).T.ravel()


@inline
def uniform(state: np.ndarray, r: int) -> float:
    """Step generator r, and return its top 52 bits as a number in [1, 2)."""
    a, b, c, count = state[r], state[LANES + r], state[2 * LANES + r], state[3 * LANES + r]
    bits = a + b + count
    state[r] = b ^ (b >> np.uint64(11))
    state[LANES + r] = c + (c << np.uint64(3))
    state[2 * LANES + r] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    state[3 * LANES + r] = count + np.uint64(1)
    return np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64)


@internal
def fill_normal(state: np.ndarray, out: np.ndarray, rows: int, scale: float) -> None:
    """Fill `rows` rows of `out`, rounded up to an even number, with deviates of width `scale`."""
    wide()
    for pair in range((rows + 1) // 2):
        both = out[2 * LANES * pair :]
        # Short loops, so that the processor can overlap the long chains of several replicas.
        for r in range(LANES):
            both[r] = 2.0 - uniform(state, r)
            both[LANES + r] = 2.0 * math.pi * uniform(state, r)
        for r in range(LANES):
            both[r] = -2.0 * scale * scale * log(both[r])
        for r in range(LANES):
            radius = math.sqrt(both[r])
            sin, cos = sincos(both[LANES + r])
            both[r], both[LANES + r] = radius * cos, radius * sin
