"""From the record of one parameter point to its values and its verdict. Nothing here simulates."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..stats.replicas import Estimate, stacked
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults, found_in
from . import direct, intersection
from .intersection import Answer
from .record import Line, Record


class Solution(NamedTuple):
    """What an estimator makes of a record."""

    used: list[Line]
    answers: list[Answer]  # one for each observable
    value: Estimate  # their values together
    faults: Faults  # all but the witness's


def fit(record: Record, confidence: float) -> Solution:
    """The fit of the lines that pass, of which it needs two."""
    used, faults = _select(record.lines, least=2)
    if not faults:
        used = away_from_the_edge(used)
    return _solution(record, used, intersection.by_fit(used, record.unit, confidence), faults)


def bands(record: Record, confidence: float) -> Solution:
    """The paper's overlap of bands. Every line is used, and every line must pass."""
    lines = record.lines
    faults = [] if passing(lines) == lines else [Fault(Check.FAILED_BAND, _failures(lines))]
    return _solution(record, lines, intersection.by_bands(lines, record.unit, confidence), faults)


def direct_formula(record: Record, confidence: float) -> Solution:
    """The paper's Eq. (7), for which one line is enough."""
    used, faults = _select(record.lines, least=1)
    return _solution(record, used, direct.combine(used, record.unit, confidence), faults)


def verdict(record: Record, solution: Solution) -> Faults:
    """All the faults of a solution. The witness is heard only if there is no other."""
    if solution.faults or not record.witness:
        return solution.faults
    return record.witness.objections(solution.value.mean, record.lines[0].samples)


def passing(lines: list[Line]) -> list[Line]:
    """Those that have no fault."""
    return [line for line in lines if not line.faults]


def away_from_the_edge(lines: list[Line]) -> list[Line]:
    """The lines without the one nearest the edge of validity, if a fit can spare it.

    That line may have a tail too faint for its run to show. The bias is then about one of its errors, but a fit of
    three or more lines cancels most of their noise, and so magnifies it.
    """
    if len(lines) < 3:
        return lines
    nearest = max(lines, key=lambda line: line.nearness)
    if not nearest.may_hide_tail:
        return lines
    return [line for line in lines if line is not nearest]


def _select(lines: list[Line], least: int) -> tuple[list[Line], Faults]:
    """The lines that pass, if there are enough. If not, failed ones too, and a fault."""
    good = passing(lines)
    if len(good) >= least:
        return good, []
    finite = [line for line in lines if line.is_finite]
    return finite if len(finite) >= least else lines, [Fault(Check.TOO_FEW_LINES, _failures(lines))]


def _failures(lines: list[Line]) -> str:
    """How many lines fail, in which runs, and by which checks."""
    faults = [fault for line in lines for fault in line.faults]
    runs = sorted({fault.where.removesuffix(" run") for fault in faults})
    checks = dict.fromkeys(fault.check.label for fault in faults)
    failed = sum(bool(line.faults) for line in lines)
    return f"{failed} of {len(lines)} fail in their {' and '.join(runs)} runs, by {', '.join(checks)}"


def _solution(record: Record, used: list[Line], answers: list[Answer], of_lines: Faults) -> Solution:
    faults = of_lines
    for name, answer in zip(record.observables, answers, strict=True):
        faults = faults + found_in(name, answer.faults)

    value = stacked([answer.value for answer in answers])
    real_ends = np.array([value.error, value.upper])[..., 0]
    # A missing number needs no second explanation if it has one already.
    lost = np.isinf(real_ends) if faults else ~np.isfinite(real_ends)
    is_unbounded = lost.any(0)
    for name in [""] if is_unbounded.all() else compress(record.observables, is_unbounded):
        faults = faults + found_in(name, [UNBOUNDED])
    return Solution(used, answers, value, faults)
