"""Metropolis sampling of the quenched weight, and the quotients that undo a reweighting."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Options, Settings, check_confidence
from ..stats.replicas import Estimate, estimate, product, ratio
from ..verdict.checks import judge
from ..verdict.evidence import Outcome
from .problem import Problem
from .results import Result


def reweighting(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    confidence: float = 0.95,
    **options: Unpack[Options],
) -> xr.Dataset:
    """⟨O⟩_f = ⟨fO⟩/⟨f⟩, the paper's Eq. (5), by Metropolis sampling of exp(-S_q).

    Takes the arguments of `langevin`, and draws as many samples as it would. With f = 1 this is the plain
    quenched average. The result also holds `lower`, `upper`, `f_mean` and `f_mean_error`.
    """
    check_confidence(confidence)
    settings, problem = Settings.of(options), Problem(model, observables, parameters)
    requests = []
    for case in problem.cases:
        weighted = *(case.model.f * observable for observable in case.observables), case.model.f
        requests.append(Request(case.model.times(1), weighted, case.point, metropolis=True))
    runs = sample(requests, settings)
    f_means = [estimate(run.measured.best()[len(problem.observables)], confidence) for run in runs]
    return reweighted(Result("reweighting", problem, confidence=confidence), runs, f_means, settings)


def reweighted(
    result: Result, runs: Sequence[Run], f_means: list[Estimate], settings: Settings
) -> xr.Dataset:
    """Finish a result from runs that measured each observable times some factor, and then that factor."""
    count, rows, reasons = len(result.coords["observable"]), [], []
    for run in runs:
        factor = run.measured[count : count + 1]
        values, row = run.measured[:count].over(factor), []
        for value, rung in zip(values.best(), values.rung(), strict=True):
            # Above and below the line, the same controls are subtracted.
            below = factor.best(np.array([rung]) if np.isfinite(value).all() else None)[0]
            row.append(ratio(product(value, below), below, result.attrs["confidence"]))
        rows.append(row)
        bounded = all(np.isfinite(one.error).all() for one in row)
        reasons.append(run.reason(values) or judge(Outcome(bounded=bounded)))
    result.add_estimates("value", rows)
    result.add_estimates("f_mean", [[f_mean] * count for f_mean in f_means], ends=False)
    result.add_runs(runs, settings)
    return result.dataset(reasons)
