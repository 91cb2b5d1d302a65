"""Weights whose shape no straight line shows: far wells, bent or narrowing valleys, and formulas that are 0/0."""

import numpy as np
import pytest
from common import assert_agrees, assert_right
from scipy import special

import modsign as ms
from modsign.survey.regions import regions
from modsign.survey.survey import shape_of
from modsign.survey.wells import endless

SAMPLERS = ms.reweighting, ms.contour, ms.langevin


@pytest.mark.parametrize("distance", [1000, -1000, 1037.3, -873.1, 61.7])
@pytest.mark.parametrize("scale", [1e-3, 1, 50])
@pytest.mark.parametrize(
    "action",
    [
        "-log(exp(-(x/s)^2/2) + exp(-((x/s - d)/w)^2/2)/100)",
        "(x/s)^2/2 - (d^2/2 - 5)*exp(-((x/s - d)/w)^2/2)",
    ],
)
def test_a_well_whose_width_is_a_thousandth_of_its_distance_is_found(action, scale, distance):
    point = {"s": scale, "d": distance, "w": distance / 1000}
    centres = [region.centre / scale for region in regions(ms.Model(action), point, None).members]
    np.testing.assert_allclose(sorted(np.ravel(centres), key=abs), [0, distance], atol=1e-3 * abs(distance))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "exact", "max_error"),
    [
        ("x^2/2 - 460*exp(-10*(x - 30)^2)", 29.872967, 0.02),
        ("-log(exp(-x^2/2) + exp(-(x - 1000)^2/2))", 500, 3),
        ("x^2/2 - 500010*exp(-(x - 1000)^2/2)", 988.32566, 1),
    ],
)
def test_a_far_well_gets_its_weight(action, exact, max_error):
    model = ms.Model(action)
    by_quadrature = ms.exact(model, ["x"])
    assert_right(by_quadrature.assign(error=by_quadrature.error + 1e-8 * exact), exact, 1e-7 * exact)
    for method in ms.reweighting, ms.contour:
        assert_right(method(model, ["x"]), exact, max_error)


@pytest.mark.slow
def test_langevin_does_not_pass_without_a_far_well():
    assert not ms.langevin(ms.Model("x^2/2 - 460*exp(-10*(x - 30)^2)"), ["x"], time=1e4).reliable


VALLEYS = {
    "bent, and falling for ever": ("x^2/2 + (y - x^2)^2/2 - y^2/1000", "x y"),
    "the same, turned": ("(x + y)^2/2 + (x - y - (x + y)^2)^2/2 - (x - y)^2/1000", "x y"),
    "the same, among others": ("(x^2 + a^2 + b^2 + a*x)/2 + (y - x^2 - b)^2/2 - y^2/1000", "a x b y"),
    "a funnel": ("exp(2*u)/2 + x^2*exp(-2*u)/2", "u x"),
    "a bent funnel": ("exp(2*u)/2 + (x - sin(u))^2*exp(-2*u)/2", "x u"),
    "a power": ("x^2*(1 + y^2)^4/2", "x y"),
    "a matrix model": ("x^2*y^2 + y^2*z^2 + z^2*x^2", "x y z"),
    "a slow tail": ("0.6*log(1 + x^2)", "x"),
}


@pytest.mark.parametrize("name", VALLEYS)
def test_a_valley_without_an_end_is_seen_and_not_refused(name):
    action, variables = VALLEYS[name]
    assert endless(ms.Model(action, 1, variables), {}, ())


@pytest.mark.parametrize(
    ("action", "variables"),
    [
        ("(1 - x)^2/40 + (y - x^2)^2", "x y"),
        ("u^2/2 + u/2 + x^2*exp(-u)/2", "u x"),
        ("1e4*(x - y)^2 + (x + y)^2/2 + 3e3*(a - b)^2 + a^2", "x y a b"),
        ("log(1 + x^2) + (y/2.4)^80", "x y"),
        ("cosh(1e5*x) + cosh(1e6*y - x)", "x y"),
    ],
)
def test_a_valley_that_ends_raises_no_alarm(action, variables):
    assert not endless(ms.Model(action, 1, variables), {}, ())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bent, and falling for ever", "a power"])
def test_every_method_flags_a_valley_without_an_end(name):
    action, variables = VALLEYS[name]
    problem = ms.Model(action, 1, variables), ["y^2"]
    for result in ms.exact(*problem), *(method(*problem, time=2e3) for method in SAMPLERS):
        assert "the weight falls off too slowly" in result.reason.item()


@pytest.mark.slow
def test_an_observable_that_grows_along_a_bent_valley_is_flagged():
    result = ms.reweighting(ms.Model("x^2/2 + (y - x^2)^2/2", 1, "x y"), ["exp(y^2/1000)"], time=1e4)
    assert "the weight falls off too slowly" in result.reason.item()


@pytest.mark.slow
def test_a_well_at_the_end_of_a_bent_valley_gets_its_weight():
    model = ms.Model("x^2/2 + (y - x^2)^2/2 - y^2/1000 + y^4/1e10", 1, "x y")
    x = np.linspace(40, 52, 601)[:, None]  # its mirror image has the same y
    y = x**2 + np.linspace(-9, 9, 181)
    action = model.evaluate(model.action, np.array(np.broadcast_arrays(x, y)), {}).real
    assert_right(ms.reweighting(model, ["y"]), np.average(y, weights=np.exp(action.min() - action)), 0.5)


def bose(s):
    """⟨eˣ⟩ for the weight t^(s - 1)/(e^t - 1), with t = eˣ."""
    return ms.Model(f"-{s}*x + log(exp(exp(x)) - 1)"), "exp(x)", s * special.zeta(s + 1) / special.zeta(s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "observable", "exact"),
    [
        *map(bose, [4, 2, 1.5]),
        (ms.Model("x^2/2"), "x/(exp(x) - 1)", 1.079591),
        (ms.Model("x^2/2"), "sin(x)/x", np.sqrt(np.pi / 2) * special.erf(0.5**0.5)),
        (ms.Model("x^2/2", "sin(x)/x"), "x^2", np.exp(-0.5) / np.sqrt(np.pi / 2) / special.erf(0.5**0.5)),
        (ms.Model("x^2/2 - log(1 + exp(x))"), "x", special.expit(0.5)),
    ],
)
def test_textbook_forms_pass(model, observable, exact):
    for method, max_error in (ms.exact, 1e-6), (ms.reweighting, 0.02):
        result = method(model, [observable])
        assert_right(result.assign(error=result.error + 2e-7), exact, max_error)


@pytest.mark.parametrize("gap", [1e-5, 1e-8])
def test_a_pole_off_the_axis_is_not_refused(gap):
    result = ms.exact(ms.Model("x^2/2"), ["1/(x - I*gap)"], {"gap": gap})
    assert_agrees(result.isel(observable=0), [0, np.sqrt(np.pi / 2) * special.erfcx(gap / 2**0.5)], 1e-4)
    assert result.reliable or gap < 1e-5


@pytest.mark.long
def test_a_pole_at_one_point_is_not_refused_and_passes_only_if_it_is_right():
    """Its integral is finite in three variables, and not in two."""
    three = ms.reweighting(ms.Model("(x^2 + y^2 + z^2)/2", 1, "x y z"), ["1/(x^2 + y^2 + z^2)"])
    if three.reliable:
        assert_right(three, 1, 0.1)
    for method in ms.exact, ms.reweighting:
        assert not method(ms.Model("(x^2 + y^2)/2", 1, "x y"), ["1/(x^2 + y^2)"]).reliable


def test_the_step_aside_stays_in_its_well_among_many_variables():
    """The action depends on the sum of the angles, in which small steps add up."""
    angles = [f"p{k}" for k in range(40)]
    cosines = " + ".join(f"cos({angle})" for angle in [*angles, " + ".join(angles)])
    shape = shape_of(ms.Model(f"-36*({cosines})", 1, angles, periodic=True), {})
    np.testing.assert_allclose(shape.peak, 0, atol=0.01)
