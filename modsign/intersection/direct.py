"""The direct formula: Eq. (7) with ⟨f⟩ from Eq. (9), so that one line is enough."""

import numpy as np

from ..errors.replicas import is_zero, quotient
from ..model.numeric import quiet
from .answers import Answer, answer_at
from .fit import Intersection
from .stored_lines import Lines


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

    f_mean = min(lines.f_mean_alone, key=lambda replicas: np.fmin(replicas.std(), np.inf))
    return answer_at(point, np.broadcast_to(f_mean, point.f.shape), confidence)
