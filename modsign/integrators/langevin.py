"""Plain complex Langevin."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors.replicas import mean, stacked
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import Problem
from ..sampling.call import calling, sampling_method
from ..sampling.plan import Request
from ..sampling.witness import sample_with_witness


@sampling_method
def langevin(
    model: Model, observables: Observables, parameters: Parameters | None = None, **options: Any
) -> xr.Dataset:
    """⟨O⟩_f by plain complex Langevin.

    Args:
        model: The integrand.
        observables: A list of formulas, or a dict of name to formula.
        parameters: A number or a list for each parameter. Each list becomes a dimension of the result;
            its points share their noise.

    The options are the same for every sampling function. τ is the model's own unit of Langevin time,
    the variance of exp(-S_q) to one digit, which is 1 for S_q = x²/2.

    Keyword Args:
        time: Langevin time of each run, shared among the replicas. Default 1e5 τ.
        dt: The step, or the longest step if `adaptive`. Default 0.01 τ.
        scheme: "leimkuhler-matthews" (default, bias of order dt²) or "euler" (the paper's, of order dt).
        seed: Default 0. The same seed gives the same digits.
        control_variates: Subtract the noise that ⟨h' + hD⟩ = 0 explains. On, unless the scheme is Euler.
        adaptive: Shorten the step for stiff variables or singular drifts. On, unless the scheme is Euler.
        witness: Compare Langevin with a run on a contour, and widen the error to suit. On, unless with Euler.
        burn_in: Time dropped from the start of each replica. Default 100 τ, and less in a very short run.
        interval: Time between samples. Default τ.
        start: Start every variable of every replica here. By default they are spread over the real axis.
        replicas: A multiple of 64, by default 256. Each 64 can run on a core of their own, and each burns in.
        workers: The number of threads. Default: every core.
        executor: A `concurrent.futures.Executor` to use in place of threads.
        store: Keep finished runs and reuse them: True for the default folder, or a folder. Default False.
        progress: Whether to show a bar. Default: in a terminal or a notebook.

    Returns:
        `value` and `error` on (observable, part, ...); `reliable` and `reason` for each point, and
        `failed` for each check; the `covariance` that `derive` needs, and the `draws` for a fit across a sweep;
        `replica_value`, and `half_value` with its error, which show whether
        the run has thermalized; and the drift histogram and samples that `modsign.plot` draws.
    """
    with calling(options) as settings:
        problem = Problem(model, observables, parameters)
        requests = [*map(Request.of, problem.cases)]
        runs = sample_with_witness(requests, settings)

        result = Result("langevin", problem)
        replicas = np.array([run.asked.best() for run in runs])
        result.add_values(mean(replicas), replicas, settings.seed, [run.bias for run in runs])
        halves = [[half["observable"].best(run.asked.best_controls) for half in run.halves] for run in runs]
        result.add_replicas(replicas, halves)
        if settings.witness:
            result.add_estimate("witness", stacked([run.witness for run in runs]), "observable")
        result.add_runs(runs, settings)
        return result.dataset(run.faults_of(run.asked) for run in runs)
