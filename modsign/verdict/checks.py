"""Every check behind `reliable`, in one list. A result is reliable if none of them finds a fault."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..stats.notation import measured
from .evidence import Chain, Lines, Meeting, Outcome, Testimony
from .paths import passes_singularity, walls
from .scatter import MAX_PULL, heavy_tail, remembers_start, violation

MIN_SAMPLES = 1000  # fewer say nothing about a tail
MIN_UNWITNESSED = 10_000  # fewer often miss a tail, so they need the witness to speak for them
MAX_COARSENESS = 0.5  # step × stiffness
MIN_P_VALUE = 1e-4
# The correlation between the two halves of a replica. Sectors never mix, so there any significant one fails.
MAX_MEMORY, MAX_SECTOR_MEMORY = 0.6, 0.25
MAX_DISAGREEMENT = 3.5  # combined errors; below 5, so that a precise witness stops what is 5 errors off
_ARITHMETIC = 1e-9  # how far rounding in the regression can part two exact results


class Check(NamedTuple):
    """`test` looks at one `subject`. On a fault it returns what it found, or just True."""

    name: str
    subject: type
    test: Callable[[Any], object]
    remedy: str


def _diverged(run: Chain) -> object:
    if run.start is not None and not run.metropolis:
        start = np.full((len(run.model.variables), 1), run.start)
        if run.model.evaluate(run.model.f, start, run.point)[0] == 0:
            return "the start is a zero of f"
    return not np.all(abs(run.halves) < 1e150) and "a replica ran away, or an observable overflowed"


def _drift_tail(run: Chain) -> object:
    # On a real chain a large drift only keeps replicas off a zero or a wall, which a short enough step resolves.
    power = not run.metropolis and (run.is_complex or not run.adaptive) and heavy_tail(*run.drifts)
    return power and f"|D| has a power-law tail, P(|D| > u) ~ u^-{power:.1f}"


def _trapped(run: Chain) -> object:
    return walls(run).any() and "the chain stays on the real axis and cannot reach f's other sign"


def _not_mixing(run: Chain) -> object:
    # Zeros part a real chain into sectors. That does no harm if the observables are alike in them all.
    if run.samples < MIN_SAMPLES or not walls(run).size:
        return run.samples >= MIN_SAMPLES and remembers_start(run.halves, MAX_MEMORY)
    stuck = remembers_start(run.halves[: len(run.observables)], MAX_SECTOR_MEMORY)
    return stuck and "the sectors between the weight's zeros disagree"


def _witness(heard: Testimony) -> object:
    rounding = _ARITHMETIC * np.hypot(*heard.value.T)[:, None] + 1e-300
    spread = np.hypot(heard.error, heard.witness_error) + rounding
    pulls = np.nan_to_num(abs(heard.value - heard.witness) / spread)
    worst = np.unravel_index(pulls.argmax(), pulls.shape)
    numbers = [float(array[worst]) for array in heard[1:]]
    own, other = (measured(*pair) + "i" * int(worst[1]) for pair in (numbers[:2], numbers[2:]))
    return pulls[worst] > MAX_DISAGREEMENT and f"Langevin gives {own}, a contour {other}"


def _unwitnessed(heard: Testimony) -> object:
    return heard.samples < MIN_UNWITNESSED and np.isinf(heard.witness_error).all()


def _identities(run: Chain) -> object:
    pull = violation(run.controls)
    return pull > MAX_PULL + run.allowance and f"<h' + hD> is {pull:.0f} standard errors from 0"


def _failures(lines: Lines) -> object:
    bad = [reason for reason in lines.reasons if reason]
    enough = len(lines.reasons) - len(bad) >= (lines.needed or len(lines.reasons))
    runs = " and ".join(run for run in ("f+g", "g", "quenched") if f" {run} run:" in " " + " ".join(bad))
    causes = names(" ".join(bad))
    return not enough and f"{len(bad)} of {len(lines.reasons)} fail in their {runs} runs, by {causes}"


_UNBOUNDED = "raise time, try contour, or move off the zero of Z"

CHECKS = (
    Check("diverged", Chain, _diverged, "lower dt, pass adaptive=True, or drop start"),
    Check("trapped", Chain, _trapped, "add a constant g that removes the zeros"),
    Check("singular drift", Chain, _drift_tail, "add a g that moves the zeros further off"),
    Check("a pole of f or of an observable is passed", Chain, passes_singularity, "use contour"),
    Check("slow decay in the imaginary direction", Chain, lambda r: heavy_tail(*r.heights), "make f + g real"),
    Check("the step is too coarse", Chain, lambda r: r.coarseness > MAX_COARSENESS, "lower dt"),
    Check("too short to judge", Chain, lambda r: r.samples < MIN_SAMPLES, "raise time"),
    Check("not mixing", Chain, _not_mixing, "raise burn_in and time, or try contour"),
    Check("the identities fail", Chain, _identities, "try another g, or a smaller dt"),
    Check("the witness disagrees", Testimony, _witness, "use contour, or a g that moves the zeros further off"),
    Check("too short to pass with a silent witness", Testimony, _unwitnessed, "raise time"),
    Check("poor overlap", Outcome, lambda o: not o.seen, "raise time, or move what grows into the weight"),
    Check("unbounded", Outcome, lambda o: not o.bounded and "its divisor cannot be told from zero", _UNBOUNDED),
    Check("too few good lines", Lines, lambda f: f.needed and _failures(f), "see line_reason; try pilot"),
    Check("a band rests on a failed run", Lines, lambda f: not f.needed and _failures(f), "drop its line"),
    Check("the lines coincide", Meeting, lambda m: not m.distinct, "spread the family wider"),
    Check("the lines disagree", Meeting, lambda m: m.p_value < MIN_P_VALUE, "drop the least safe lines"),
    Check("the bands do not overlap", Meeting, lambda m: m.overlap == "empty", "raise confidence"),
    Check("<f> is complex", Meeting, lambda m: m.imaginary_pull > MAX_PULL, "use estimator='fit'"),
    Check("no g was found", Outcome, lambda o: o.tried and f"tried {o.tried}", "use contour, or give your own g"),
    Check("the quadrature did not converge", Outcome, lambda o: not o.converged, "does the average exist?"),
)  # fmt: skip


def judge(subject: object) -> str:
    """Each fault of `subject` as "name: finding (remedy)"; empty if it has none."""
    faults = []
    for check in CHECKS:
        if isinstance(subject, check.subject) and (found := check.test(subject)):
            faults.append(f"{check.name}{f': {found}' * isinstance(found, str)} ({check.remedy})")
            if check.test is _diverged:  # nothing else can be judged
                break
    return join(faults)


def names(reason: str) -> str:
    """The names of the checks in a reason, each once."""
    return ", ".join(dict.fromkeys(re.findall("|".join(re.escape(check.name) for check in CHECKS), reason)))


def join(reasons: Iterable[str]) -> str:
    """One reason from several, of which some may be empty."""
    return "; ".join(filter(None, reasons))
