"""Models as their authors write them: complex actions, exponents as parameters, and any overall size."""

import numpy as np
import pytest
import sympy as sp
from common import POWER, assert_agrees, assert_right, f_mean, first, second_moment
from scipy import integrate

import modsign as ms

METHODS = [ms.langevin, ms.reweighting, ms.contour, ms.exact]


@pytest.mark.parametrize("method", METHODS)
def test_a_complex_action_is_split(method):
    result = method(ms.Model("sigma*x^2/2 + x^4/4"), ["x^2"], {"sigma": 1 + 1j})
    assert_right(result.assign(error=result.error + 1e-6), 0.428142 - 0.148010j, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "periodic", "weight"),
    [
        ("-cos(x - I/2)", True, lambda x: np.exp(np.cos(x - 0.5j))),
        (
            "-cos(x) - n*log(1 + cos(x - I)/2)",
            True,
            lambda x: np.exp(np.cos(x)) * (1 + np.cos(x - 1j) / 2) ** 2,
        ),
        ("n*(x^2/4 - 1.25*log(x + 3*I))", False, lambda x: np.exp(-x * x / 2) * (x + 3j) ** 2.5),
    ],
)
def test_other_complex_actions_against_plain_quadrature(action, periodic, weight):
    end = np.pi if periodic else 12
    top, bottom = (
        integrate.quad(lambda x, k=k: np.cos(k * x) * weight(x), -end, end, complex_func=True)[0]
        for k in (1, 0)
    )
    model = ms.Model(action, periodic=periodic)
    assert_right(ms.contour(model, ["cos(x)"], dict.fromkeys(model.parameters, 2)), top / bottom, 2e-3)


def test_a_sweep_over_an_exponent():
    result = first(ms.langevin(POWER, ["x^2"], {"p": [1, 2, 4], "alpha": 6}, time=2e4))
    assert result.reliable.all()
    assert_agrees(result, [1, second_moment(2, 6), second_moment(4, 6)], 1e-3)
    with pytest.raises(ValueError, match="must be a whole number.*p=2.5"):
        ms.langevin(POWER, ["x^2"], {"p": [2, 2.5], "alpha": 6})


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("f", "parameters", "size"),
    [
        ("exp(-600 + I*x)", {}, -600),
        ("1e200*exp(I*x)", {}, 200 * np.log(10)),
        ("2*cosh(c + I*x) + cosh(c - 90)", {"c": 300}, 300),
    ],
)
def test_no_overall_size_overflows(method, f, parameters, size):
    result = method(ms.Model("x^2/2", f), ["x^2"], parameters)
    assert_right(result, 0, 2e-3)
    if "f_mean" in result:
        found = np.log(first(result).f_mean) + result.log_scale
        assert found == pytest.approx(size - 0.5, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("size", [-600, 300])
def test_lines_of_any_size(size):
    model = ms.Model("x^2/2", "exp(c)*(x + 1.5*I)^2")
    result = ms.multi_modification(
        model, ["x^2"], {"c": size}, g="exp(c)*(x + I*b)^2", family={"b": [4, 5, 7]}
    )
    assert_right(result, -0.6, 0.03)
    unit = np.exp(size - result.log_scale.item())
    assert_right(f_mean(result), -1.25 * unit, 0.03 * unit)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("f", ["exp(-800 + I*x)", "exp(800 + I*x)", "cosh(c + I*x)", "1 + exp(c + I*x)"])
def test_an_f_beyond_a_float_is_right_or_flagged_or_refused(method, f):
    try:
        result = method(ms.Model("x^2/2", f), ["x^2"], {"c": 500 if "1 +" in f else 800} if "c" in f else {})
    except ValueError as error:
        assert "divide it by a constant" in str(error)
    else:
        if result.reliable:
            assert_right(result, 0, 2e-3)


def test_a_high_power():
    exact = float(1 - 200 * 199 * sp.hermite_prob(198, 40) / sp.hermite_prob(200, 40))
    assert_right(ms.contour(POWER, ["x^2"], {"p": 200, "alpha": 40}), exact, 0.1)


def test_a_seed_of_any_length_is_kept(tmp_path):
    ms.save(ms.langevin(ms.Model("x^2/2"), ["x"], time=2e3, seed=2**100), tmp_path / "long.nc")
    assert int(ms.load(tmp_path / "long.nc").attrs["seed"]) == 2**100


def test_a_zero_of_the_weight_at_the_origin_does_not_derail_the_survey():
    model = ms.Model("(x - 3)^2/2 - cos(a) - log(sin(a)^2)", "exp(I*x)", "x a", periodic=["a"])
    assert_right(ms.contour(model, ["x + cos(a)"], time=1e4), 3.2401937 + 1j, 0.01)
