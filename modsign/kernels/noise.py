"""Normal deviates for a whole row of replicas at a time.

Each replica has its own SFC64 generator, seeded by NumPy and giving the same bits as NumPy's. Stepping
them side by side, with the Box-Muller transform, vectorizes; NumPy's ziggurat does not, and would cost
ten times as much as the Langevin step it feeds.
"""

import math
from typing import Any

import numpy as np

from .elementary import log, sincos
from .layout import LANES
from .vectors import Vector, bits, floats, sqrt

# A kernel that fills n pairs of rows of `io`, from the generators in `z`, with deviates of width c[0].
SOURCE = """\
from modsign.kernels.noise import normal_pair
from modsign.kernels.vectors import looped
loop = looped(normal_pair, 2, 2)
def kernel(z, c, io, n):
    return loop(z, c, io, n)
"""

_ONE = 1023 << 52  # the bits of 1.0


def generators(seed: np.random.SeedSequence) -> np.ndarray:
    """The four state words of LANES generators, one row a word, in the guise of floats."""
    states = [np.random.SFC64(child).state["state"]["state"] for child in seed.spawn(LANES)]
    return np.array(states).T.ravel().view(float)


def _uniform(state: Any) -> Vector:
    """Step the generators, and return their top 52 bits as numbers in [1, 2)."""
    a, b, c, count = [bits(state[row]) for row in range(4)]
    drawn = a + b + count
    rotated = (c << 24) | (c >> 40)
    stepped = [b ^ (b >> 11), c + (c << 3), rotated + drawn, count + 1]
    for row, word in enumerate(stepped):
        state[row] = floats(word)
    return floats(drawn >> 12 | _ONE)


def normal_pair(state: Any, scale: Any, out: Any) -> None:
    """Two rows of deviates."""
    width = scale[0]
    uniform = 2.0 - _uniform(state)
    radius = sqrt(-2.0 * width * width * log(uniform))
    sin, cos = sincos(2.0 * math.pi * _uniform(state))
    first = radius * cos
    second = radius * sin
    out[0] = first
    out[1] = second
