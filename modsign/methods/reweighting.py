"""Metropolis sampling with reweighting: from the quenched weight, or from the modulus on a shifted contour."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import sympy as sp
import xarray as xr

from ..kernels import generate
from ..kernels.lowering import Level
from ..model.integrand import Model, Observables
from ..model.parameters import Parameters, Sweep
from ..model.prepare import Case, prepare
from ..model.profiles import level
from ..sampling.plan import Request
from ..sampling.runs import Run
from ..sampling.sample import sample
from ..sampling.settings import Options, Settings, check_confidence
from ..sampling.tuning import Shift, choose_shift, tune
from ..stats.controls import Ladder
from ..stats.replicas import (
    KNOWN,
    UNKNOWN,
    Estimate,
    error,
    estimate,
    product,
    quotient,
    ratio,
    relative_error,
)
from ..verdict.checks import judge
from ..verdict.evidence import Ratio
from . import results

_BALANCE = sp.Symbol("#balance")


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
    settings, named = Settings.of(options), model.observables(observables)
    sweep = Sweep(parameters, model.parameters_of(model.action, model.f, *named.values()))
    cases = [prepare(model, named.values(), point) for point in sweep.points]
    weighted = [(case.model.f, *(case.model.f * o for o in case.observables)) for case in cases]
    requests = [
        Request(c.model.times(1), w, c.point, metropolis=True) for c, w in zip(cases, weighted, strict=True)
    ]
    runs = sample(requests, settings)
    rows, reasons = zip(
        *(_ratios(run, run.averages[1:], run.averages[:1], confidence) for run in runs), strict=True
    )
    f_means = [[estimate(run.averages[:1].best()[0], confidence)] * len(named) for run in runs]
    estimates = results.intervals(sweep, [*rows], "value") | results.intervals(
        sweep, f_means, "f_mean", ends=False
    )
    result = results.dataset("reweighting", model, named, sweep, reasons, estimates)
    result = results.in_units(result, sweep, [case.log_scale for case in cases])
    return results.announce(
        results.add_runs(result, sweep, runs, settings).assign_attrs(confidence=confidence)
    )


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
    settings, named = Settings.of(options), model.observables(observables)
    sweep = Sweep(
        parameters, model.parameters_of(model.action, model.f, *named.values()), ("shift", "variable")
    )
    given = _given(shift, model)
    cases = [prepare(model, named.values(), point) for point in sweep.points]
    pairs = [_bridged(case, choose_shift(case.model, case.observables, case.point, given)) for case in cases]
    both = sample([request for pair in pairs for request in pair], settings)
    runs, quenched = both[::2], both[1::2]
    rows, reasons = zip(
        *(_ratios(r, r.measured[: len(named)], r.phase, confidence) for r in runs), strict=True
    )
    f_means = [[_f_mean(*pair, confidence)] * len(named) for pair in zip(runs, quenched, strict=True)]
    estimates = results.intervals(sweep, [*rows], "value") | results.intervals(
        sweep, f_means, "f_mean", ends=False
    )
    result = results.dataset("contour", model, named, sweep, reasons, estimates)

    phases = np.array([run.phase.best()[0] for run in runs])
    aligned = (phases * np.exp(-1j * np.angle(phases.mean(-1, keepdims=True)))).real
    result = results.extend(
        result.assign_coords(variable=[x.name for x in model.variables]),
        shift=sweep.variable([request.shift for request, _ in pairs], "variable"),
        average_phase=sweep.variable(aligned.mean(-1)),
        average_phase_error=sweep.variable(error(aligned)),
    )
    scales = [
        c.log_scale + request.point[_BALANCE.name].real for c, (request, _) in zip(cases, pairs, strict=True)
    ]
    result = results.in_units(result, sweep, scales)
    return results.announce(
        results.add_runs(result, sweep, runs, settings).assign_attrs(confidence=confidence)
    )


def _ratios(run: Run, top: Ladder, bottom: Ladder, confidence: float) -> tuple[list[Estimate], str]:
    """Each of `top` over `bottom`, both with the same controls, and why they cannot be trusted."""
    values, divisor = top.over(bottom), bottom.best()[0]
    found = []
    for value, rung in zip(values.best(), values.rung(), strict=True):
        below = bottom.best(np.array([rung]))[0] if np.isfinite(value).all() else divisor
        found.append(ratio(product(value, below), below, confidence))
    return found, run.reason(values) or judge(Ratio(all(np.isfinite(one.error).all() for one in found)))


def _given(shift: str | float | Sequence[float], model: Model) -> Shift | None:
    if isinstance(shift, str) and shift == "auto":
        return None
    numbers, size = np.asarray(shift), len(model.variables)
    if (
        numbers.dtype.kind not in "iuf"
        or numbers.shape not in ((), (size,))
        or not np.isfinite(numbers).all()
    ):
        raise ValueError(
            f"shift must be 'auto', a real number s for the contour x + i*s, or {size} of them, not {shift!r}."
        )
    return tuple(np.broadcast_to(numbers, size).astype(float).tolist())


def _bridged(case: Case, shift: Shift) -> tuple[Request, Request]:
    """The run on the contour, and a quenched one. Each also measures the other's share of their summed weights.

    The ratio of those shares is that of the two normalizations (bridge sampling), which ⟨f⟩ needs.
    """
    model, point, quenched = case.model, case.point, case.model.times(1)
    x = np.hstack([tune(model, point, shift).cloud, tune(quenched, point, None).cloud])
    balance = np.nanmedian(level(model, x + 1j * np.array(shift)[:, None], point) - level(quenched, x, point))
    point = {**point, **generate.values(shift=shift), _BALANCE.name: float(balance)}
    excess = Level(generate.weight(generate.shifted(model))) - Level(generate.weight(quenched)) - _BALANCE
    return (
        Request(model, case.observables, point, 0, True, shift, (1 / (1 + sp.exp(excess, evaluate=False)),)),
        Request(quenched, (), point, 1, True, None, (1 / (1 + sp.exp(-excess, evaluate=False)),)),
    )


def _f_mean(run: Run, quenched: Run, confidence: float) -> Estimate:
    """⟨f⟩, in units of exp(balance); unknown if the two runs' samples do not overlap."""
    shares = [each.measured[-1:] for each in (quenched, run)]
    top, bottom = (share.best()[0].real + 0j for share in shares)
    if (
        quenched.reason(shares[0])
        or not shares[1].trusted()
        or max(map(relative_error, (top, bottom))) > KNOWN
    ):
        return UNKNOWN
    return estimate(product(run.phase.best()[0], quotient(top, bottom)), confidence)
