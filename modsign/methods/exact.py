"""Exact values by quadrature, for plots and tests. No estimate reads them."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import integrate

from ..model.integrand import Model, Observables
from ..model.numeric import quiet
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.labels import DIMS
from ..results.problem import Problem
from ..stats.replicas import Mean, only_where, parts, stacked
from ..survey.conditioning import rounding
from ..survey.prepare import Case
from ..survey.survey import shape_of
from ..survey.wells import starts, wells
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults

MAX_VARIABLES = 3
_TOLERANCE = {1: 1e-12, 2: 1e-10, 3: 1e-8}  # by the number of variables, relative to ∫|integrand|


def exact(model: Model, observables: Observables, parameters: Parameters | None = None) -> xr.Dataset:
    """⟨O⟩_f and `f_mean` = ⟨f⟩ by adaptive quadrature, for up to three variables.

    `error` is the quadrature's own estimate. Where it cannot tell ⟨f⟩ from zero, `value` is NaN.
    """
    if model.dimension > MAX_VARIABLES:
        raise ValueError(
            f"Quadrature takes {MAX_VARIABLES} variables at most, and this model has {model.dimension}; "
            "compare with reweighting instead."
        )
    problem = Problem(model, observables, parameters)
    found, f_means, verdicts = zip(*map(_averages, problem.cases), strict=True)
    values, errors = stacked(found)
    result = Result("exact", problem)
    result.add("value", values, *DIMS)
    result.add("error", errors, *DIMS)
    result.add("f_mean", f_means, *DIMS, unit=result.f_unit())
    return result.dataset(verdicts)


@quiet
def _averages(case: Case) -> tuple[Mean, np.ndarray, Faults]:
    """Each ⟨O⟩_f, ⟨f⟩ beside each, and the faults."""
    (z_quenched, z_f, *numerators), (_, z_f_error, *numerator_errors), converged = _integrals(case)
    value = numerators / z_f
    error = (numerator_errors + abs(value) * z_f_error) / abs(z_f)
    is_bounded = abs(z_f) > 10 * z_f_error
    faults = [] if is_bounded else [UNBOUNDED]
    if not converged:
        faults.append(Fault(Check.QUADRATURE))
    found = Mean(parts(value), np.transpose([error, error]))
    return only_where(is_bounded, found), parts(np.full_like(value, z_f / z_quenched)), faults


def _integrals(case: Case) -> tuple[np.ndarray, np.ndarray, bool]:
    """The integrals of exp(-S_q) × (1, f, fO, ...), their errors, and whether they converged."""
    model = case.model
    point = case.point
    size = model.dimension
    of_observables = [wells(model, point, observable) for observable in case.observables]
    shape = shape_of(model, point)
    is_angle = np.array(model.periodic)[:, None]
    peak = shape.peak[:, None]
    middle = shape.mean[:, None]
    stretch = 3 * shape.width[:, None]
    least_action = model.evaluate(model.action, peak, point).real

    def integrand(nodes: np.ndarray) -> np.ndarray:
        # Each real line is folded into (-1, 1), with the bulk of the weight in the middle half.
        u = nodes.T
        gap = 1 - u**2
        x = np.where(is_angle, peak + np.pi * u, middle + stretch * u / gap)
        jacobian = np.where(is_angle, 1, (1 + u**2) / gap**2).prod(0)
        quenched = jacobian * np.exp(least_action - model.evaluate(model.action, x, point).real)
        weight = quenched * model.evaluate(model.f, x, point)
        weighted = [weight * model.evaluate(observable, x, point) for observable in case.observables]
        return np.where(quenched > 0, [quenched, weight, *weighted], 0).T

    # Cuts at a few points of the weight, so that no narrow well falls between the nodes.
    x = np.hstack([starts(model.times(1), point), starts(model, point), *of_observables])
    x = x[:, :: x.shape[1] // ((2 + len(of_observables)) * 8 // size**3 + 1)]
    twice = 2 * (x - middle) / stretch
    cuts = np.where(is_angle, (x - peak) / np.pi, twice / (1 + np.hypot(1, twice)))
    ends = np.ones(size)
    integral = partial(integrate.cubature, a=-ends, b=ends, points=list(cuts.T))
    sizes = integral(lambda u: abs(integrand(u)), rtol=0.05, max_subdivisions=50).estimate
    sizes = np.where(sizes > 0, sizes, 1)
    found = integral(
        lambda u: parts(integrand(u) / sizes), rtol=0, atol=_TOLERANCE[size], max_subdivisions=2000
    )
    errors = sizes * (found.error.sum(1) + 1e-14 + rounding(model, point, *case.observables))
    converged = found.status == "converged" and found.estimate[0, 0] > 0 and np.isfinite(found.estimate).all()
    return sizes * (found.estimate @ [1, 1j]), errors, converged
