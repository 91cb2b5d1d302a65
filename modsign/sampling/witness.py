"""A second opinion on complex Langevin: a short run on a shifted contour, which rests on other assumptions.

A claim ⟨O⟩ = y is tested by ⟨(O - y) × phase⟩ = 0 on the contour. That needs no division by the average phase.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.numeric import quiet
from ..stats.averages import Averages
from ..stats.notation import measured
from ..stats.replicas import Mean, mean, tension
from ..verdict.faults import Check, Fault, Faults
from .plan import Request
from .runs import Run
from .sample import sample
from .samplers import Metropolis
from .settings import Settings
from .shifts import choose_shift

_SHARE = 1 / 3  # of the samples of the run that it checks
_LEAST = 100_000
_STREAM = 2**31  # this one and the next, which no estimate uses
# Fewer samples often miss a tail, so they need the witness to speak for them. Sized on the Thirring model.
MIN_UNWITNESSED = 10_000
MAX_DISAGREEMENT = 3.5  # combined errors; below 5, so that a precise witness stops what is 5 errors off
_SUSPICIOUS = 2.0  # combined errors; a rough witness that is this far off takes a second look
_LONGER = 12  # how many times longer that look is, at most
_ARITHMETIC = 1e-9  # how far rounding in the regression can part two exact results


class Claim(NamedTuple):
    """A Langevin result, to be checked."""

    request: Request  # what it answers
    samples: int  # behind it
    result: Mean


class Look(NamedTuple):
    """What one run on a contour says of a claim."""

    result: Mean  # NaN with an infinite error where it can give no number of its own
    pulls: np.ndarray  # [quantity, part]: how many errors the claim is off
    mixes: bool


def sample_with_witness(requests: Sequence[Request], settings: Settings) -> list[Run]:
    """`sample`, but a Langevin run that passes its own checks must then pass its witness too."""
    runs = sample(requests, settings)
    claims = {}
    for run in runs:
        if settings.witness and run.request.sampler.needs_witness and not run.faults:
            claims[run] = Claim(run.request, run.schedule.samples, _result(run))
    checked = {}
    for run, (witness, faults) in zip(claims, check(list(claims.values()), settings), strict=True):
        checked[run] = replace(run, witness=witness, faults=faults)
    return [checked.get(run, run) for run in runs]


def check(claims: Sequence[Claim], settings: Settings) -> list[tuple[Mean, Faults]]:
    """For each claim, what a contour gives, and the claim's faults in that light."""
    settings = replace(settings, control_variates=True, time=None, start=None, burn_in=None, interval=None)
    looks: dict[int, Look] = {}
    lengths = dict.fromkeys(range(len(claims)), 1)
    for stream in (_STREAM, _STREAM + 1):  # the second look has noise of its own, and replaces the first
        requests = [_request(claims[n], length, stream) for n, length in lengths.items()]
        for n, run in zip(lengths, sample(requests, settings), strict=True):
            looks[n] = _look(claims[n], run)
        lengths = {n: length for n in lengths if (length := _second_length(claims[n], looks[n]))}
    return [(look.result, _faults(claims[n], look)) for n, look in looks.items()]


def _request(claim: Claim, length: int, stream: int) -> Request:
    """The claim's own request on a contour, `length` times as long as a first look."""
    request = claim.request
    contour = Metropolis(choose_shift(request.model, request.observables, request.point, None))
    samples = length * max(_LEAST, round(_SHARE * claim.samples))
    return replace(request, sampler=contour, stream=stream, samples=samples)


def _asked(run: Run, groups: Run | dict[str, Averages]) -> Averages:
    """Every group that the run was asked for, as one."""
    asked = [groups[name] for name in run.request.quantities]
    return Averages(np.hstack([each.replicas for each in asked]), np.hstack([each.seen for each in asked]))


def _result(run: Run) -> Mean:
    """All that the run was asked for. Where it has no power, the value is NaN and the error infinite."""
    averages = _asked(run, run)
    value, error = mean(averages.best())
    silent = ~averages.trusted()
    if run.faults or run.faults_of_divisor():
        silent[:] = True
    value[silent] = np.nan
    error[silent] = np.inf
    return Mean(value, error)


def _look(claim: Claim, run: Run) -> Look:
    y = claim.result.value @ [1, 1j]
    phase = run.measured["phase"]
    residue = _asked(run, run.measured) - phase * y
    pulls = tension(residue.best(), phase.best(), claim.result.error + _ARITHMETIC * abs(y)[:, None])
    pulls[~residue.trusted() | bool(run.faults)] = 0
    mixes = all(fault.check is not Check.NOT_MIXING for fault in run.faults)
    return Look(_result(run), pulls, mixes)


@quiet
def _second_length(claim: Claim, look: Look) -> int:
    """How many times longer a second look must be for half the claim's error; 0 if the first has settled it."""
    roughness = look.result.error / claim.result.error
    needed = (2 * roughness[look.pulls > _SUSPICIOUS].max(initial=0)) ** 2
    if needed < 1 or look.pulls.max() > 2 * MAX_DISAGREEMENT:
        return 0
    return int(np.ceil(min(needed, _LONGER)))


def _faults(claim: Claim, look: Look) -> Faults:
    if not look.mixes:  # Langevin may then have stayed in one well, without a sign of it
        return [Fault(Check.NOT_MIXING, "the witness does not, so the weight has separate wells")]
    worst = _, part = divmod(look.pulls.argmax(), 2)
    if look.pulls[worst] > MAX_DISAGREEMENT:
        unit = "i" if part else ""
        claimed = measured(claim.result.value[worst], claim.result.error[worst])
        found = f"{measured(look.result.value[worst], look.result.error[worst])}{unit}"
        if np.isinf(look.result.error[worst]):
            found = f"rules that out by {look.pulls[worst]:.0f} errors"
        return [Fault(Check.WITNESS, f"Langevin gives {claimed}{unit}, a contour {found}")]
    if claim.samples < MIN_UNWITNESSED and np.isinf(look.result.error).all():
        return [Fault(Check.SILENT_WITNESS)]
    return []
