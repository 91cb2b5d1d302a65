"""The regions of a weight as the driver sees them: which one a replica is in, and where a jump would take it.

`survey.regions` explains the regions. A chain has them as a table, whose rows are laid out as below. Its variables are
read from `z`, a group of rows of the workspace.
"""

import math

import numpy as np

from .layout import LANES, internal

# The columns. From the third on, each variable has a centre, a width and a period.
TOP, CHANCE, CENTRE = range(3)
_WIDTH = CENTRE + 1
_PERIOD = CENTRE + 2


@internal
def _offset(row: np.ndarray, j: int, x: float) -> float:
    """How far variable j lies from a region's centre; for an angle, the short way round."""
    offset = x - row[CENTRE + 3 * j]
    period = row[_PERIOD + 3 * j]
    if period < math.inf:
        offset -= period * np.rint(offset / period)
    return offset


@internal
def region_of(table: np.ndarray, variables: int, z: np.ndarray, replica: int) -> int:
    """The region whose Gaussian is the highest at one replica's place."""
    best = 0
    highest = -math.inf
    for region in range(len(table)):
        row = table[region]
        height = row[TOP]
        for j in range(variables):
            u = _offset(row, j, z[2 * j * LANES + replica]) / row[_WIDTH + 3 * j]
            height -= 0.5 * u * u
        if height > highest:
            best = region
            highest = height
    return best


@internal
def propose(table: np.ndarray, variables: int, z: np.ndarray, replica: int, deviate: float) -> float:
    """Move a replica to the place in another region that matches its own. The normal `deviate` picks the region.

    Returns what the level must rise by for the jump to be as likely as the jump back. The chance of a region is the
    mass of its Gaussian, whose widths cancel the map's Jacobian, so that is the difference of the two tops. It is
    infinite if there is no jump back.
    """
    origin = table[region_of(table, variables, z, replica)]
    uniform = 0.5 * math.erfc(deviate / math.sqrt(2))
    chosen = 0
    while uniform > table[chosen, CHANCE] and chosen + 1 < len(table):
        uniform -= table[chosen, CHANCE]
        chosen += 1
    target = table[chosen]
    for j in range(variables):
        cell = 2 * j * LANES + replica
        offset = _offset(origin, j, z[cell]) * target[_WIDTH + 3 * j] / origin[_WIDTH + 3 * j]
        if abs(offset) > target[_PERIOD + 3 * j] / 2:
            return math.inf
        z[cell] = target[CENTRE + 3 * j] + offset
    if region_of(table, variables, z, replica) != chosen:
        return math.inf
    return target[TOP] - origin[TOP]
