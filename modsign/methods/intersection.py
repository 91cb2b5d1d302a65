"""From the measured lines of one parameter point to ⟨O⟩_f and ⟨f⟩, by a fit or by the overlap of bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..stats import bands, fit
from ..stats.replicas import UNKNOWN, Estimate, covariance, estimate, is_zero, product, quotient, ratio
from ..verdict.evidence import Meeting
from .lines import Line

_NOTHING = Estimate(*np.full((4, 2), np.nan))
_BORROW = 2  # the gain for which an observable gives up its own ⟨f⟩; a smaller one could be luck


class Intersection(NamedTuple):
    """The estimate for one observable."""

    value: Estimate = _NOTHING
    f_mean: Estimate = _NOTHING
    meeting: Meeting = Meeting()


def summarize(crossing: fit.Crossing, f_mean: np.ndarray, confidence: float) -> Intersection:
    """The estimate that follows from replicas of ⟨f⟩ and ⟨fO⟩ in any one unit, and of ⟨f⟩ itself."""
    value = ratio(crossing.f_observable, crossing.f, confidence)
    meeting = Meeting(True, crossing.chi2, crossing.dof, crossing.p_value)
    return Intersection(value, UNKNOWN if np.isnan(f_mean).any() else estimate(f_mean, confidence), meeting)


def by_fit(lines: Sequence[Line], confidence: float) -> list[Intersection]:
    """The correlated fit, for each observable."""
    if not all(np.isfinite(line.a).all() for line in lines):
        return [Intersection()] * len(lines[0].a)
    coinciding = Intersection(meeting=Meeting(distinct=False))
    return [summarize(c, lines[0].absolute(c.f), confidence) if c else coinciding for c in _crossings(lines)]


def by_bands(lines: Sequence[Line], confidence: float) -> list[Intersection]:
    """The overlap of the real parts' bands, for each observable.

    The value is the middle of the overlap. The fit supplies what bands cannot: the imaginary parts, a value
    where the overlap is empty or unbounded, and a floor for the error where bands barely touch.
    """
    if not all(np.isfinite(line.a).all() for line in lines):
        return by_fit(lines, confidence)
    found = []
    sigmas, width = bands.half_width(confidence, 1), bands.half_width(confidence, len(lines))
    for j, fitted in enumerate(by_fit(lines, confidence)):
        a, b = np.array([line.a[j].real for line in lines]), np.array([line.b[j].real for line in lines])
        moments = covariance(a, a), covariance(a, b), covariance(b, b)
        pieces = bands.overlap(bands.Bands(a.mean(1), b.mean(1), *moments, width))
        y = min((p.y_lower for p in pieces), default=np.nan), max((p.y_upper for p in pieces), default=np.nan)

        value, f_mean = Estimate(*np.array(fitted.value)), Estimate(*np.array(fitted.f_mean))
        for own, (lower, upper) in ((value, y), (f_mean, bands.reciprocal_range(pieces))):
            own.lower[0], own.upper[0] = lower, upper
            if pieces:
                own.error[0] = max((upper - lower) / (2 * sigmas), np.nan_to_num(own.error[0], posinf=0))
            if np.isfinite(upper - lower):
                own.value[0] = (lower + upper) / 2
        shape = "bounded" if np.isfinite(y[1] - y[0]) else "unbounded"
        shape = {0: "empty", 1: shape, 2: "two pieces"}.get(len(pieces), "several pieces")
        pull = abs(f_mean.value[1]) / f_mean.error[1]
        found.append(Intersection(value, f_mean, fitted.meeting._replace(overlap=shape, imaginary_pull=pull)))
    return found


def _crossings(lines: Sequence[Line]) -> list[fit.Crossing | None]:
    a, b = np.stack([line.a for line in lines], axis=1), np.stack([line.b for line in lines], axis=1)
    run = min((line.runs.both for line in lines), key=lambda run: run.schedule.samples)
    floor = fit.noise_floor(run.schedule.samples, run.controlled)
    fits = [fit.fit_lines(a[j], b[j], floor) if fit.are_distinct(b[j]) else None for j in range(len(a))]
    best = min(filter(None, fits), key=lambda crossing: crossing.f.std(), default=None)
    if best is None:
        return fits
    for j, own in enumerate(fits):
        # An observable that g hardly affects, such as one that vanishes by symmetry, borrows another's ⟨f⟩.
        borrowed = fit.at_known_f(a[j], b[j], best.f)
        if own is None or _scatter(own) > _BORROW * _scatter(borrowed):
            fits[j] = own._replace(f=borrowed.f, f_observable=borrowed.f_observable) if own else borrowed
    return fits


def _scatter(crossing: fit.Crossing) -> float:
    return np.inf if is_zero(crossing.f) else float(quotient(crossing.f_observable, crossing.f).std())


def by_formula(lines: Sequence[Line], confidence: float) -> list[Intersection]:
    """The direct formula, for each observable: the lines' own answers, weighted by their precision."""
    own = [line.direct for line in lines if line.direct]
    f, f_observable = np.array([one.f for one in own]), np.stack([one.f_observable for one in own], axis=1)
    # A line with a run for g has these over ⟨g⟩, which so cancels from the answer.
    f_means = [
        one.f if line.quenched_slope else line.absolute(product(one.f, line.g_mean))
        for line, one in zip(lines, own, strict=True)
    ]
    f_mean = min(f_means, key=lambda replicas: np.nan_to_num(replicas.std(), nan=np.inf))
    resolved = [not is_zero(replicas) for replicas in f]
    found = []
    for top in f_observable:
        with np.errstate(all="ignore"):
            weights = resolved / (f.mean(1) * (quotient(top, f).var(1) + 1e-300))
        usable = any(resolved) and np.isfinite(weights).all()
        weights = weights / abs(weights).max() if usable else np.eye(len(f))[0]
        found.append(summarize(fit.Crossing(weights @ f, weights @ top), f_mean, confidence))
    return found


def fit_errors(lines: Sequence[Line]) -> np.ndarray:
    """For each observable, the size of the error that these lines give; infinite if they give none."""
    errors = [np.hypot(*one.value.error) for one in by_fit(lines, 0.95)] if len(lines) > 1 else [np.inf]
    return np.where(np.isnan(errors), np.inf, errors)
