"""Derivatives against finite differences, and averages that do not exist, on random formulas."""

import numpy as np
import pytest
import sympy as sp
from common import assert_right
from hypothesis import given, settings
from hypothesis import strategies as st

import modsign as ms

# Each is positive, and so safe in a base or a logarithm, for real x, y and a > 0.
POSITIVE = st.sampled_from(["(1 + x^2)", "(a + y^2)", "(1 + x^2/a)", "(2 + cos(a*x*y))", "a", "(a + b)", "2"])
EXPONENTS = st.sampled_from(["2", "(-1)", "a", "(-a)", "(a*b)", "b"])
WAVES = st.sampled_from(
    ["x", "I*a*y", "exp(I*a*x)", "a^x", "(a + b)^(a*y)", "tan(x/(a + 4))", "log(a)", "sqrt(a)"]
)
FACTORS = st.recursive(
    st.builds("{}^{}".format, POSITIVE, EXPONENTS) | WAVES,
    lambda inner: (
        st.builds("({} + {})".format, inner, inner)
        | st.builds("{}*{}".format, inner, inner)
        | st.builds("det([[{}, {}], [1 + I*a, {}]])".format, inner, inner, inner)
    ),
    max_leaves=5,
)
TERMS = st.builds("{}*log({})".format, EXPONENTS, POSITIVE) | st.just(
    "-a*log(det([[2 + x^2, a], [-y^2, b]]))"
)
PLACE = {"x": 0.37, "y": -0.61, "a": 1.3, "b": 0.8}


def value(model, expr, **moved):
    at = {name: number + moved.get(name, 0) for name, number in PLACE.items()}
    return model.evaluate(expr, np.array([[at["x"]], [at["y"]]]), at).item()


def slope(function, name):
    return (function(**{name: 1e-5}) - function(**{name: -1e-5})) / 2e-5


@settings(max_examples=40)
@given(FACTORS, TERMS)
def test_drift_and_response_agree_with_finite_differences(f, term):
    model = ms.Model(f"a*x^2 + y^2 + {term}", f"{f}*(3 + a*x)^a", "x y")

    def weight(**moved):
        return value(model, model.f * sp.exp(-model.action), **moved)

    response = model.response("a")
    for name, derivative in zip("xya", (*model.drift, response), strict=True):
        assert value(model, derivative) == pytest.approx(slope(weight, name) / weight(), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("name", ["a", "x"])
def test_a_second_derivative_of_a_determinant(name):
    model = ms.Model("x^2 + y^2", "det([[a + I*x, y, 1], [a^2, 2, x*a], [b, I, a*y]])", "x y")
    response = model.response("a")
    expected = slope(lambda **moved: value(model, response, **moved), name)
    assert value(model, response.diff(name)) == pytest.approx(expected, rel=1e-7)


def test_a_susceptibility_of_a_determinant():
    model = ms.Model("x^2/2", "det([[m + I*x, 1], [-1, m + I*x]])")  # Z is proportional to m²
    response = model.response("m")
    assert_right(ms.reweighting(model, {"Z''/Z": response.diff("m") + response**2}, {"m": 2}), 0.5, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.exact, ms.reweighting, ms.contour])
def test_responses_to_an_exponent(method):
    both = ms.Model("x^2/2", "exp(I*x)*(1 + x^2/N)^(-N)")
    result = method(both, {"O": both.response("N")}, {"N": 3})
    assert result.reliable and abs(result.value[0, 0] + 0.004641) < 4 * result.error[0, 0] + 1e-6 < 0.002
    flavours = ms.Model("x^2/2 - Nf*log(x^2 + m^2)")
    x = np.linspace(-12, 12, 2001)
    exact = np.average(np.log(x**2 + 1), weights=np.exp(-(x**2) / 2) * (x**2 + 1) ** 1.5)
    result = method(flavours, {"O": flavours.response("Nf")}, {"Nf": 1.5, "m": 1})
    assert result.reliable and abs(result.value[0, 0] - exact) < 4 * result.error[0, 0] + 1e-9 < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.Model("x^2", "conj(a)*x").response("a"), "no derivative"),
        (lambda: ms.Model("x^2", ms.det(sp.MatrixSymbol("A", 2, 2))), "MatrixSymbol"),
        (lambda: ms.contour(ms.Model("x^2"), ["log(x)"]), "branch cut"),
        (lambda: ms.contour(ms.Model("x^2"), ["log(2*exp(5*I*x) + 1)"]), "branch cut"),
        (lambda: ms.langevin(ms.Model("x^2/(2*U)"), ["x"], {"U": [1, 0]}), "divides by U .* at U=0"),
        (lambda: ms.exact(ms.Model("x^2", "1/(U*x^2 + U)"), ["x"], {"U": 0}), "divides by"),
        (lambda: ms.contour(ms.Model("x^2"), ["x*log(U - 1)"], {"U": 1}), "logarithm"),
        (lambda: ms.direct_modification(ms.Model("x^2", "x + I"), ["x"], g="-x - I"), "identically zero"),
    ],
)
def test_a_refusal_names_its_true_cause_in_one_line(call, message):
    with pytest.raises(ValueError, match=message) as refusal:
        call()
    assert len(str(refusal.value)) < 300


METHODS = st.sampled_from([ms.langevin, ms.reweighting, ms.contour, ms.exact, ms.multi_modification])
POWER_LAWS = st.sampled_from(
    [
        ("{n}*log(1 + {x}^2)", "1"),
        ("log(4 + {x}^2)", "1/(1 + {x}^2)^({n} - 1)"),
        ("{n}*log(1 + {x}^2)", "exp(I*{x})"),
    ]
)
VARIABLE = st.sampled_from(["x", "(x - 30)", "(100*x)"])


@pytest.mark.slow
@settings(max_examples=25)
@given(
    METHODS,
    POWER_LAWS,
    VARIABLE,
    st.integers(1, 4),
    st.integers(0, 3),
    st.sampled_from(["1", "1e-40", "1e40"]),
)
def test_a_moment_that_a_power_law_lacks_is_refused(method, weight, x, n, excess, size):
    model = ms.Model(*(part.format(n=n, x=x) for part in weight))
    with pytest.raises(ValueError, match="does not exist"):
        method(model, [f"{size}*({x}^{2 * n - 1 + excess} + 1)"])


def test_a_power_law_must_outrun_the_volume():
    with pytest.raises(ValueError, match="does not exist"):
        ms.reweighting(ms.Model("2*log(1 + x^2 + y^2)", 1, "x y"), ["x^2"])
    result = ms.reweighting(ms.Model("6*log(1 + x^2 + y^2)", 1, "x y"), ["x^2"])
    assert_right(result, 1 / 8, 0.01)


@pytest.mark.parametrize("x", ["x", "(x - 50)", "(x/1000)"])
@pytest.mark.parametrize("edge", [1, 9, 30])
def test_a_logarithm_of_a_negative_number_is_refused_wherever_the_weight_lies(x, edge):
    with pytest.raises(ValueError, match="negative in places"):
        ms.langevin(ms.Model(f"{x}^2/2 - log({edge} - {x}^2)"), ["x"])


def test_a_logarithm_may_turn_negative_where_no_weight_lies():
    assert_right(ms.reweighting(ms.Model("(x - 100)^2/2 - log(x)"), ["x"]), 100.01, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting, ms.contour])
def test_a_pole_whose_parameter_only_the_observable_has(method):
    problem = ms.Model("x^2/2", "(x + I*alpha)^2"), ["I/(x + I*c)"], {"alpha": 4, "c": 2}
    assert_right(method(*problem), ms.exact(*problem).value[0, 0].item(), 0.002)
