"""The direct formula: Eq. (7) with ⟨f⟩ from Eq. (9), so that one line is enough."""

from collections.abc import Sequence

import numpy as np

from ..stats.replicas import Estimate, estimate, is_zero, quotient, ratio
from . import equations, quenched_slope
from .fit import Intersection
from .intersection import Answer, answer_at
from .lines import Line


def solve(line: Line) -> tuple[Intersection, np.ndarray]:
    """⟨f⟩ and each ⟨fO⟩ in one unit, and ⟨f⟩ itself. With a run for g the unit is ⟨g⟩, which so cancels."""
    runs = line.runs
    if runs.g is None:
        (f_mean,) = runs.quenched["f"].best()
        f_observable = equations.line_times_f_mean(f_mean, quenched_slope.slope(runs), line.b)
        return Intersection(f_mean, f_observable), f_mean
    (f_over_g,) = runs.g["f_over_g"].best()
    f_observable = equations.identity(runs.f_plus_g["observable"], runs.g["observable"], f_over_g)
    f_mean = equations.f_mean_by_reweighting(f_over_g, line.g_mean)
    return Intersection(f_over_g, f_observable), line.absolute(f_mean)


def combine(lines: Sequence[Line], confidence: float) -> list[Answer]:
    """For each observable, the lines' own answers, weighted by their precision."""
    points, f_means = zip(*map(solve, lines), strict=True)
    f = np.array([point.f for point in points])
    f_mean = min(f_means, key=lambda replicas: np.nan_to_num(replicas.std(), nan=np.inf))
    resolved = np.array([not is_zero(replicas) for replicas in f])
    answers = []
    for f_observable in np.stack([point.f_observable for point in points], axis=1):
        with np.errstate(all="ignore"):
            variances = quotient(f_observable, f).var(1) + 1e-300
            weights = resolved / (f.mean(1) * variances)
            weights /= abs(weights).max()
        if not np.isfinite(weights).all():  # no line resolves ⟨f⟩, so the first stands for all
            weights = np.eye(len(f))[0]
        answers.append(answer_at(Intersection(weights @ f, weights @ f_observable), f_mean, confidence))
    return answers


def reweighting_factor(line: Line, confidence: float) -> Estimate:
    """⟨f⟩/⟨g⟩."""
    point, f_mean = solve(line)
    if line.runs.g is None:
        return ratio(f_mean, line.absolute(line.g_mean), confidence)
    return estimate(point.f, confidence)
