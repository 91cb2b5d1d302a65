"""What each check and safeguard is worth: a call is made again with just that one taken out.

`reliability.py` counts the wrong results that then pass, and the right ones that only then do.
"""

import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import numpy as np

from modsign.errors import averages, regression, tails
from modsign.intersection import estimators, fit, intersect
from modsign.sampling import runs, samplers, witness
from modsign.verdict.diagnostics import Diagnostics
from modsign.verdict.faults import Check

# Without these there is no number to judge.
KEPT = Check.DIVERGED, Check.UNBOUNDED, Check.TOO_FEW_LINES
METROPOLIS = "reweighting", "contour"
FITS = ("multi_modification",)
LANGEVIN = "langevin", "direct_modification", *FITS
WITNESS_TERM = "the witness's bias in the error"


@contextmanager
def checks_but(ignored):
    """Ignore the check of that name. Yields the names of all that fail, in any run or estimate."""
    failed = set()

    def kept(faults, by_metropolis=False):
        names = [fault.check.label + (", in Metropolis" if by_metropolis else "") for fault in faults]
        failed.update(name for name, fault in zip(names, faults, strict=True) if fault.check not in KEPT)
        return [fault for name, fault in zip(names, faults, strict=True) if name != ignored]

    def of_a_run(run, checks, original=Diagnostics.faults):
        return kept(original(run, checks), by_metropolis=not run.coarseness)

    def of_averages(run, *used, original=runs.Run.faults_of):
        return run.faults or kept(original(run, *used))

    def of_the_witness(*arguments, original=witness.Witness.objections):
        return kept(original(*arguments))

    def of_a_silent_witness(*arguments, original=witness.Witness.silence):
        return kept(original(*arguments))

    def of_a_solution(*arguments, original=estimators.solve):
        solution = original(*arguments)
        return solution._replace(faults=kept(solution.faults))

    with (
        patch.object(Diagnostics, "faults", of_a_run),
        patch.object(runs.Run, "faults_of", of_averages),
        patch.object(witness.Witness, "objections", of_the_witness),
        patch.object(witness.Witness, "silence", of_a_silent_witness),
        patch.object(intersect, "solve", of_a_solution),
    ):
        yield failed


def no_extra_visit(halves, far, *arguments, original=runs.regress):
    return original(halves, far._replace(one_visit=np.zeros_like(far.one_visit)), *arguments)


def endless_run(halves, far, *arguments, original=runs.regress):
    return original(halves, far._replace(samples=float("inf")), *arguments)


def no_bias(_, claim, between_wells):
    return np.zeros_like(claim.error)


# For each: the methods that have it, and what to replace so that it does nothing.
SAFEGUARDS = {
    "jumps between regions": (METROPOLIS + LANGEVIN, [(samplers.Metropolis, "jumps", False)]),
    "one more visit to each region": (METROPOLIS + LANGEVIN, [(runs, "regress", no_extra_visit)]),
    "the variance that the replicas must show": (METROPOLIS + LANGEVIN, [(runs, "regress", endless_run)]),
    "points on a pole's peak": (METROPOLIS + LANGEVIN, [(tails, "singular_powers", lambda *_: [])]),
    "enough replicas carry the error": (METROPOLIS + LANGEVIN, [(averages, "MIN_CARRIERS", 0)]),
    "one sample in each part": (LANGEVIN, [(regression, "one_sample", lambda *_: 0)]),
    WITNESS_TERM: (LANGEVIN, [(witness.Witness, "bias", no_bias)]),
    "shrinkage": (FITS, [(fit, "noise_floor", lambda *_: 1e-9)]),
    "borrowing": (FITS, [(fit, "_BORROW", float("inf"))]),
}


def fails_anyway(result):
    """Whether Langevin runs fail their own checks, which no safeguard bears on."""
    failed = result.failed.any("observable").to_series()
    is_a_run = result.attrs["method"] == "langevin" or failed[Check.TOO_FEW_LINES.label]
    may_change = Check.POOR_OVERLAP, Check.NO_OVERLAP, Check.WITNESS, Check.SILENT_WITNESS, Check.NOT_MIXING
    return failed.any() and is_a_run and not any(failed[check.label] for check in may_change)


def with_and_without(call):
    """The call's result, and a dict of its results without each check that failed and without each safeguard."""
    with tempfile.TemporaryDirectory() as folder:
        call = partial(call, store=folder, workers=1)  # so each run is simulated once
        with checks_but(None) as failed:
            result = call()
        others = {}
        for name in sorted(failed):
            with checks_but(name):
                others[name] = call()
        for name, (methods, replacements) in SAFEGUARDS.items():
            if result.attrs["method"] in methods and not fails_anyway(result):
                with ExitStack() as stack:
                    for replacement in replacements:
                        stack.enter_context(patch.object(*replacement))
                    others[name] = call()
    return result, others
