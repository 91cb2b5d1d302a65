"""Beyond the paper's Eq. (12): the slope with no run for g, as ⟨O⟩_g⟨g⟩ is the quenched ⟨gO⟩.

That serves where ⟨g⟩ = 0, so that ⟨O⟩_g does not exist, and wherever Langevin fails for g alone.
"""

import numpy as np

from ..sampling.runs import Run
from ..stats.replicas import is_zero, product
from . import equations
from .lines import Line, faults_of
from .measurement import LineRuns


def slope(runs: LineRuns) -> np.ndarray:
    """a_g = ⟨O⟩_{f+g}⟨g⟩ - ⟨gO⟩. The first term stays, so a ⟨g⟩ that is merely small leaves no bias."""
    (g_mean,) = runs.quenched["g"].best()
    return product(runs.f_plus_g["observable"].best(), g_mean) - runs.quenched["g_times_observable"].best()


def line(runs: LineRuns) -> Line:
    """The line with that slope."""
    (g_mean,) = runs.quenched["g"].best()
    b = equations.intercept(runs.f_plus_g["observable"])
    faults = {
        "f+g": faults_of(runs.f_plus_g, "observable"),
        "quenched": faults_of(runs.quenched, "g", "g_times_observable", "f"),
    }
    return Line(slope(runs), b, g_mean, runs._replace(g=None), faults)


def wants_run_for_g(quenched: Run, choice: str) -> bool:
    """Unless the user's `choice` of slope says so, there is none where ⟨g⟩ is zero to rounding."""
    if choice != "auto":
        return choice == "langevin"
    rounding = 1e-9 * abs(quenched.measured["g"].replicas[0]).max()  # that of the plain averages
    return not abs(quenched["g"].best()).max() <= rounding


def is_needed(runs: LineRuns, choice: str) -> bool:
    """Whether the line must take its slope from the quenched run."""
    if runs.g is None:
        return True
    (g_mean,) = runs.quenched["g"].best()
    if choice != "auto" or not is_zero(g_mean):
        return False
    # Either ⟨g⟩ = 0 or it has a sign problem. Only in the second case can the run for g be right.
    conflict = runs.quenched["g_times_observable"].best() - product(runs.g["observable"].best(), g_mean)
    return bool(faults_of(runs.g, "observable", "f_over_g")) or not is_zero(conflict)
