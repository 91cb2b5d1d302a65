"""Beyond the paper: hold the lines' crossing against what their own runs measure directly.

Where g is far larger than f the lines differ only through rare excursions, and a fit can find a ⟨f⟩ that is not
there. But each run for f + g also measures f's share of its weight, s = ⟨f/(f + g)⟩_{f+g} = ⟨f⟩/(⟨f⟩ + ⟨g⟩).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..stats.replicas import Mean, product, quotient, relative_error, tension
from .record import Line

MAX_TENSION = 3.5  # combined errors; below the 4 at which a fit takes its ⟨f⟩ for resolved
_ARITHMETIC = 1e-9


class Shares(NamedTuple):
    """1, ⟨f⟩ and ⟨fO⟩ as one line measures them alone, each times 1 - s, and in the line's unit."""

    one: np.ndarray
    f: np.ndarray
    f_observable: np.ndarray  # [observable, replica]


def shares(line: Line) -> Shares:
    """From ⟨f⟩(1 - s) = s⟨g⟩ and Eq. (10). They take no division, so they exist wherever the line does."""
    s = line.f_share
    f = product(s, line.g_mean)
    return Shares(1 - s, f, product(1 - s, line.a) + product(line.b, f))


def direct_f_mean(lines: Sequence[Line]) -> np.ndarray:
    """The most precise ⟨f⟩ that one of the lines gives alone."""
    return min((quotient(each.f, each.one) for each in map(shares, lines)), key=relative_error)


def contradicted(lines: Sequence[Line], value: Mean, f_mean: Mean) -> np.ndarray:
    """For each observable, whether any line rules out its value, or the ⟨f⟩ that went with it."""
    pulls = []
    for line in lines:
        own = shares(line)
        bias = (
            line.step_bias + _ARITHMETIC
        )  # a fit and a single line need not have the same bias from the step
        pulls.append(_pulls(f_mean, own.f, own.one, bias))
        pulls.append(_pulls(value, own.f_observable, own.f, bias, beside=abs(line.b.mean(1))))
    return np.max(pulls, axis=(0, 2)) > MAX_TENSION


def _pulls(claim: Mean, top: np.ndarray, bottom: np.ndarray, bias: float, beside: Any = 0) -> np.ndarray:
    """How far the claim is from ⟨top⟩/⟨bottom⟩, allowing it a relative `bias`, also of the size `beside` it."""
    y = claim.value @ [1, 1j]
    slack = bias * (abs(y) + beside)
    return tension(top - y[:, None] * bottom, bottom, claim.error + slack[:, None])
