"""The same integral, written another way, gives the same answer or a flag, by every method."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from common import assert_agrees, assert_right, first

import modsign as ms

x, y, m = sp.symbols("x y m")
SHORT = {"time": 2e4, "burn_in": 10, "interval": 1, "dt": 0.01}


class Integral(NamedTuple):
    """S_q, f = rest × det(rows), and an observable that may have poles at the zeros of det(poles)."""

    action: sp.Expr
    rest: sp.Expr
    rows: sp.Matrix
    observable: sp.Expr
    poles: sp.Matrix
    unit: float = 1  # of the average
    variables: tuple = (x, y)
    det: object = ms.det

    def problem(self):
        model = ms.Model(self.action, self.rest * self.det(self.rows), self.variables)
        response = ms.Model(self.action, self.det(self.poles), self.variables).response("m")
        return model, {"plain": self.unit * self.observable, "response": self.unit * response}, {"m": 1}

    def substituted(self, change):
        return self._replace(
            **{
                name: getattr(self, name).xreplace(change)
                for name in ("action", "rest", "rows", "observable", "poles")
            }
        )


def draw(rng):
    """A mild integral, one with a pole that the phase leads past, and one with a well that only f favours."""

    def number(low, high):
        return sp.Rational(round(100 * rng.uniform(low, high)), 100)

    def matrix(mass):
        hop = number(0.1, 0.6)
        return sp.Matrix([[mass + sp.I * x, hop], [-hop, mass + sp.I * (x + number(-0.5, 0.5) * y)]])

    action = x**2 / 2 + y**2 / 2 + number(-0.3, 0.3) * x * y
    mild = Integral(action, sp.exp(sp.I * y / 2), matrix(number(3, 5)), x**2 + y, matrix(m * number(5, 7)))
    pole = mild._replace(rest=sp.exp(sp.I * number(1.5, 2) * x), poles=matrix(m * number(0.6, 0.9)))
    tilt = number(12, 16) * y
    well = mild._replace(action=x**2 / 2 + number(20, 30) * (y**2 - 1) ** 2 - tilt, rest=sp.exp(-tilt))
    return {"mild": mild, "pole": pole, "well": well}


def rescaled_rows(integral, rng):
    rows = sp.diag(*(sp.Integer(10) ** int(power) for power in rng.permutation([-8, 8])))
    return integral._replace(rows=rows * integral.rows, poles=rows * integral.poles)


def moved_term(integral, rng):
    term = -sp.log(integral.rest).expand(force=True)
    return integral._replace(action=integral.action + term, rest=sp.S.One)


WAYS = {
    "as it is": lambda it, rng: it,
    "expanded": lambda it, rng: it._replace(det=sp.det),
    "logarithm": lambda it, rng: it._replace(action=it.action - sp.log(ms.det(it.rows)), rows=sp.eye(2)),
    "term moved": moved_term,
    "reordered": lambda it, rng: it._replace(variables=(y, x)),
    "shifted": lambda it, rng: it.substituted({x: x - int(rng.integers(5, 1000)), y: y + 7}),
    "rescaled": lambda it, rng: it.substituted({x: x * int(rng.integers(3, 300))}),
    "rows rescaled": rescaled_rows,
    "large observable": lambda it, rng: it._replace(unit=1e40),
    "small observable": lambda it, rng: it._replace(unit=1e-40),
}
CONSTANTS = {"g": "c", "family": {"c": [100, 200, 600]}}
METHODS = {
    "langevin": ms.langevin,
    "reweighting": ms.reweighting,
    "contour": ms.contour,
    "multi_modification": partial(ms.multi_modification, **CONSTANTS),
    "direct_modification": partial(ms.direct_modification, g="c", family={"c": 200}),
}


def truth(integral):
    """By the trapezoidal rule, on NumPy functions that SymPy writes from the expanded formulas."""
    weight = sp.exp(-integral.action) * integral.rest * integral.rows.det()
    poles = integral.poles.det()
    exprs = [each.subs(m, 1) for each in (weight, integral.observable, poles.diff(m) / poles)]
    grid = np.meshgrid(np.linspace(-9, 9, 401), np.linspace(-9, 9, 801))
    weight, *observables = (sp.lambdify((x, y), expr)(*grid) for expr in exprs)
    averages = np.array([np.sum(weight * each) for each in observables]) / weight.sum()
    return np.transpose([averages.real, averages.imag])


def check(kind, way, seed):
    """Returns the methods that passed. 5 errors, so that all these cases fail a right program once in 5,000."""
    rng = np.random.default_rng(seed)
    integral = draw(rng)[kind]
    exact, written = truth(integral), WAYS[way](integral, rng)
    passed = set()
    for name, method in METHODS.items():
        result = method(*written.problem(), **SHORT, seed=seed)
        if result.reliable:
            passed.add(name)
            off = abs(result.value.values / written.unit - exact)
            assert np.all(off <= 5 * result.error.values / written.unit + 1e-9), (
                name,
                ms.table(result),
                exact,
            )
            assert kind != "mild" or result.error.max() < 0.3 * written.unit
    return passed


# Every other way is tried with one kind of integral on each push. `make check-all` tries every way with every kind.
CASES = [
    pytest.param(kind, way, seed, marks=pytest.mark.long if (seed - k) % 3 or seed % 2 else pytest.mark.slow)
    for seed, way in enumerate(WAYS)
    for k, kind in enumerate(("mild", "pole", "well"))
]


@pytest.mark.parametrize(("kind", "way", "seed"), CASES)
def test_another_way_of_writing_gives_the_same_answer_or_a_flag(kind, way, seed):
    passed = check(kind, way, seed)
    assert kind != "mild" or passed == set(METHODS)  # flagging everything will not do


def right_or_flagged(result, exact, max_error):
    if result.reliable:
        assert_right(result, exact, max_error)
    return bool(result.reliable)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting, ms.contour])
def test_the_poles_of_a_determinants_response(method):
    link = ms.Model("-cos(x)", "det([[1+k*exp(mu+I*x),0],[0,1+k*exp(-mu-I*x)]])", periodic=True)
    squared = method(link, {"O": link.response("mu") ** 2}, {"k": 0.5, "mu": 1})
    assert right_or_flagged(squared, -0.212781, 0.05) or method is ms.langevin
    response = ms.Model("x^2/2", "det([[m+I*x,mu],[-mu,m+I*x]])").response("m")
    foreign = method(ms.Model("x^2/2", "exp(2*I*x)"), {"O": response}, {"m": 0.5, "mu": 0.3})
    assert right_or_flagged(foreign, 12.276870, 0.5) or method is ms.langevin


@pytest.mark.slow
@pytest.mark.parametrize(("f", "observable"), [("exp(-12*x)", "x"), ("1", "exp(-12*x)*(1 - x)")])
@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting])
def test_a_well_that_only_f_or_the_observable_favours(method, f, observable):
    result = method(ms.Model("30*(x^2-1)^2 - 12*x", f), [observable])
    assert "poor overlap" in result.reason.item() or "not mixing" in result.reason.item()


@pytest.mark.long
def test_intervals_hold_where_one_part_of_a_ratio_is_skewed():
    model = ms.Model("x^2/2", "cos(1.3*x) + I*x")
    runs = [first(ms.reweighting(model, ["x^4"], time=1e4, seed=seed)) for seed in range(300)]
    exact = 1.3**4 - 6 * 1.3**2 + 3
    assert all(run.reliable for run in runs) and np.median([run.error for run in runs]) < 0.1
    assert sum(run.lower < exact < run.upper for run in runs) >= 272  # of 285 ± 4


@pytest.mark.slow
def test_a_lattice_of_complex_fields_as_it_is_typed():
    a, b = sp.symarray("a", (2, 1)), sp.symarray("b", (2, 1))
    action = sum(sp.Abs(z) ** 2 for z in (a + sp.I * b).flat)
    result = ms.langevin(
        ms.Model(action, variables=[a, b]), ["(a_0_0+I*b_0_0)*conj(a_0_0+I*b_0_0)"], time=2e4
    )
    assert_right(result, 1, 0.01)
    assert ms.Model(sum(a.flat) ** 2, variables=a).dimension == 2
    parts = ms.exact(ms.Model("x^2/2"), ["re(exp(I*x))", "im(x*exp(I*x))", "|x + 2*I|^2"]).sel(part="re")
    assert_agrees(parts, [np.exp(-0.5), np.exp(-0.5), 5], 1e-9)
