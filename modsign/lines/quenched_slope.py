"""Beyond the paper's Eq. (12): the slope with no run for g, as ⟨O⟩_g⟨g⟩ is the quenched ⟨gO⟩.

That serves where ⟨g⟩ = 0, so that ⟨O⟩_g does not exist, and wherever Langevin fails for g alone.
"""

import numpy as np

from ..errors.replicas import is_zero, product
from ..sampling.runs import Run
from .measurement import LineRuns


def slope(o_f_plus_g: np.ndarray, runs: LineRuns) -> np.ndarray:
    """a_g = ⟨O⟩_{f+g}⟨g⟩ - ⟨gO⟩. The first term stays, so a ⟨g⟩ that is merely small leaves no bias."""
    return product(o_f_plus_g, runs.g_mean) - runs.quenched["g_times_observable"].best()


def wants_run_for_g(quenched: Run, choice: str) -> bool:
    """Unless the user's `choice` of slope says so, there is none where ⟨g⟩ is zero to rounding."""
    if choice != "auto":
        return choice == "langevin"
    rounding = 1e-9 * abs(quenched.measured["g"].replicas[0]).max()  # that of the plain averages
    return not abs(quenched["g"].best()).max() <= rounding


def without_unfit_run(runs: LineRuns, choice: str) -> LineRuns:
    """The runs of a line, less that for g if the slope must come from the quenched one after all."""
    if not (runs.g and choice == "auto" and is_zero(runs.g_mean)):
        return runs
    # Either ⟨g⟩ = 0 or it has a sign problem. Only in the second case can the run for g be right.
    conflict = slope(runs.g["observable"].best(), runs)  # ⟨O⟩_g⟨g⟩ - ⟨gO⟩
    if runs.g.faults_in("observable", "f_over_g") or not is_zero(conflict):
        return runs._replace(g=None)
    return runs
