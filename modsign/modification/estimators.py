"""From the record of one parameter point to its values and its verdict. Nothing here simulates."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..stats.replicas import only_where
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults, concerning, found_in
from . import direct, intersection
from .intersection import Answer
from .record import Lines, Record


class Solution(NamedTuple):
    """What an estimator makes of a record."""

    used: Lines
    answer: Answer
    faults: Faults
    bias: np.ndarray  # of each part of each value, as far as the witness has shown one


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
    """The solution in the light of the witness, which speaks on each observable that has no other fault."""
    is_sound = [not concerning(name, solution.faults) for name in record.observables]
    if not (record.witness and any(is_sound)):
        return solution
    claim = only_where(is_sound, solution.answer.value.mean)
    between_wells = solution.used.between_wells.any()
    faults = solution.faults + record.witness.objections(claim, record.observables)
    if between_wells:
        faults += record.witness.silence()
    return solution._replace(faults=faults, bias=record.witness.bias(claim, between_wells))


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
    return Solution(used, answer, faults, bias=np.zeros_like(answer.value.error))
