"""From the measured lines of one parameter point to ⟨O⟩_f and ⟨f⟩, by a fit or by the overlap of bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..stats import bands, fit
from ..stats.replicas import error, is_zero, parts, ratio
from ..verdict.scatter import MAX_PULL
from .lines import Line

MIN_P_VALUE = 1e-4


class Intersection(NamedTuple):
    """The estimate for one observable. `value` and `f_mean` are `[value, error, lower, upper][part]`."""

    value: np.ndarray
    f_mean: np.ndarray
    chi2: float = np.nan
    dof: float = np.nan
    p_value: float = np.nan
    overlap: str = ""
    fault: str = ""


def failed(fault: str) -> Intersection:
    """No estimate."""
    return Intersection(np.full((4, 2), np.nan), np.full((4, 2), np.nan), fault=fault)


def summarize(crossing: fit.Crossing, confidence: float) -> Intersection:
    """The estimate that follows from replicas of ⟨f⟩ and ⟨fO⟩."""
    value = ratio(crossing.f_observable, crossing.f, confidence)
    mean, spread = parts(crossing.f.mean()), error(parts(crossing.f, 0))
    reach = special.stdtrit(crossing.f.size - 1, (1 + confidence) / 2) * spread
    f_mean = np.array([mean, spread, mean - reach, mean + reach])
    return Intersection(value, f_mean, crossing.chi2, crossing.dof, crossing.p_value)


def by_fit(lines: Sequence[Line], confidence: float) -> list[Intersection]:
    """The correlated fit, for each observable."""
    found = []
    for crossing in _crossings(lines):
        if crossing is None:
            found.append(
                failed("the lines coincide within errors, so they fix no point (spread the family wider)")
            )
        elif crossing.p_value < MIN_P_VALUE:
            fault = (
                f"the lines disagree: chi2 = {crossing.chi2:.0f} for {crossing.dof:.1f} degrees of freedom"
            )
            found.append(summarize(crossing, confidence)._replace(fault=fault))
        else:
            found.append(summarize(crossing, confidence))
    return found


def by_bands(lines: Sequence[Line], confidence: float) -> list[Intersection]:
    """The overlap of the real parts' bands, for each observable.

    The value is the middle of the overlap. The fit supplies what bands cannot: the imaginary parts, a value
    where the overlap is empty or unbounded, and a floor for the error where bands barely touch.
    """
    found = []
    sigmas = bands.half_width(confidence, 1)
    for j, fitted in enumerate(by_fit(lines, confidence)):
        a, b = np.array([line.a[j].real for line in lines]), np.array([line.b[j].real for line in lines])
        moments = np.array([np.cov(*pair) for pair in zip(a, b, strict=True)]) / a.shape[1]
        var_a, cov_ab, _, var_b = moments.reshape(-1, 4).T
        width = bands.half_width(confidence, len(lines))
        pieces = bands.overlap(bands.Bands(a.mean(1), b.mean(1), var_a, cov_ab, var_b, width))
        y = min((p.y_lower for p in pieces), default=np.nan), max((p.y_upper for p in pieces), default=np.nan)

        value, f_mean = fitted.value.copy(), fitted.f_mean.copy()
        for estimate, (lower, upper) in ((value, y), (f_mean, bands.reciprocal_range(pieces))):
            estimate[2:, 0] = lower, upper
            if pieces:
                estimate[1, 0] = max((upper - lower) / (2 * sigmas), np.nan_to_num(estimate[1, 0], posinf=0))
            if np.isfinite(upper - lower):
                estimate[0, 0] = (lower + upper) / 2
        shape = "bounded" if np.isfinite(y[1] - y[0]) else "unbounded"
        shape = {0: "empty", 1: shape, 2: "two pieces"}.get(len(pieces), "several pieces")
        fault = fitted.fault if pieces else "the bands do not overlap"
        if abs(f_mean[0, 1]) > MAX_PULL * f_mean[1, 1]:
            fault = "<f> is complex, so the lines do not meet in the real plane (use estimator='fit')"
        found.append(fitted._replace(value=value, f_mean=f_mean, overlap=shape, fault=fault))
    return found


def _crossings(lines: Sequence[Line]) -> list[fit.Crossing | None]:
    a, b = np.stack([line.a for line in lines], axis=1), np.stack([line.b for line in lines], axis=1)
    floor = max(fit.noise_floor(line.run.schedule.samples, line.run.controlled) for line in lines)
    fits = [fit.fit_lines(a[j], b[j], floor) if fit.are_distinct(b[j]) else None for j in range(len(a))]
    best = min(filter(None, fits), key=lambda crossing: crossing.f.std(), default=None)
    for j, own in enumerate(fits):
        # An observable that g hardly affects, such as one that vanishes by symmetry, borrows another's ⟨f⟩.
        if best and (own is None or (is_zero(own.f) and not is_zero(best.f))):
            fits[j] = fit.at_known_f(a[j], b[j], best.f)
    return fits
