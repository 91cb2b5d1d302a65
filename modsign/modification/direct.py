"""The direct formula: Eq. (7) with ⟨f⟩ from Eq. (9), so that one line is enough."""

from collections.abc import Sequence

import numpy as np

from ..stats.replicas import Estimate, estimate, is_zero, product, quotient, ratio
from . import equations, quenched_slope
from .fit import Intersection
from .intersection import Answer, answer_at
from .measurement import LineRuns
from .record import Line


def solve(runs: LineRuns) -> Intersection:
    """⟨f⟩ and each ⟨fO⟩ from one line. With a run for g they are in units of ⟨g⟩, which so cancels."""
    o_f_plus_g = runs.f_plus_g["observable"]
    if not runs.g:
        (f_mean,) = runs.quenched["f"].best()
        b = equations.intercept(o_f_plus_g)
        return Intersection(f_mean, equations.line_times_f_mean(f_mean, quenched_slope.slope(runs), b))
    (f_over_g,) = runs.g["f_over_g"].best()
    return Intersection(f_over_g, equations.identity(o_f_plus_g, runs.g["observable"], f_over_g))


def _f_mean(line: Line, unit: np.ndarray) -> np.ndarray:
    """⟨f⟩ in no other unit."""
    if line.quenched_slope:
        return line.alone.f
    return product(equations.f_mean_by_reweighting(line.alone.f, line.g_mean), unit)


def combine(lines: Sequence[Line], unit: np.ndarray, confidence: float) -> list[Answer]:
    """For each observable, the lines' own answers, weighted by their precision."""
    points = [line.alone for line in lines]
    f_means = [_f_mean(line, unit) for line in lines]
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


def reweighting_factor(line: Line, unit: np.ndarray, confidence: float) -> Estimate:
    """⟨f⟩/⟨g⟩."""
    if line.quenched_slope:
        return ratio(line.alone.f, product(line.g_mean, unit), confidence)
    return estimate(line.alone.f, confidence)
