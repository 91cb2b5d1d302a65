"""Exact values by quadrature, for plots and tests. No estimate reads them."""

from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import scipy  # which loads its quadrature only when that is used
import sympy as sp
import xarray as xr

from ..errors.replicas import MAX_PULL, RESOLVED, Mean, only_where, parts, stacked
from ..model.integrand import Model, Observables
from ..model.numeric import quiet
from ..model.parameters import Parameters
from ..results.dataset import Result
from ..results.labels import DIMS
from ..results.problem import Problem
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


class Subdivision(NamedTuple):
    """One way to map the domain into a cube, and to cut that into boxes."""

    stretch: float  # the length that fills half of the cube, in widths of the quenched weight
    offset: float  # of the cube's middle from the weight's, and of each box from its region, in widths
    margin: float  # cuts enclose each region of an integrand, so many of its own widths from its centre


# They share no node and no cut. An adaptive rule can be sure of a wrong answer, where its nodes miss a thin part.
# Neither has a node on the top of a well, where a formula may have a pole, or be 0/0 as sin(x)/x is.
_SUBDIVISIONS = Subdivision(3, 0.1, 8), Subdivision(7, 0.6, 11)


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
    members = [*regions(model.quenched, case.point, None).members, *regions(model, case.point, None).members]
    for observable in filter(model.varies, case.observables):
        wells(model, case.point, observable, None)  # for its refusals
        members += regions(model.times(model.f * observable), case.point, None).members
    together = stacked(members)
    highest = np.fmax.reduce(_logarithms(case, together.centre.T).real, axis=1)
    log_units = np.nan_to_num(highest.round(), posinf=0, neginf=0)  # an observable may be zero
    beyond = endless(model, case.point, case.observables)
    # No number of subdivisions would reach the end of an endless weight.
    effort = 1 if beyond else 500
    first, second = (_integrals(case, together, log_units, each, effort) for each in _SUBDIVISIONS)
    difference = abs(first.value - second.value)

    # ⟨f⟩ is the second integral over the first, and each ⟨O⟩_f a later one over the second.
    below = [0, *[1] * len(case.observables)]
    errors = np.fmax(first.error, difference)
    divisors = first.value[below]
    ratios = first.value[1:] / divisors
    of_divisors = abs(ratios) * errors[below]
    ratio_errors = (errors[1:] + of_divisors) / abs(divisors)
    log_f_unit, *others = log_units[1:] - log_units[below]
    units = np.exp([0, *others])
    value = parts(units * ratios)
    error = np.outer(units * ratio_errors, [1, 1])
    is_bounded = abs(first.value[1]) > RESOLVED * errors[1]
    faults = [] if is_bounded else [UNBOUNDED]
    if beyond:
        faults = [Fault(Check.ENDLESS, beyond)]
    elif not (first.converged and second.converged):
        faults.append(Fault(Check.QUADRATURE))
    elif np.any(difference > MAX_PULL * (first.error + second.error)):
        faults.append(Fault(Check.QUADRATURE, "two subdivisions disagree"))
    values = Mean(value[1:], error[1:])
    for_each = [0] * len(others)
    f_mean = Mean(value[for_each], error[for_each])
    return only_where(is_bounded, values), f_mean, log_f_unit, faults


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


def _integrals(
    case: Case, together: Region, log_units: np.ndarray, how: Subdivision, effort: int
) -> Integrals:
    """The integrals in these units. `together` stacks the regions of all the integrands."""
    model = case.model
    size = model.dimension
    shape = shape_of(model, case.point)
    middle = shape.peak + how.offset * shape.width
    stretch = how.stretch * shape.width
    centres = together.centre + how.offset * together.width  # [region, variable]
    reaches = how.margin * together.width

    def integrand(u: np.ndarray) -> np.ndarray:
        """At the nodes `u[node, variable]`, which lie within ±π/2."""
        tangent = np.tan(u)
        x = middle + np.where(model.periodic, 2 * u, stretch * tangent)
        jacobian = np.where(model.periodic, 1, how.stretch * (1 + tangent**2)).prod(1, keepdims=True)
        values = jacobian * np.exp(_logarithms(case, x.T).T - log_units)
        # A formula may overflow beyond all regions, where the weight has long fallen off.
        is_far_out = np.any(abs(x[:, None] - centres) > reaches, axis=2).all(1, keepdims=True)
        return np.where(is_far_out & ~np.isfinite(values), 0, values)

    intervals = []  # of u, for each axis
    for is_angle, offsets, lengths, unit in zip(
        model.periodic, (centres - middle).T, reaches.T, stretch, strict=True
    ):
        cuts = np.array(_cuts(offsets, lengths)[: _MOST_CUTS[size]])
        tangents = np.tan(cuts / 2) if is_angle else cuts / unit
        intervals.append(pairwise(np.arctan(np.unique([-np.inf, *tangents, np.inf]))))
    # Each box is integrated alone. Given the cuts as `points`, SciPy can leave the worst box unrefined.
    boxes = [np.transpose(box) for box in product(*intervals)]
    cubature = scipy.integrate.cubature
    sizes = sum(cubature(lambda u: abs(integrand(u)), *box, atol=np.inf).estimate for box in boxes)
    sizes = np.where(sizes > 0, sizes, 1)
    # A level is rounded in proportion to its size, and a place in proportion to its distance from zero.
    in_widths = abs(centres / together.width).max()
    arithmetic = 1e-15 * (10 + abs(log_units) + in_widths) + rounding(model, case.point, *case.observables)
    tolerance = max(_TOLERANCE[size], arithmetic.max())
    integral = partial(cubature, rtol=0, atol=tolerance, max_subdivisions=effort)
    found = [integral(lambda u: parts(integrand(u) / sizes), *box) for box in boxes]
    value = np.sum([each.estimate for each in found], axis=0) @ [1, 1j]
    error = np.sum([each.error for each in found], axis=(0, 2))
    converged = all(each.status == "converged" for each in found) and np.isfinite(value).all()
    is_positive = value[0].real > 0
    return Integrals(sizes * value, sizes * (error + arithmetic), converged and is_positive)
