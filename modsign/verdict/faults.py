"""Every check behind `reliable`, in one list, and the record of one that failed."""

from collections.abc import Iterable
from enum import Enum
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

# Remedies that not every method can take.
_LONGER = "raise time"
_CONTOUR = "try contour"
_SHORTER_STEP = "lower dt"
_ADAPTIVE = "pass adaptive=True"
_OTHER_G = "take a g that moves the zeros of f + g further off"
_OFF_THE_ZERO = "move off the zero of Z"
_NO_HELP = {
    "langevin": {_OTHER_G},
    "reweighting": {_SHORTER_STEP, _ADAPTIVE, _OTHER_G},
    "contour": {_SHORTER_STEP, _ADAPTIVE, _OTHER_G, _CONTOUR},
    "derive": {_CONTOUR, _OFF_THE_ZERO},
    "derive from exact": {_LONGER, _CONTOUR, _OFF_THE_ZERO},
    "exact": {_LONGER, _CONTOUR},
}


class Check(Enum):
    """A check's name, and the remedies. A result is reliable if none of them finds a fault."""

    # Of a family of lines, in `modification`.
    TOO_FEW_LINES = "too few good lines", "see line_reason; try pilot"
    FAILED_BAND = "a band rests on a failed run", "drop its line"
    LINES_COINCIDE = "the lines coincide", "spread the family wider"
    LINES_DISAGREE = "the lines disagree", "drop the least safe lines"
    FALSE_CROSSING = "the runs contradict the crossing", "take a g of about the size of f, or raise time"
    NO_OVERLAP = "the bands do not overlap", "raise confidence"
    BARELY_TOUCH = "the bands barely touch", "raise confidence", "use estimator='fit'"
    COMPLEX_MEAN = "<f> is complex", "use estimator='fit'"
    NO_G = "no g was found", "use contour, or give your own g"
    # Of one run, in `checks`.
    DIVERGED = "diverged", _SHORTER_STEP, _ADAPTIVE, "drop start", "scale f or the observable down"
    ENDLESS = (
        "the weight falls off too slowly",
        "check that the average exists",
        "change variables to shorten that tail or valley",
    )
    TRAPPED = "trapped", _OTHER_G, _CONTOUR
    SINGULAR_DRIFT = "singular drift", _OTHER_G, _CONTOUR
    POLE = "a pole of f or of an observable is passed", _CONTOUR
    COARSE_STEP = "the step is too coarse", _SHORTER_STEP
    TOO_SHORT = "too short to judge", _LONGER
    NOT_MIXING = "not mixing", "raise burn_in and time", _CONTOUR
    # Of a run or a result against a second one, in `sampling.witness`.
    WITNESS = "the witness disagrees", _OTHER_G, _CONTOUR
    SILENT_WITNESS = "a silent witness", _LONGER, _CONTOUR
    # Of an average, in `sampling.runs`.
    POOR_OVERLAP = "poor overlap", _LONGER, "move what grows into the action"
    UNBOUNDED = "unbounded", _LONGER, _CONTOUR, _OFF_THE_ZERO
    # Of `derive`.
    NO_VALUE = "an input is missing", "see whether it was masked, or its run failed"
    NOT_FINITE = (
        "not finite",
        "see whether an input is unbounded",
        "rescale the formula",
        "move off its singularity",
    )
    BRANCH_CUT = "on a branch cut", "take re or abs of the argument, or change its sign"
    NO_CORRELATIONS = (
        "the correlations are not known",
        "pass the whole covariance; the bands and files of early releases have none",
    )
    # Of `exact`.
    QUADRATURE = (
        "the quadrature did not converge",
        "check that the average exists",
        "change variables to straighten a bent valley",
    )

    def __init__(self, label: str, *remedies: str) -> None:
        self.label = label
        self.remedies = remedies


class Fault(NamedTuple):
    """A failed check."""

    check: Check
    finding: str = ""
    where: str = ""  # which run or which observable, if there are several
    causes: tuple[str, ...] = ()  # the names of the checks that failed on the way to it


Faults = list[Fault]

CHECKS = np.array([check.label for check in Check])  # the labels of a result's dimension `check`
OF_RUNS = (  # the checks that need the samples of a run
    Check.DIVERGED, Check.ENDLESS, Check.TRAPPED, Check.SINGULAR_DRIFT, Check.POLE, Check.COARSE_STEP,
    Check.TOO_SHORT, Check.NOT_MIXING, Check.POOR_OVERLAP,
)  # fmt: skip

UNBOUNDED = Fault(Check.UNBOUNDED, "its divisor cannot be told from zero")


def found_in(where: str, faults: Iterable[Fault]) -> Faults:
    """The same faults, marked with the run or the observable that has them."""
    return [fault._replace(where=where) for fault in faults]


def concerning(observable: str, faults: Iterable[Fault]) -> Faults:
    """The faults of the whole point, and those that name this observable."""
    return [fault for fault in faults if fault.where in ("", observable)]


def failed_checks(faults: Iterable[Fault]) -> np.ndarray:
    """For each of `CHECKS`, whether it is among these faults or their causes."""
    return np.isin(CHECKS, [label for fault in faults for label in (fault.check.label, *fault.causes)])


def checks_named(failed: Any) -> str:
    """The names of the checks that are marked, for display."""
    return ", ".join(CHECKS[failed])


def reason(faults: Iterable[Fault], method: str = "") -> str:
    """The faults in words, each as "name: finding (remedies)", for a user of `method`; by default of the lines."""
    no_help = _NO_HELP.get(method, ())
    sentences = []
    for where, together in groupby(faults, lambda fault: fault.where):
        prefix = f"{where}: " if where else ""
        for check, finding, *_ in together:
            name = f"{check.label}: {finding}" if finding else check.label
            remedies = [remedy for remedy in check.remedies if remedy not in no_help]
            advice = f" ({', or '.join(remedies)})" if remedies else ""
            sentences.append(f"{prefix}{name}{advice}")
            prefix = ""
    return "; ".join(sentences)
