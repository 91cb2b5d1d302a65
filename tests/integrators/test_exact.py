"""Quadrature is everyone's reference, so it must be right or say that it is not."""

import numpy as np
import pytest
from common import assert_right

import modsign as ms


@pytest.mark.parametrize("tilt", [38, 300, -2000])
@pytest.mark.parametrize(
    "form", [("x^2/2", "exp(t*x)"), ("x^2/2 - t*x", "1"), ("x^2/2 - t*x/2", "exp(t*x/2)")]
)
def test_no_factor_underflows(form, tilt):
    assert_right(ms.exact(ms.Model(*form), ["x"], {"t": tilt}), tilt, 1e-7 * abs(tilt))


def test_a_huge_mean_of_f_is_given_in_its_own_unit():
    result = ms.exact(ms.Model("x^2/2", "exp(38*x)"), ["x"])
    assert np.log(result.f_mean[0, 0]) + result.log_scale == pytest.approx(38**2 / 2, abs=1e-9)
    assert_right(ms.exact(ms.Model("x^2/2"), ["exp(38*x - 700)"]), np.exp(22), 1e-9 * np.exp(22))


def test_a_far_peak_and_narrow_wells_in_several_variables():
    assert_right(ms.exact(ms.Model("(x^2 + y^2)/2", "exp(100*x - 40*y)", "x y"), ["x + y"]), 60, 1e-6)
    wells = ms.Model("1e4*(x^2 - 1)^2 - cos(y)", "1", "x y", periodic=["y"])
    assert_right(ms.exact(wells, ["x*cos(y) + sin(y)"]), 0, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("variables", ["x y", "y x"])
@pytest.mark.parametrize("variance", [0.5, 3, 10, 20])
def test_a_bent_valley_is_right_or_flagged(variance, variables):
    model = ms.Model("(1 - x)^2/(2*v) + (y - x^2)^2", "exp(I*x)", variables)
    result = ms.exact(model, ["x"], {"v": variance})
    if result.reliable or variance < 1:
        assert_right(result, 1 + 1j * variance, 1e-3)
    else:
        assert "the quadrature did not converge" in result.reason.item()
