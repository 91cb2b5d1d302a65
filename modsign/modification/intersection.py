"""From the lines of one parameter point to ⟨O⟩_f and ⟨f⟩, by a fit or by the overlap of bands."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..stats.replicas import (
    MISSING,
    UNKNOWN,
    Estimate,
    estimate,
    is_zero,
    mean,
    product,
    quotient,
    ratio,
    stacked,
)
from ..verdict.faults import Check, Fault, Faults
from ..verdict.scatter import MAX_PULL
from . import bands, cross_check, fit
from .record import Line

MIN_P_VALUE = 1e-4
_BARELY = Fault(Check.BARELY_TOUCH, "their overlap is shorter than its error bar")


class Answer(NamedTuple):
    """What the lines give for one observable."""

    value: Estimate = MISSING
    f_mean: Estimate = MISSING
    faults: Faults = []
    chi2: float = np.nan
    dof: float = np.nan
    p_value: float = np.nan
    overlap: str = ""  # the shape of the bands' overlap
    replicas: np.ndarray | complex = complex(np.nan, np.nan)  # of the value, where it has any


def by_fit(lines: Sequence[Line], unit: np.ndarray, confidence: float) -> list[Answer]:
    """The answer for each observable. `unit` is that of the lines' slopes."""
    count = len(lines[0].a)
    if not all(line.is_finite for line in lines):
        return [Answer()] * count
    points = crossings(lines)
    if not points:
        return [Answer(faults=[Fault(Check.LINES_COINCIDE)])] * count
    answers = [answer_at(point, product(point.f, unit), confidence) for point in points]
    value = stacked([answer.value for answer in answers])
    f_mean = mean(np.array([point.f for point in points]))
    for answer in compress(answers, cross_check.contradicted(lines, value.mean, f_mean)):
        answer.faults.append(Fault(Check.FALSE_CROSSING))
    return answers


def by_bands(lines: Sequence[Line], unit: np.ndarray, confidence: float) -> list[Answer]:
    """The same by the paper's bands."""
    fitted = by_fit(lines, unit, confidence)
    slopes, intercepts = _coefficients(lines)
    if not np.isfinite(slopes).all():
        return fitted
    return list(map(partial(from_overlap, confidence=confidence), slopes.real, intercepts.real, fitted))


def crossings(lines: Sequence[Line]) -> list[fit.Intersection]:
    """Where the lines meet by a fit, for each observable; empty if they coincide."""
    slopes, intercepts = _coefficients(lines)
    floor = max(fit.noise_floor(line.samples, line.controlled) for line in lines)
    points = fit.fit_observables(slopes, intercepts, floor)
    if points or not is_zero(slopes):
        return points
    # One level line, as a constant f gives. It has the same y at every ⟨f⟩, and only needs one that is not zero.
    f = cross_check.direct_f_mean(lines)
    return [fit.on_the_lines(f, a, b) for a, b in zip(slopes, intercepts, strict=True)]


def _coefficients(lines: Sequence[Line]) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and the intercepts, each as `[observable, line, replica]`."""
    slopes = np.stack([line.a for line in lines], axis=1)
    intercepts = np.stack([line.b for line in lines], axis=1)
    return slopes, intercepts


def answer_at(point: fit.Intersection, f_mean: np.ndarray, confidence: float) -> Answer:
    """⟨O⟩_f = ⟨fO⟩/⟨f⟩ at that point. `f_mean` is ⟨f⟩ in no other unit, or NaN."""
    return Answer(
        value=ratio(point.f_observable, point.f, confidence),
        f_mean=UNKNOWN if np.isnan(f_mean).any() else estimate(f_mean, confidence),
        faults=[Fault(Check.LINES_DISAGREE)] if point.p_value < MIN_P_VALUE else [],
        chi2=point.chi2,
        dof=point.dof,
        p_value=point.p_value,
        replicas=quotient(point.f_observable, point.f),
    )


def from_overlap(a: np.ndarray, b: np.ndarray, fitted: Answer, confidence: float) -> Answer:
    """The paper's answer: the extent of the overlap of the real parts' bands, and its middle.

    The fit supplies what bands cannot: the imaginary parts, a value where the overlap is empty or unbounded,
    and a floor for the error. The floor matters because the worse the bands agree, the shorter is their overlap.
    """
    pieces = bands.overlap_in_any_units(a, b, confidence)
    faults = list(fitted.faults)

    def within(lower: float, upper: float, by_fit: Estimate) -> Estimate:
        numbers = np.array(by_fit)  # [value, error, lower or upper; real or imaginary]
        value, error, _, _ = numbers[:, 0]
        half_height = (upper - lower) / 2
        if np.isfinite(half_height):
            middle = lower + half_height
            # The middle is off by the fit's own error, and by its distance from the fit.
            error = np.hypot(error, middle - value)
            value = middle
        if half_height < error < np.inf and _BARELY not in faults:
            faults.append(_BARELY)
        error = np.fmax(error, half_height / bands.half_width(confidence, 1))
        numbers[:, 0] = value, error, lower, upper
        return Estimate(*numbers)

    value = within(*bands.value_range(pieces), fitted.value)
    f_mean = within(*bands.f_mean_range(pieces), fitted.f_mean)
    if not pieces:
        faults.append(Fault(Check.NO_OVERLAP))
    if abs(f_mean.value[1]) > MAX_PULL * f_mean.error[1]:
        faults.append(Fault(Check.COMPLEX_MEAN))
    one_piece = "bounded" if np.isfinite(value.upper - value.lower)[0] else "unbounded"
    shape = {0: "empty", 1: one_piece, 2: "two pieces"}.get(len(pieces), "several pieces")
    # The middle of an overlap does not move with the fit, so its correlations are not known.
    replicas = fitted.replicas + np.nan
    return fitted._replace(value=value, f_mean=f_mean, faults=faults, overlap=shape, replicas=replicas)


def fit_errors(lines: Sequence[Line]) -> np.ndarray:
    """For each observable, the size of the error that these lines give; infinite if they give none."""
    points = crossings(lines) if len(lines) > 1 else []
    errors = [np.hypot(*ratio(point.f_observable, point.f, 0.95).error) for point in points]
    return np.nan_to_num(errors or [np.inf], nan=np.inf, posinf=np.inf)
