"""Beyond the paper: hold the lines' crossing against what their own runs measure directly.

Where g is far larger than f the lines differ only through rare excursions, and a fit can find a ⟨f⟩ that is not
there. But each run for f + g also measures f's share of its weight, s = ⟨f/(f + g)⟩_{f+g} = ⟨f⟩/(⟨f⟩ + ⟨g⟩).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..stats.replicas import Mean, product, quotient, relative_error, tension
from .lines import Line

MAX_TENSION = 3.5  # combined errors; below the 4 at which a fit takes its ⟨f⟩ for resolved
_ARITHMETIC = 1e-9


class Shares(NamedTuple):
    """1, ⟨f⟩ and ⟨fO⟩ as one line measures them alone, each times 1 - s, and in the line's unit."""

    one: np.ndarray
    f: np.ndarray
    f_observable: np.ndarray  # [observable, replica]


def shares(line: Line) -> Shares:
    """From ⟨f⟩(1 - s) = s⟨g⟩ and Eq. (10). They take no division, so they exist wherever the line does."""
    (s,) = line.runs.f_plus_g["f_share"].best()
    f = product(s, line.g_mean)
    return Shares(1 - s, f, product(1 - s, line.a) + product(line.b, f))


def direct_f_mean(lines: Sequence[Line]) -> np.ndarray:
    """The most precise ⟨f⟩ that one of the lines gives alone."""
    return min((quotient(each.f, each.one) for each in map(shares, lines)), key=relative_error)


def contradicted(lines: Sequence[Line], value: Mean, f_mean: Mean) -> np.ndarray:
    """For each observable, whether any line rules out its value, or the ⟨f⟩ that went with it."""
    y = value.value @ [1, 1j]
    f = f_mean.value @ [1, 1j]
    pulls = []
    for line in lines:
        own = shares(line)
        # A fit and a single line need not have the same bias from the step.
        bias = line.runs.f_plus_g.step_bias + _ARITHMETIC
        f_slack = bias * abs(f)
        y_slack = bias * (abs(y) + abs(line.b.mean(1)))
        pulls.append(tension(own.f - f[:, None] * own.one, own.one, f_mean.error + f_slack[:, None]))
        pulls.append(tension(own.f_observable - y[:, None] * own.f, own.f, value.error + y_slack[:, None]))
    return np.max(pulls, axis=(0, 2)) > MAX_TENSION
