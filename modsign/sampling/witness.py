"""A second opinion on complex Langevin: a short run on a shifted contour, which rests on other assumptions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..stats.replicas import error, parts
from ..verdict.checks import judge
from ..verdict.evidence import Testimony
from .plan import Request
from .runs import Run
from .sample import sample
from .settings import Settings
from .tuning import choose_shift

_SHARE, _LEAST = 1 / 3, 100_000  # of the samples of the run that it checks
_STREAM = 2**31  # which no estimate uses


def sample_with_witness(requests: Sequence[Request], settings: Settings) -> list[Run]:
    """`sample`, but a Langevin run that passes its own checks fails if its witness disagrees."""
    runs = sample(requests, settings)
    passed = [
        run for run in dict.fromkeys(runs) if settings.witness and not (run.fault or run.request.metropolis)
    ]
    heard = {}
    for run, witness in zip(
        passed, testify([(r.request, r.schedule.samples) for r in passed], settings), strict=True
    ):
        own = parts(run.averages.best(), -2)
        spread = np.where(run.averages.trusted()[:, None], error(own), np.inf)
        heard[run] = replace(run, witness=witness, fault=judge(Testimony(own.mean(-1), spread, *witness)))
    return [heard.get(run, run) for run in runs]


def testify(cases: Sequence[tuple[Request, int]], settings: Settings) -> list[np.ndarray]:
    """For each request and its number of samples, `[value or error, observable, part]` from a contour.

    The error is infinite where the witness has no power.
    """
    requests = []
    for request, samples in cases:
        shift = choose_shift(request.model, request.observables, request.point, None)
        count = max(_LEAST, round(_SHARE * samples))
        requests.append(replace(request, stream=_STREAM, metropolis=True, shift=shift, samples=count))
    found = []
    for run in sample(
        requests, replace(settings, control_variates=True, start=None, burn_in=None, interval=None)
    ):
        values = parts(run.averages.best(), -2)
        sound = not run.fault and run.phase_is_known
        speaks = (sound & run.averages.trusted())[:, None]
        found.append(
            np.array([np.where(speaks, values.mean(-1), np.nan), np.where(speaks, error(values), np.inf)])
        )
    return found
