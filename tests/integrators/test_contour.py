"""Monte Carlo on a shifted contour."""

import re

import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, POWER, assert_right, f_mean, first, second_moment, thirring
from scipy.special import eval_hermitenorm

import modsign as ms


@pytest.mark.slow
@pytest.mark.parametrize(("p", "alpha", "max_error", "phase"), [(24, 8, 0.04, 0.5), (50, 12.2, 0.4, 0.3)])
def test_a_severe_sign_problem(p, alpha, max_error, phase):
    result = ms.contour(POWER, ["x^2"], {"p": p, "alpha": alpha}, time=1e6)
    assert_right(result, second_moment(p, alpha), np.array([max_error, 2 * max_error]))
    assert result.average_phase > phase
    mean = (1j**p).real * eval_hermitenorm(p, alpha)
    assert_right(f_mean(result), mean, 0.01 * abs(mean))


@pytest.mark.long
def test_the_thirring_model_at_length_32():
    result = ms.contour(*thirring(32), {"beta": 1, "m": 1, "mu": 1.8}, time=1e6)
    assert_right(result, 1.2187923, 0.02)
    np.testing.assert_allclose(result["shift"], 0.91, atol=0.1)


def test_no_shift_is_phase_quenched_reweighting():
    result = ms.contour(GAUSSIAN, ["x^2"], {"alpha": 1.5}, shift=0)
    assert_right(result, -0.6, 0.02)
    assert abs(result.average_phase - 1.25 / 3.25) < 4 * result.average_phase_error < 0.01
    severe = ms.contour(POWER, ["x^2"], {"p": 50, "alpha": 12.2}, shift=0)
    assert not severe.reliable and "unbounded" in severe.reason.item()


@pytest.mark.slow
def test_each_variable_gets_its_own_shift():
    result = ms.contour(ms.Model("x^2/2 + 50*y^2", "exp(3*I*x - 20*I*y)", "x y"), ["x*y"])
    np.testing.assert_allclose(result["shift"].sel(variable=["x", "y"]), [3, -0.2], rtol=0.05)
    assert_right(result, 0.6, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "observable", "limit"),
    [
        (ms.Model("x^2/2 + log(1 + x^2)", "exp(3*I*x)"), "x", 1),
        (ms.Model("x^2/2 - log(1 + x^2)/2", "exp(3*I*x)"), "x", 1),
        (ms.Model("x^2/2", "exp(3*I*x)/(x - 2 - I/5)"), "x", 0.2),
        (ms.Model("y^2/2 + x^2/2 + x*y/4", "exp(2*I*x)", "y x"), "tanh(x)", np.pi / 2),
    ],
)
def test_no_singularity_is_crossed(model, observable, limit):
    result = ms.contour(model, [observable], time=3e5)
    assert 0 < result["shift"].sel(variable="x") < limit
    assert_right(result, complex(*ms.exact(model, [observable]).value.values[0]), 0.1)
    with pytest.raises(ValueError, match="passes a singularity"):
        ms.contour(model, [observable], shift=1.1 * limit)


def test_a_contour_on_which_the_weight_does_not_decay_is_not_taken():
    model = ms.Model("x^2/2", "exp(I*x + I*x^4/50)")
    result = ms.contour(model, ["x^2"])
    assert result["shift"] == 0
    assert_right(result, complex(*ms.exact(model, ["x^2"]).value.values[0]), 0.02)
    with pytest.raises(ValueError, match="does not decay"):
        ms.contour(model, ["x^2"], shift=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "max_error"),
    [
        (ms.Model("30*(x^2 - 1)^2 - 12*x", "exp(-11.7*x + I*x)"), 0.1),
        (ms.Model("x^2/2", "(x + I/5)^40*exp(x/20)"), 1),
    ],
)
def test_separate_wells_are_found(model, max_error):
    assert_right(ms.contour(model, ["x"]), complex(*ms.exact(model, ["x"]).value.values[0]), max_error)


@pytest.mark.slow
def test_more_wells_than_the_chains_can_jump_between_are_flagged():
    names = [f"x{k}" for k in range(7)]  # 128 wells
    model = ms.Model(" + ".join(f"20*({x}^2 - 1)^2 + {x}/3" for x in names), 1, names)
    result = ms.contour(model, ["x0"])
    assert not result.reliable and "not mixing" in result.reason.item()
    assert re.search(r"correlation of \d\.\d\d in", result.reason.item())
    # The wells lie at x = ±1. Replicas that never left theirs would give an error of 1/√256. Some jump, but the error
    # must still show their spread: independent samples would give 0.003.
    assert abs(first(result).value) < 0.9 and 0.005 < first(result).error < 0.1


def test_workers_and_the_store_change_no_digit():
    runs = [
        ms.contour(GAUSSIAN, ["x^2"], {"alpha": [1.5, 2]}, time=1e4, workers=n, store=n > 1)
        for n in (1, 2, 3)
    ]
    for run in runs[1:]:
        xr.testing.assert_identical(run, runs[0])


@pytest.mark.parametrize("shift", ["best", 1j, [1, 2], np.nan])
def test_a_bad_shift_is_refused(shift):
    with pytest.raises(ValueError, match="shift must be"):
        ms.contour(GAUSSIAN, ["x^2"], {"alpha": 1.5}, shift=shift)


def test_a_parameter_may_still_be_called_shift_elsewhere():
    problem = ms.Model("(x - shift)^2/2"), ["x"], {"shift": [1, 2]}
    np.testing.assert_allclose(ms.reweighting(*problem, time=1e4).value[0, 0], [1, 2])
    with pytest.raises(ValueError, match="rename"):
        ms.contour(*problem)


def test_a_pole_that_f_cancels_does_not_hold_the_contour_back():
    model = ms.Model("x^2/2", "exp(3*I*x)*(x - I)")
    result = ms.contour(model, ["x/(3*x - 3*I)"])
    assert result["shift"] > 2
    assert_right(result, 0.5, 1e-3)
