"""Metropolis sampling of the weight's modulus on a shifted contour, reweighted by its phase."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import sympy as sp
import xarray as xr

from ..kernels import generate
from ..model.integrand import Model, Observables, Shift
from ..model.parameters import Parameters
from ..model.prepare import Case
from ..model.profiles import level
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Options, Settings, check_confidence
from ..sampling.tuning import choose_shift, tune
from ..stats.replicas import UNKNOWN, Estimate, error, estimate, is_known, product, quotient
from .problem import Problem
from .results import Result
from .reweighting import reweighted

_BALANCE = sp.Symbol("#balance")


def contour(
    model: Model,
    observables: Observables,
    parameters: Parameters | None = None,
    *,
    shift: str | float | Sequence[float] = "auto",
    confidence: float = 0.95,
    **options: Unpack[Options],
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
    check_confidence(confidence)
    settings, given = Settings.of(options), _given(shift, len(model.variables))
    problem = Problem(model, observables, parameters, reserved=("shift", "variable"))
    both = sample([request for case in problem.cases for request in _bridged(case, given)], settings)
    runs, quenched = both[::2], both[1::2]
    phases = np.array([run.phase.best()[0] for run in runs])
    aligned = (phases * np.exp(-1j * np.angle(phases.mean(-1, keepdims=True)))).real

    result = Result("contour", problem, confidence=confidence)
    result.coords["variable"] = [x.name for x in model.variables]
    result.add("shift", [run.request.shift for run in runs], "variable")
    result.add("average_phase", aligned.mean(-1))
    result.add("average_phase_error", error(aligned))
    result.log_scales += [run.request.point[_BALANCE.name].real for run in runs]
    f_means = [_f_mean(*pair, confidence) for pair in zip(runs, quenched, strict=True)]
    return reweighted(result, runs, f_means, settings)


def _given(shift: str | float | Sequence[float], size: int) -> Shift | None:
    if isinstance(shift, str) and shift == "auto":
        return None
    given = np.asarray(shift)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (size,)) or not np.isfinite(given).all():
        raise ValueError(
            f"shift must be 'auto', a real number s for the contour x + i*s, or {size} of them, not {shift!r}."
        )
    return tuple(np.broadcast_to(given, size).astype(float).tolist())


def _bridged(case: Case, given: Shift | None) -> tuple[Request, Request]:
    """The run on the contour, and a quenched one. Each also measures the other's share of their summed weights.

    The ratio of those shares is that of the two normalizations (bridge sampling), which ⟨f⟩ needs.
    """
    model, point, quenched = case.model, case.point, case.model.times(1)
    shift = choose_shift(model, case.observables, point, given)
    x = np.hstack([tune(model, point, shift).cloud, tune(quenched, point).cloud])
    balance = np.nanmedian(level(model, x + 1j * np.array(shift)[:, None], point) - level(quenched, x, point))
    point = {**point, **generate.values(shift=shift), _BALANCE.name: float(balance)}
    excess = generate.polar(generate.shifted(model))[0] - generate.polar(quenched)[0] - _BALANCE
    return (
        Request(model, case.observables, point, 0, True, shift, (1 / (1 + sp.exp(excess, evaluate=False)),)),
        Request(quenched, (), point, 1, True, None, (1 / (1 + sp.exp(-excess, evaluate=False)),)),
    )


def _f_mean(run: Run, quenched: Run, confidence: float) -> Estimate:
    """⟨f⟩, in units of exp(balance); unknown if the two runs' samples do not overlap."""
    shares = [each.measured[-1:] for each in (quenched, run)]
    top, bottom = (share.best()[0].real + 0j for share in shares)
    if quenched.reason(shares[0]) or not (shares[1].trusted() and is_known(top) and is_known(bottom)):
        return UNKNOWN
    return estimate(product(run.phase.best()[0], quotient(top, bottom)), confidence)
