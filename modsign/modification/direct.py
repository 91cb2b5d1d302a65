"""The direct formula: Eq. (7) with ⟨f⟩ from Eq. (9), so that one line is enough."""

import numpy as np

from ..model.numeric import quiet
from ..stats.replicas import Estimate, is_zero, product, quotient, ratio
from . import equations
from .fit import Intersection
from .intersection import Answer, answer_at
from .measurement import LineRuns
from .record import Lines


def solve(runs: LineRuns, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """⟨f⟩ and each ⟨fO⟩ from one line. With a run for g they are in units of ⟨g⟩, which so cancels."""
    if not runs.g:
        (f_mean,) = runs.quenched["f"].best()
        return f_mean, equations.line_times_f_mean(f_mean, a, b)
    (f_over_g,) = runs.g["f_over_g"].best()
    return f_over_g, equations.identity(runs.f_plus_g["observable"], runs.g["observable"], f_over_g)


@quiet
def combine(lines: Lines, confidence: float) -> Answer:
    """For each observable, the lines' own answers, weighted by their precision."""
    f = lines.f_alone
    f_observable = lines.f_observable_alone.swapaxes(0, 1)
    variances = quotient(f_observable, f).var(2) + 1e-300
    weights = ~is_zero(f, axis=1) / (f.mean(1) * variances)  # [observable, line]
    weights /= abs(weights).max(1, keepdims=True)
    only_the_first, *_ = np.eye(len(f))  # it stands for all, if no line resolves ⟨f⟩
    weights[~np.isfinite(weights).all(1)] = only_the_first
    point = Intersection(weights @ f, np.einsum("ol,olr->or", weights, f_observable))

    by_reweighting = equations.f_mean_by_reweighting(f, product(lines.g_mean, lines.unit))
    f_means = np.where(lines.quenched_slope[:, None], f, by_reweighting)
    most_precise = np.nan_to_num(f_means.std(1), nan=np.inf).argmin()
    return answer_at(point, np.broadcast_to(f_means[most_precise], point.f.shape), confidence)


def reweighting_factors(lines: Lines, confidence: float) -> Estimate:
    """⟨f⟩/⟨g⟩ for each line."""
    g_mean = np.where(lines.quenched_slope[..., None], product(lines.g_mean, lines.unit), 1)
    return ratio(lines.f_alone, g_mean, confidence)
