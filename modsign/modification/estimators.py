"""From the record of one parameter point to its values and its verdict. Nothing here simulates."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..sampling.witness import widened
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults, found_in
from . import direct, intersection
from .intersection import Answer
from .record import Lines, Record


class Solution(NamedTuple):
    """What an estimator makes of a record."""

    used: Lines
    answer: Answer
    faults: Faults  # all but the witness's
    objections: Faults = []  # the witness's. It is heard only if there is no other fault

    @property
    def verdict(self) -> Faults:
        """Why it is not reliable; empty if it is."""
        return self.faults or self.objections


def fit(record: Record, confidence: float) -> Solution:
    """The fit of the lines that pass, of which it needs two."""
    used, faults = _select(record, least=2)
    return _solution(record, used, intersection.by_fit(used, confidence), faults)


def bands(record: Record, confidence: float) -> Solution:
    """The paper's overlap of bands. Every line is used, and every line must pass."""
    faults = [Fault(Check.FAILED_BAND, _failures(record))] if any(record.faults) else []
    return _solution(record, record.lines, intersection.by_bands(record.lines, confidence), faults)


def direct_formula(record: Record, confidence: float) -> Solution:
    """The paper's Eq. (7), for which one line is enough."""
    used, faults = _select(record, least=1)
    return _solution(record, used, direct.combine(used, confidence), faults)


def witnessed(record: Record, solution: Solution) -> Solution:
    """The solution with the witness's objections; or, if there are none, as precise as that lets it be."""
    if solution.faults or not record.witness:
        return solution
    answer = solution.answer
    is_in_doubt = solution.used.is_in_doubt.any()
    objections = record.witness.objections(answer.value.mean, is_in_doubt)
    if is_in_doubt and not objections:
        answer = answer._replace(value=widened(answer.value, record.witness.result))
    return solution._replace(answer=answer, objections=objections)


def _select(record: Record, least: int) -> tuple[Lines, Faults]:
    """The lines that pass, if there are enough. If not, failed ones too, and a fault."""
    good = record.passing
    if good.number.size >= least:
        return good, []
    finite = record.lines.only(record.lines.are_finite)
    used = finite if finite.number.size >= least else record.lines
    return used, [Fault(Check.TOO_FEW_LINES, _failures(record))]


def _failures(record: Record) -> str:
    """How many lines fail, in which runs, and by which checks."""
    faults = sum(record.faults, [])
    runs = sorted({fault.where.removesuffix(" run") for fault in faults})
    checks = dict.fromkeys(fault.check.label for fault in faults)
    failed = sum(map(bool, record.faults))
    return f"{failed} of {len(record.faults)} fail in their {' and '.join(runs)} runs, by {', '.join(checks)}"


def _solution(record: Record, used: Lines, answer: Answer, faults: Faults) -> Solution:
    """With the faults of the lines, those of each observable's answer."""
    for name, *fails in np.broadcast(list(record.observables), *answer.failed.values()):
        faults = faults + found_in(name, compress(answer.failed, fails))

    real_ends = np.array([answer.value.error, answer.value.upper])[..., 0]
    # A missing number needs no second explanation if it has one already.
    lost = np.isinf(real_ends) if faults else ~np.isfinite(real_ends)
    is_unbounded = lost.any(0)
    for name in [""] if is_unbounded.all() else compress(record.observables, is_unbounded):
        faults = faults + found_in(name, [UNBOUNDED])
    return Solution(used, answer, faults)
