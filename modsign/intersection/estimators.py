"""From the lines of one parameter point to its values and its verdict. Nothing here simulates."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..errors.replicas import only_where
from ..results.labels import LINE_RUNS
from ..sampling.witness import Witness
from ..verdict.faults import CHECKS, UNBOUNDED, Check, Fault, Faults, concerning, found_in
from . import answers, direct
from .answers import Answer
from .stored_lines import Lines

ESTIMATORS = {"fit": answers.by_fit, "bands": answers.by_bands, "direct": direct.combine}
FEWEST_LINES = {"fit": 2, "bands": 2, "direct": 1}


class Solution(NamedTuple):
    """What an estimator makes of some lines."""

    used: Lines
    answer: Answer
    faults: Faults
    bias: np.ndarray  # of each part of each value, as far as the witness has shown one


def solve(lines: Lines, observables: list[str], estimator: str, confidence: float) -> Solution:
    """Choose among the lines, and find their answer. With the faults of the lines come those of each observable."""
    used, faults = _select(lines, estimator)
    answer = ESTIMATORS[estimator](used, confidence)
    for name, *fails in np.broadcast(observables, *answer.failed.values()):
        faults += found_in(name, compress(answer.failed, fails))

    real_ends = np.array([answer.value.error, answer.value.upper])[..., 0]
    # A missing number needs no second explanation if it has one already.
    lost = np.isinf(real_ends) if faults else ~np.isfinite(real_ends)
    is_unbounded = lost.any(0)
    for name in [""] if is_unbounded.all() else compress(observables, is_unbounded):
        faults += found_in(name, [UNBOUNDED])
    return Solution(used, answer, faults, bias=np.zeros_like(answer.value.error))


def witnessed(solution: Solution, witness: Witness, observables: list[str]) -> Solution:
    """The solution in the light of the witness, which speaks on each observable that has no other fault."""
    is_sound = [not concerning(name, solution.faults) for name in observables]
    if not any(is_sound):
        return solution
    claim = only_where(is_sound, solution.answer.value.mean)
    between_wells = solution.used.between_wells.any()
    faults = solution.faults + witness.objections(claim, observables)
    if between_wells:
        faults += witness.silence()
    return solution._replace(faults=faults, bias=witness.bias(claim, between_wells))


def _select(lines: Lines, estimator: str) -> tuple[Lines, Faults]:
    """The lines that pass, if there are enough. If not, failed ones too, and a fault. The bands use every line."""
    passes = lines.passes
    if estimator == "bands":
        return lines, [] if passes.all() else [_failures(Check.FAILED_BAND, lines)]
    if estimator == "direct":  # from which ⟨g⟩ cancels
        passes = ~lines.failed[:, : LINE_RUNS.index("<g>")].any(axis=(1, 2))
    least = FEWEST_LINES[estimator]
    if passes.sum() >= least:
        return lines.only(passes), []
    used = lines.only(lines.are_finite) if lines.are_finite.sum() >= least else lines
    return used, [_failures(Check.TOO_FEW_LINES, lines)]


def _failures(check: Check, lines: Lines) -> Fault:
    """How many lines fail; and if the lines tell, in which runs and by which checks."""
    finding = f"{np.sum(~lines.passes)} of {lines.passes.size} fail"
    runs = compress(LINE_RUNS, lines.failed.any(axis=(0, 2)))
    causes = tuple(CHECKS[lines.failed.any(axis=(0, 1))])
    if causes:
        finding += f" in their {' and '.join(runs)} runs, by {', '.join(causes)}"
    return Fault(check, finding, causes=causes)
