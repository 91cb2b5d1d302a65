"""Metropolis sampling of the quenched weight, and the quotients that undo a reweighting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors.replicas import estimate, ratio, stacked
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import Problem
from ..sampling.call import calling, sampling_method
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.samplers import Metropolis
from ..sampling.settings import Settings, checked
from ..verdict.faults import UNBOUNDED


@sampling_method
def reweighting(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    confidence: float = 0.95,
    **options: Any,
) -> xr.Dataset:
    """⟨O⟩_f = ⟨fO⟩/⟨f⟩, the paper's Eq. (5), by Metropolis sampling of exp(-S_q).

    Takes the arguments of `langevin`, and draws as many samples as it would. With f = 1 this is the plain
    quenched average. The result also holds `lower`, `upper`, `f_mean` and `f_mean_error`.
    """
    checked("confidence", confidence)
    with calling(options, takes_steps=False) as settings:
        problem = Problem(model, observables, parameters)
        requests = []
        for case in problem.cases:
            f = case.model.f
            quantities = {
                "f_times_observable": tuple(f * observable for observable in case.observables),
                "f": (f,),
            }
            names = tuple(map("f*({})".format, case.names)) if f != 1 else case.names
            quenched = case.model.quenched
            requests.append(Request(quenched, quantities, case.point, Metropolis(), divisor="f", names=names))
        runs = sample(requests, settings)

        result = Result("reweighting", problem, confidence=confidence)
        f_means = [run.measured["f"].best() for run in runs]
        return reweighted(result, runs, settings, "f_times_observable", "f", f_means, result.f_unit())


def reweighted(
    result: Result,
    runs: Sequence[Run],
    settings: Settings,
    top: str,
    bottom: str,
    f_means: Any,
    f_unit: np.ndarray,
) -> xr.Dataset:
    """Finish a result from runs that measured the observables times a factor (`top`), and that factor (`bottom`).

    `f_means` are the replicas of each run's ⟨f⟩, in `f_unit`.
    """
    confidence = result.attrs["confidence"]
    estimates = []
    replicas = []
    halves = []
    faults = []
    for run in runs:
        factor = run.measured[bottom]
        quotients = run.measured[top] / factor
        found = ratio(*quotients.as_fraction(factor), confidence)
        replicas.append(quotients.best())
        halves.append([(half[top] / half[bottom]).best(quotients.best_controls) for half in run.halves])
        estimates.append(found)
        faults.append(run.faults_of(quotients) or ([] if np.isfinite(found.error).all() else [UNBOUNDED]))
    result.add_values(stacked(estimates), np.array(replicas), settings.seed)
    result.add_replicas(replicas, halves)
    for_each_observable = np.repeat(f_means, len(result.problem.observables), axis=1)
    result.add_estimate("f_mean", estimate(for_each_observable, confidence).mean, "observable", unit=f_unit)
    result.add_runs(runs, settings)
    return result.dataset(faults)
