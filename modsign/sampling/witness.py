"""A second opinion on complex Langevin: a short run on a shifted contour, which rests on other assumptions.

A claim ⟨O⟩ = y is tested by ⟨(O - y) × phase⟩ = 0 on the contour. That needs no division by the average phase.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..model.numeric import quiet
from ..stats.averages import Averages
from ..stats.notation import measured
from ..stats.replicas import ARITHMETIC, MAX_TENSION, Found, Mean, is_known, mean, only_where, tension
from ..survey.regions import regions
from ..verdict.faults import Check, Fault, Faults
from .call import Call
from .plan import Request
from .progress import BEFORE_WITNESS, SAMPLING, WITNESS, Stage
from .runs import Run
from .sample import sample
from .samplers import Metropolis
from .shifts import choose_shift

_SHARE = 1 / 3  # of the samples of the run that it checks
_LEAST = 100_000
_STREAM = 2**31  # this one and the next, which no estimate uses
_SUSPICIOUS = 2.0  # combined errors; a rough witness that is this far off takes a second look
_LONGER = 12  # how many times longer that look is, at most

Key = TypeVar("Key")  # by which the caller knows a claim


@dataclass
class Witness:
    """What a run on a contour measured."""

    times_phase: Averages
    phase: Averages
    faults: Faults
    request: Any = None  # its own, from which a second look starts

    @cached_property
    def result(self) -> Mean:
        """Its own values."""
        return _found(self.times_phase / self.phase, sound=is_known(self.phase.best()) and not self.faults)

    def pulls(self, claim: Mean) -> np.ndarray:
        """How many errors the claim is off, as `[quantity, part]`; zero where the witness cannot tell."""
        y = claim.value @ [1, 1j]
        residue = self.times_phase - self.phase * y
        pulls = tension(residue.best(), self.phase.best(), claim.error + ARITHMETIC * abs(y)[:, None])
        pulls[~residue.trusted() | bool(self.faults)] = 0
        return pulls

    def objections(self, claim: Mean, is_in_doubt: bool = False) -> Faults:
        """The faults of a claim in the light of this run. `Run.is_in_doubt` explains the second argument."""
        # Langevin may then have stayed in one well, without a sign of it.
        for check, finding, _ in self.faults:
            if check is Check.NOT_MIXING:
                return [Fault(check, f"the weight has separate wells, as in the witness {finding}")]
        result = self.result
        pulls = self.pulls(claim)
        worst = _, part = divmod(pulls.argmax(), 2)
        pull, claimed, claimed_error, value, error = (numbers[worst] for numbers in (pulls, *claim, *result))
        if pull > MAX_TENSION:
            unit = "i" if part else ""
            langevin = f"{measured(claimed, claimed_error)}{unit}"
            contour = f"{measured(value, error)}{unit}"
            if error == np.inf:
                contour = f"rules that out by {pull:.0f} errors"
            return [Fault(Check.WITNESS, f"Langevin gives {langevin}, a contour {contour}")]
        if is_in_doubt and np.isinf(result.error).any():
            finding = "only it could confirm the phase of separate wells, or of a rare region"
            return [Fault(Check.SILENT_WITNESS, finding)]
        return []


@quiet
def widened(claim: Found, witness: Mean) -> Found:
    """The claim, with no part more precise than the witness's. For a run that `is_in_doubt`."""
    value, error, *bounds = claim
    factor = np.fmax(1, witness.error / error)
    return type(claim)(value, factor * error, *(value + factor * (bound - value) for bound in bounds))


def _found(averages: Averages, sound: bool = True) -> Mean:
    """A run's values. Where it has no power, the value is NaN and the error infinite."""
    return only_where(averages.trusted() & sound, mean(averages.best()))


def sample_with_witness(
    requests: Iterable[Request], call: Call, stage: Stage = SAMPLING, is_final: bool = True
) -> list[Run]:
    """`sample`, but a Langevin run that passes its own checks must then pass its witness too.

    Runs that are not final go into a result that gets a witness of its own.
    """
    if not call.witness:
        return sample(requests, call, stage)
    runs = sample(requests, call, BEFORE_WITNESS)
    passed = [run for run in runs if run.request.sampler.needs_witness and not run.faults]
    first = look({run: on_a_contour(run.request, run.schedule.samples) for run in passed}, call)
    claims = {run: (witness, _found(run.asked)) for run, witness in first.items()}
    second = look_again(claims, call)
    for run, (witness, claim) in claims.items():
        final = second.get(run, witness)
        run.witness = final.result
        has_signs = _has_several_regions(witness.request) or _has_a_still_part(claim, run.schedule.samples)
        run.is_in_doubt = run.is_complex and has_signs
        run.faults = final.objections(claim, run.is_in_doubt and is_final)
    return runs


def _has_several_regions(request: Request) -> bool:
    """Whether a witness's weight has, on the real domain or on its contour."""
    shifts = None, request.sampler.shift
    return any(regions(request.model, request.point, shift).are_several for shift in shifts)


def _has_a_still_part(claim: Mean, samples: int) -> bool:
    """Whether one part of an average has less error than a single sample gives the other.

    The chain then keeps that part all but constant, and only rare events move it.
    """
    smaller, larger = np.sort(claim.error).T
    return any(smaller < larger / math.sqrt(samples))


def on_a_contour(request: Request, samples: int) -> Request:
    """The request of a witness for one that Langevin has answered with so many samples."""
    contour = Metropolis(choose_shift(request.model, request.observables, request.point, None))
    own_samples = max(_LEAST, round(_SHARE * samples))
    return replace(request, sampler=contour, stream=_STREAM, samples=own_samples, by_halves=False)


def look(requests: Mapping[Key, Request], call: Call) -> dict[Key, Witness]:
    """Run these witnesses."""
    call = replace(call, control_variates=True, time=None, start=None, burn_in=None, interval=None)
    runs = sample(requests.values(), call, WITNESS) if requests else []
    witnesses = [Witness(run.asked, run.measured["phase"], run.faults, run.request) for run in runs]
    return dict(zip(requests, witnesses, strict=True))


@quiet
def look_again(claims: Mapping[Key, tuple[Witness, Mean]], call: Call) -> dict[Key, Witness]:
    """A new witness wherever a rough one makes a claim suspicious. It aims at half the claim's error."""
    longer = {}
    for key, (witness, claim) in claims.items():
        pulls = witness.pulls(claim)
        roughness = witness.result.error / claim.error
        needed = (2 * roughness[pulls > _SUSPICIOUS].max(initial=0)) ** 2
        if needed >= 1 and pulls.max() <= 2 * MAX_TENSION:
            samples = math.ceil(min(needed, _LONGER)) * witness.request.samples
            longer[key] = replace(witness.request, stream=_STREAM + 1, samples=samples)
    return look(longer, call)
