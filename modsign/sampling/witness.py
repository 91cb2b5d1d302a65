"""A second opinion on complex Langevin: a short run on a shifted contour, which rests on other assumptions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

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

Key = TypeVar("Key")
Claim = tuple[
    Request, int, np.ndarray, np.ndarray
]  # what was asked, the samples taken, the value and its error


def sample_with_witness(requests: Sequence[Request], settings: Settings) -> list[Run]:
    """`sample`, but a Langevin run that passes its own checks must then pass its witness too."""
    runs = sample(requests, settings)
    passed = [run for run in runs if settings.witness and not (run.fault or run.request.metropolis)]
    heard = testify({run: (run.request, run.schedule.samples, *_summary(run)) for run in passed}, settings)
    judged = {run: replace(run, testimony=said, fault=judge(said)) for run, said in heard.items()}
    return [judged.get(run, run) for run in runs]


def testify(claims: Mapping[Key, Claim], settings: Settings) -> dict[Key, Testimony]:
    """Set each claim beside what a contour gives."""
    requests = []
    for request, samples, _, _ in claims.values():
        shift = choose_shift(request.model, request.observables, request.point, None)
        count = max(_LEAST, round(_SHARE * samples))
        requests.append(replace(request, stream=_STREAM, metropolis=True, shift=shift, samples=count))
    runs = sample(requests, replace(settings, control_variates=True, start=None, burn_in=None, interval=None))
    pairs = zip(claims.items(), runs, strict=True)
    return {key: Testimony(*claim[1:], *_summary(run)) for (key, claim), run in pairs}


def _summary(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Values and errors as `[observable, part]`: NaN and infinity where the run has no power."""
    values = parts(run.averages.best(), -2)
    speaks = (run.averages.trusted() & (not run.fault and run.phase_is_known))[:, None]
    return np.where(speaks, values.mean(-1), np.nan), np.where(speaks, error(values), np.inf)
