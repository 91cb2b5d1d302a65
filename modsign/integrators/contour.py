"""Metropolis sampling of the weight's modulus on a shifted contour, reweighted by its phase."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr

from ..errors.replicas import error, is_known, product, quotient, stacked
from ..kernels import generate
from ..model.integrand import Model, Observables, Shift
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.problem import Problem
from ..sampling.call import calling, sampling_method
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.samplers import Metropolis
from ..sampling.settings import checked
from ..sampling.shifts import choose_shift
from ..sampling.tuning import tune
from ..survey.prepare import Case
from ..survey.profiles import level
from .reweighting import reweighted

_BALANCE = sp.Symbol("#balance")  # the logarithm of the typical ratio between the two weights of a bridge


@sampling_method
def contour(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    shift: str | float | Sequence[float] = "auto",
    confidence: float = 0.95,
    **options: Any,
) -> xr.Dataset:
    """⟨O⟩_f by sampling |f exp(-S_q)| on the contour x + i × shift, and reweighting by the phase.

    By Cauchy's theorem every shift that passes no singularity gives the same answer, and a good one leaves
    far less of a sign problem. Takes the arguments of `reweighting`, and:

    Args:
        shift: "auto" finds the safe shift with the largest average phase, in short runs of its own. Or a
            number, or one for each variable; 0 is phase-quenched reweighting. An unsafe one is refused.

    Returns:
        What `reweighting` returns, with `shift` for each variable, and `average_phase` with its error.
    """
    checked("confidence", confidence)
    given = _given(shift, model.dimension)
    with calling(options, takes_steps=False) as settings:
        problem = Problem(model, observables, parameters, reserved=["shift"])
        requests = [request for case in problem.cases for request in _bridged(case, given)]
        in_pairs = sample(requests, settings)
        runs = in_pairs[::2]
        phases = np.array([run.measured["phase"].best() for run in runs])  # [point, 1, replica]
        along_the_mean = (phases * np.sign(phases.mean(2, keepdims=True)).conj()).real[:, 0]

        result = Result("contour", problem, confidence=confidence)
        result.options["shift"] = given or "auto"
        result.add("shift", [run.request.sampler.shift for run in runs], "variable")
        result.add("average_phase", along_the_mean.mean(1))
        result.add("average_phase_error", error(along_the_mean))
        f_means = product(phases, stacked([*map(_bridge, runs, in_pairs[1::2])]))
        f_unit = result.f_unit([run.request.point[_BALANCE.name] for run in runs])
        return reweighted(result, runs, settings, "observable", "phase", f_means, f_unit)


def _given(shift: str | float | Sequence[float], size: int) -> Shift | None:
    given = np.asarray(shift)
    if given.tolist() == "auto":
        return None
    if given.dtype.kind not in "iuf" or given.shape not in ((), (size,)) or not np.isfinite(given).all():
        raise ValueError(
            f"shift must be 'auto', a real number s for the contour x + i*s, or {size} of them, not {shift!r}."
        )
    return tuple(np.full(size, given, float).tolist())


def _bridged(case: Case, given: Shift | None) -> tuple[Request, Request]:
    """The run on the contour, and a quenched one. Each also measures the other's share of their summed weights.

    The ratio of those shares is that of the two normalizations (bridge sampling), which ⟨f⟩ needs.
    """
    model = case.model
    quenched = model.quenched
    shift = choose_shift(model, case.observables, case.point, given)
    x = np.hstack([tune(model, case.point, shift).cloud, tune(quenched, case.point, None).cloud])
    z = x + 1j * np.array(shift)[:, None]
    balance = np.nanmedian(level(model, z, case.point) - level(quenched, x, case.point))
    point = {**case.point, **generate.values(shift=shift), _BALANCE.name: balance}

    log_weight, _ = generate.polar(generate.shifted(model))
    log_quenched_weight, _ = generate.polar(quenched)
    excess = log_weight - log_quenched_weight - _BALANCE

    def share(log_odds: sp.Expr) -> tuple[sp.Expr]:
        return (1 / (1 + sp.exp(log_odds, evaluate=False)),)

    on_the_contour = Metropolis(shift, share(excess))
    on_the_axis = Metropolis(bridge=share(-excess))
    request = replace(Request.of(case), point=point, sampler=on_the_contour)
    return request, Request(quenched, {}, point, on_the_axis, stream=1)


def _bridge(run: Run, quenched: Run) -> np.ndarray:
    """⟨|f|⟩ on the contour, in units of exp(balance); NaN if the two runs' samples do not overlap."""
    contours_share = quenched.measured["bridge"]
    quenched_share = run.measured["bridge"]
    top = contours_share.best().real
    bottom = quenched_share.best().real
    if quenched.faults_of(contours_share, quenched_share) or not (is_known(top) and is_known(bottom)):
        return top * np.nan
    return quotient(top, bottom)
