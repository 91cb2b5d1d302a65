"""The paper's equations, one to a function.

⟨O⟩_w is an average with the weight w exp(-S_q), and ⟨w⟩ one with exp(-S_q) alone. Each comes as one number for
each replica of a run. `product` multiplies two of them and carries their errors along. `Averages` are those of a run
whose control variates are not yet chosen; `best` chooses.
"""

import numpy as np

from ..errors.averages import Averages
from ..errors.replicas import product


def identity(o_f_plus_g: Averages, o_g: Averages, f_over_g: np.ndarray) -> np.ndarray:
    """Eq. (7), ⟨O⟩_f = ⟨O⟩_{f+g} + (⟨O⟩_{f+g} - ⟨O⟩_g) ⟨g⟩/⟨f⟩, times ⟨f⟩/⟨g⟩.

    The division comes last, where it can be seen whether the divisor differs from zero.
    """
    return product(o_f_plus_g.best(), f_over_g) + (o_f_plus_g - o_g).best()


def f_mean_by_reweighting(f_over_g: np.ndarray, g_mean: np.ndarray) -> np.ndarray:
    """Eq. (9), ⟨g⟩/⟨f⟩ = 1/⟨f/g⟩_g, solved for ⟨f⟩."""
    return product(f_over_g, g_mean)


def line_at(x: np.ndarray, a_g: np.ndarray, b_g: np.ndarray) -> np.ndarray:
    """Eq. (10): y = a_g x + b_g. The line of every g passes through the same point."""
    return a_g * x + b_g


def line_times_f_mean(f_mean: np.ndarray, a_g: np.ndarray, b_g: np.ndarray) -> np.ndarray:
    """Eq. (10) times ⟨f⟩: ⟨fO⟩ = a_g + b_g⟨f⟩. In this form it holds at ⟨f⟩ = 0 too."""
    return a_g + product(b_g, f_mean)


def f_mean_at(x: float) -> float:
    """Eq. (11): that point has y = ⟨O⟩_f and x = 1/⟨f⟩."""
    return 1 / x


def slope(o_f_plus_g: Averages, o_g: Averages, g_mean: np.ndarray) -> np.ndarray:
    """Eq. (12): a_g = (⟨O⟩_{f+g} - ⟨O⟩_g) ⟨g⟩.

    Beyond the paper, ⟨g⟩ may come from `ratios`, and `quenched_slope` does without ⟨O⟩_g.
    """
    return product((o_f_plus_g - o_g).best(), g_mean)


def intercept(o_f_plus_g: Averages) -> np.ndarray:
    """Eq. (13): b_g = ⟨O⟩_{f+g}."""
    return o_f_plus_g.best()
