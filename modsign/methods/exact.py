"""Exact values by quadrature, for plots and tests. No estimate reads them."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import integrate

from ..model.integrand import Model, Observables
from ..model.parameters import Parameters
from ..model.prepare import Case
from ..model.survey import require_average, survey
from ..model.wells import starts
from ..stats.replicas import parts
from ..verdict.checks import judge
from ..verdict.evidence import Outcome
from .problem import Problem
from .results import Result

MAX_VARIABLES = 3
_TOLERANCE = {1: 1e-12, 2: 1e-10, 3: 1e-8}  # by the number of variables, relative to ∫|integrand|


def exact(model: Model, observables: Observables, parameters: Parameters | None = None) -> xr.Dataset:
    """⟨O⟩_f and `f_mean` = ⟨f⟩ by adaptive quadrature, for up to three variables.

    `error` is the quadrature's own estimate. Where it cannot tell ⟨f⟩ from zero, `value` is NaN.
    """
    if len(model.variables) > MAX_VARIABLES:
        raise ValueError(
            f"Quadrature takes {MAX_VARIABLES} variables at most, and this model has {len(model.variables)}; "
            "compare with reweighting instead."
        )
    problem, values, errors, f_means, reasons = Problem(model, observables, parameters), [], [], [], []
    for sums, spreads, converged in map(_integrals, problem.cases):
        count, resolved = len(problem.observables), abs(sums[1]) > 10 * spreads[1]
        value = sums[2:] / sums[1] if resolved else np.full(count, complex(np.nan, np.nan))
        error = (spreads[2:] + abs(value) * spreads[1]) / abs(sums[1]) if resolved else [np.inf] * count
        values.append(parts(value))
        errors.append(np.transpose([error, error]))
        f_means.append([parts(sums[1] / sums[0])] * count)
        reasons.append(judge(Outcome(bounded=resolved, converged=converged)))
    result = Result("exact", problem)
    for name, rows in (("value", values), ("error", errors), ("f_mean", f_means)):
        result.add(name, rows, "observable", "part")
    return result.dataset(reasons)


def _integrals(case: Case) -> tuple[np.ndarray, np.ndarray, bool]:
    """The integrals of exp(-S_q) × (1, f, fO, ...), their errors, and whether they converged."""
    model, observables, point = case.model, case.observables, case.point
    shape = survey(model, point).quenched
    for observable in observables:
        require_average(model, point, observable)
    angle = np.array(model.periodic)[:, None]
    stretch = 3 * shape.width[:, None]
    least = model.evaluate(model.action, shape.peak[:, None], point).real

    def integrand(u: np.ndarray) -> np.ndarray:
        # Each real line is folded into (-1, 1), with the bulk of the weight in the middle half.
        u = u.T
        x = np.where(angle, shape.peak[:, None] + np.pi * u, shape.mean[:, None] + stretch * u / (1 - u**2))
        jacobian = np.where(angle, 1, (1 + u**2) / (1 - u**2) ** 2).prod(0)
        weight = jacobian * np.exp(least - model.evaluate(model.action, x, point).real)
        f = weight * model.evaluate(model.f, x, point)
        terms = np.array([weight, f, *(f * model.evaluate(o, x, point) for o in observables)])
        return np.where(weight > 0, terms, 0).T

    ends, tolerance = np.ones(angle.size), _TOLERANCE[angle.size]
    # Cuts at a few points of the weight, so that no narrow well falls between the nodes.
    x = np.hstack([starts(model.times(1), point), starts(model, point)])
    x = x[:, :: x.shape[1] // (16 // angle.size**2)]
    r = (x - shape.mean[:, None]) / stretch
    cuts = list(np.where(angle, (x - shape.peak[:, None]) / np.pi, 2 * r / (1 + np.hypot(1, 2 * r))).T)
    with np.errstate(all="ignore"):
        over_all = partial(integrate.cubature, a=-ends, b=ends, points=cuts)
        sizes = over_all(lambda u: abs(integrand(u)), rtol=0.05, max_subdivisions=50).estimate
        sizes = np.where(sizes > 0, sizes, 1)
        found = over_all(lambda u: parts(integrand(u) / sizes), rtol=0, atol=tolerance, max_subdivisions=2000)
        errors = sizes * (found.error.sum(1) + 1e-14)
        sound = found.estimate[0, 0] > 0 and np.isfinite(found.estimate).all()
        return sizes * (found.estimate @ [1, 1j]), errors, sound and found.status == "converged"
