"""Exact values by quadrature, for plots and tests. No estimate reads them."""

from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import sympy as sp
import xarray as xr
from scipy import integrate

from ..model.integrand import Model, Observables
from ..model.numeric import quiet
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.labels import DIMS
from ..results.problem import Problem
from ..stats.replicas import MAX_PULL, RESOLVED, Mean, only_where, parts, stacked
from ..survey.conditioning import rounding
from ..survey.prepare import Case
from ..survey.profiles import logarithm
from ..survey.regions import Region, regions
from ..survey.survey import shape_of
from ..survey.wells import endless, wells
from ..verdict.faults import UNBOUNDED, Check, Fault, Faults

MAX_VARIABLES = 3
_TOLERANCE = {1: 1e-12, 2: 1e-10, 3: 1e-8}  # by the number of variables, relative to ∫|integrand|
_MOST_CUTS = {1: 256, 2: 16, 3: 6}  # on each axis, which makes some 300 boxes at most


class Fold(NamedTuple):
    """One way to map the domain into a cube, and to cut that into boxes."""

    stretch: float  # the length that fills half of the cube, in widths of the quenched weight
    offset: float  # of the cube's middle from the weight's, and of each box from its region, in widths
    margin: float  # cuts enclose each region of an integrand, so many of its own widths from its centre


# They share no node and no cut. An adaptive rule can be sure of a wrong answer, where its nodes miss a thin part.
# Neither has a node on the top of a well, where a formula may have a pole, or be 0/0 as sin(x)/x is.
_FOLDS = Fold(3, 0.1, 8), Fold(7, 0.6, 11)


class Integrals(NamedTuple):
    """Those of exp(-S_q) × (1, f, fO, ...), each in a unit of its own, and whether they converged."""

    value: np.ndarray
    error: np.ndarray
    converged: bool


def exact(model: Model, observables: Observables, parameters: Parameters | None = None) -> xr.Dataset:
    """⟨O⟩_f and `f_mean` = ⟨f⟩ by adaptive quadrature, for up to three variables.

    Every integral is done twice, on different subdivisions. `error` is the quadrature's own estimate, or the
    difference between the two if that is larger. Where it cannot tell ⟨f⟩ from zero, `value` is NaN.
    """
    if model.dimension > MAX_VARIABLES:
        raise ValueError(
            f"Quadrature takes {MAX_VARIABLES} variables at most, and this model has {model.dimension}; "
            "compare with reweighting instead."
        )
    problem = Problem(model, observables, parameters)
    found, f_means, log_f_units, verdicts = zip(*map(_averages, problem.cases), strict=True)
    values, errors = stacked(found)
    result = Result("exact", problem)
    result.add("value", values, *DIMS)
    result.add("error", errors, *DIMS)
    result.add_estimate("f_mean", stacked(f_means), "observable", unit=result.f_unit(log_f_units))
    return result.dataset(verdicts)


@quiet
def _averages(case: Case) -> tuple[Mean, Mean, float, Faults]:
    """Each ⟨O⟩_f, ⟨f⟩ beside each and the logarithm of its unit, and the faults."""
    model = case.model
    members = [*regions(model.times(1), case.point).members, *regions(model, case.point).members]
    for observable in filter(model.varies, case.observables):
        wells(model, case.point, observable)  # for its refusals
        members += regions(model.times(model.f * observable), case.point).members
    together = stacked(members)
    highest = np.fmax.reduce(_logarithms(case, together.centre.T).real, axis=1)
    log_units = np.nan_to_num(highest.round(), posinf=0, neginf=0)  # an observable may be zero
    beyond = endless(model, case.point, case.observables)
    # No number of subdivisions would reach the end of an endless weight.
    effort = 1 if beyond else 500
    first, second = (_integrals(case, together, log_units, fold, effort) for fold in _FOLDS)
    difference = abs(first.value - second.value)

    z_quenched, z_f, *numerators = first.value
    z_quenched_error, z_f_error, *numerator_errors = np.fmax(first.error, difference)
    log_quenched_unit, log_f_unit, *log_numerator_units = log_units
    units = np.exp(log_numerator_units - log_f_unit)
    value = numerators / z_f
    error = units * (numerator_errors + abs(value) * z_f_error) / abs(z_f)
    is_bounded = abs(z_f) > RESOLVED * z_f_error
    faults = [] if is_bounded else [UNBOUNDED]
    if beyond:
        faults = [Fault(Check.ENDLESS, beyond)]
    elif not (first.converged and second.converged):
        faults.append(Fault(Check.QUADRATURE))
    elif np.any(difference > MAX_PULL * (first.error + second.error)):
        faults.append(Fault(Check.QUADRATURE, "two subdivisions disagree"))
    found = Mean(parts(units * value), np.transpose([error, error]))
    f = z_f / z_quenched
    f_error = (z_f_error + abs(f) * z_quenched_error) / abs(z_quenched)
    f_mean = Mean(parts(np.full_like(value, f)), np.full_like(found.error, f_error))
    return only_where(is_bounded, found), f_mean, log_f_unit - log_quenched_unit, faults


def _logarithms(case: Case, x: np.ndarray) -> np.ndarray:
    """That of each integrand at the places x. So no factor can underflow."""
    model = case.model
    factors = sp.S.One, model.f, *(model.f * observable for observable in case.observables)
    of_factors = [model.evaluate(logarithm(factor), x, case.point) for factor in factors]
    return of_factors - model.evaluate(model.action, x, case.point).real


def _cuts(centres: np.ndarray, reaches: np.ndarray) -> list[float]:
    """Places on one axis that enclose each region, so that no narrow well falls between the nodes."""
    cuts: list[float] = []
    for centre, reach in zip(centres, reaches, strict=True):
        for cut in (centre - reach, centre + reach):
            if all(abs(cut - earlier) > reach / 2 for earlier in cuts):
                cuts.append(cut)
    return cuts


def _integrals(case: Case, together: Region, log_units: np.ndarray, fold: Fold, effort: int) -> Integrals:
    """The integrals in these units. `together` stacks the regions of all the integrands."""
    model = case.model
    size = model.dimension
    shape = shape_of(model, case.point)
    is_angle = model.periodic
    middle = shape.peak + fold.offset * shape.width
    stretch = fold.stretch * shape.width
    centres = together.centre + fold.offset * together.width  # [region, variable]
    reaches = fold.margin * together.width

    def integrand(u: np.ndarray) -> np.ndarray:
        """At the nodes `u[node, variable]`. Each real line is folded into (-1, 1)."""
        gap = 1 - u**2
        x = middle + np.where(is_angle, np.pi * u, stretch * u / gap)
        jacobian = np.where(is_angle, 1, fold.stretch * (1 + u**2) / gap**2).prod(1)
        values = jacobian * np.exp(_logarithms(case, x.T) - log_units[:, None])
        # A formula may overflow beyond all regions, where the weight has long fallen off.
        is_far_out = np.any(abs(x[:, None] - centres) > reaches, axis=2).all(1)
        return np.where(is_far_out & ~np.isfinite(values), 0, values).T

    intervals = []  # of u, for each axis
    for axis in range(size):
        offsets = _cuts(centres[:, axis], reaches[:, axis])[: _MOST_CUTS[size]] - middle[axis]
        twice = 2 * offsets / stretch[axis]
        cuts = (offsets / np.pi + 1) % 2 - 1 if is_angle[axis] else twice / (1 + np.hypot(1, twice))
        intervals.append(pairwise(np.unique([-1, *cuts, 1])))
    # Each box is integrated alone. Given the cuts as `points`, SciPy can leave the worst box unrefined.
    boxes = [np.transpose(box) for box in product(*intervals)]

    sizes = sum(integrate.cubature(lambda u: abs(integrand(u)), *box, atol=np.inf).estimate for box in boxes)
    sizes = np.where(sizes > 0, sizes, 1)
    # A level is rounded in proportion to its size, and a place in proportion to its distance from zero.
    in_widths = abs(centres / together.width).max()
    arithmetic = 1e-15 * (10 + abs(log_units) + in_widths) + rounding(model, case.point, *case.observables)
    tolerance = max(_TOLERANCE[size], arithmetic.max())
    integral = partial(integrate.cubature, rtol=0, atol=tolerance, max_subdivisions=effort)
    found = [integral(lambda u: parts(integrand(u) / sizes), *box) for box in boxes]
    value = np.sum([each.estimate for each in found], axis=0) @ [1, 1j]
    error = np.sum([each.error for each in found], axis=(0, 2))
    converged = all(each.status == "converged" for each in found) and np.isfinite(value).all()
    return Integrals(sizes * value, sizes * (error + arithmetic), converged and value[0].real > 0)
