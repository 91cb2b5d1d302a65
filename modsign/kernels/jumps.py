"""The regions of a weight as the driver sees them: which one a place is in, and where a jump would take it.

`survey.regions` explains the regions. A chain has them as a table `[region, column, variable]`.
"""

import math

import numpy as np

from .layout import internal

CENTRE, WIDTH, PERIOD, TOP, CHANCE = range(5)  # the columns; the last two are the same for every variable


@internal
def _in_widths(region: np.ndarray, x: np.ndarray, j: int) -> float:
    """How far variable j lies from a region's centre; for an angle, the short way round."""
    offset = x[j] - region[CENTRE, j]
    period = region[PERIOD, j]
    if period < math.inf:
        offset -= period * np.rint(offset / period)
    return offset / region[WIDTH, j]


@internal
def region_of(table: np.ndarray, x: np.ndarray) -> int:
    """The region whose Gaussian is the highest at the place x."""
    best = 0
    highest = -math.inf
    for number, region in enumerate(table):
        height = region[TOP, 0]
        for j in range(x.size):
            height -= _in_widths(region, x, j) ** 2 / 2
        if height > highest:
            best = number
            highest = height
    return best


@internal
def propose(table: np.ndarray, x: np.ndarray, deviate: float) -> float:
    """Move x to the place in another region that matches its own. The normal `deviate` picks the region.

    Returns what the level must rise by for the jump to be as likely as the jump back. The chance of a region is the
    mass of its Gaussian, whose widths cancel the map's Jacobian, so that is the difference of the two tops. It is
    infinite if there is no jump back.
    """
    origin = table[region_of(table, x)]
    uniform = math.erfc(deviate / math.sqrt(2)) / 2
    for chosen, target in enumerate(table):  # noqa: B007
        uniform -= target[CHANCE, 0]
        if uniform <= 0:
            break
    for j in range(x.size):
        offset = _in_widths(origin, x, j) * target[WIDTH, j]
        if abs(offset) > target[PERIOD, j] / 2:
            return math.inf
        x[j] = target[CENTRE, j] + offset
    return target[TOP, 0] - origin[TOP, 0] if region_of(table, x) == chosen else math.inf
