"""Formulas as people type them, the checks on a model, and exact values."""

import numpy as np
import pytest
import sympy as sp
from common import GAUSSIAN, MODIFIED, MOMENTS, first
from scipy.special import iv

import modsign as ms
from modsign import gaussian
from modsign.model.formulas import parse

x, alpha = sp.symbols("x alpha")


@pytest.mark.parametrize(
    "typed",
    [
        "(x + I*alpha)**2",
        "(x+i*α)^2",
        "(x + 1j*alpha)²",
        "(x − (−1i)·α)^2",
        "[x + I × alpha]^{2}",
        " (x +\n I*α)**2.0",
    ],
)
def test_spellings_of_one_formula_agree(typed):
    assert parse(typed) == (x + sp.I * alpha) ** 2


def test_sympy_input_with_assumptions_is_the_same_model():
    y, a = sp.Symbol("x", real=True), sp.Symbol("α", positive=True)
    assert ms.Model(y**2 / 2, (y + sp.I * a) ** 2) == GAUSSIAN


def test_names_that_sympy_or_python_reserve_are_parameters():
    model = ms.Model("beta*x^2 + lambda*x^4", "gamma + S + N + E + µ*x")
    assert model.parameters == ("E", "N", "S", "beta", "gamma", "lambda", "mu")
    values = {"β": 0.5, "λ": 0, "gamma": 1, "S": 0, "N": 0, "E": 0, "μ": 2}
    assert first(ms.exact(model, ["x"], values)).value == pytest.approx(2)


def test_text_is_never_evaluated(tmp_path):
    with pytest.raises(ValueError, match="Cannot read"):
        parse(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


def test_drift_is_the_papers():
    assert sp.simplify(GAUSSIAN.drift[0] - (-x + 2 / (x + sp.I * alpha))) == 0


@pytest.mark.parametrize(
    ("action", "f", "options", "message"),
    [
        ("x^2", "2x", {}, r"2\*x"),
        ("x^2", "cso(x)", {}, "did you mean 'cos'"),
        ("x^2", "9^9^9", {}, "exponent"),
        ("x^2", "abs(x)", {}, "not holomorphic"),
        ("x^2", "sign(x)", {}, "not holomorphic"),
        ("abs(x)^3", "1", {}, "not holomorphic"),
        ("x^2", "sqrt(x + I)", {}, "branch cut"),
        ("x - 2*log(x)", "1", {}, r"half line is not supported: substitute x = exp\(u\)"),
        ("x^2/2 - log(x)/2", "1", {}, "half line is not supported"),
        ("I*x^2/2", "1", {}, "only by oscillating is not supported: rotate"),
        ("0", "exp(-I*x^2/2)", {}, "pure phase is not supported: rotate"),
        ("x^2", "0", {}, "identically zero"),
        ("x^2", "sin(x)^2 + cos(x)^2 - 1", {}, "identically zero"),
        ("-x^2", "1", {}, "cannot be normalized"),
        ("x^3", "1", {}, "cannot be normalized"),
        ("x^2/2", "1 + exp(38*x)", {}, "overflows first"),
        ("-cos(x)", "1", {}, "cannot be normalized"),
        ("y^2", "1", {}, "does not depend on the variable x"),
        ("x^2/2", "exp(x^2)", {}, "cannot be normalized"),
        ("x^2", "1/(x - 1)", {}, "pole on the real axis"),
        ("(a - b)^2", "1", {"variables": ["a", "b"]}, "cannot be normalized"),
        ("-cos(x)", "x + I", {"periodic": True}, "periodic"),
        ("x^2", "1", {"variables": ["x", "x"]}, "none twice"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(action, f, options, message):
    with pytest.raises(ValueError, match=message):
        ms.langevin(ms.Model(action, f, **options), ["1"])


def test_f_that_vanishes_at_one_parameter_value_is_refused():
    with pytest.raises(ValueError, match="identically zero at c=0"):
        ms.langevin(ms.Model("x^2", "c*x"), ["x"], {"c": [0, 1]})


def test_closed_forms_against_quadrature():
    alphas = [0.1, 0.9, 1.5, 3.5]
    exact = ms.exact(GAUSSIAN, MOMENTS, {"alpha": alphas}).sel(part="re")
    np.testing.assert_allclose(exact.value, [gaussian.moment(n, alphas) for n in (2, 4, 6)], rtol=1e-9)
    np.testing.assert_allclose(exact.f_mean[0], gaussian.mean(alphas), rtol=1e-9)


def test_exact_lines_against_quadrature_and_through_the_exact_point():
    betas = np.array([3.5, 6.5])
    a, b = gaussian.line(2, 1.5, betas)
    np.testing.assert_allclose(b, first(ms.exact(MODIFIED, ["x**2"], {"alpha": 1.5, "beta": betas})).value)
    np.testing.assert_allclose(a * -0.8 + b, -0.6)


def test_the_papers_identity_holds_for_complex_functions():
    def averages(f):
        result = ms.exact(ms.Model("x^2/2 + x^4/10", f), ["exp(I*x) + x^3"]).isel(observable=0)
        return complex(*result.value.values), complex(*result.f_mean.values)

    f, g = "(x + 0.3 + I)^3", "2 + I*cos(x) + x"
    (o_f, mean_f), (o_g, mean_g), (o_both, _) = averages(f), averages(g), averages(f"{f} + {g}")
    assert o_both + (o_both - o_g) * mean_g / mean_f == pytest.approx(o_f, rel=1e-9)
    assert abs(o_both - o_f) > 0.1


def test_no_exact_value_where_the_partition_function_vanishes():
    result = first(ms.exact(GAUSSIAN, ["x**2"], {"alpha": 1}))
    assert np.isnan(result.value) and not result.reliable


def test_quadrature_finds_narrow_wells():
    assert first(ms.exact(ms.Model("1e4*(x^2 - 1)^2"), ["x^2"])).value == pytest.approx(1 - 1 / 4e4, abs=1e-8)


def test_quadrature_over_angles():
    cosine = ms.exact(ms.Model("-cos(x)/2", "cos(x)", periodic=True), ["cos(x)"])
    assert first(cosine).value == pytest.approx(iv(0, 0.5) / iv(1, 0.5) - 2, rel=1e-10)
    action, f = "3*(3 - cos(a) - cos(b) - cos(c))", "cosh(3 + I*(a + b + c)) + cosh(3*arsinh(1))"
    thirring = ms.exact(ms.Model(action, f, "a b c", periodic=True), ["cos(a)"])
    mean_f = (iv(1, 3) / iv(0, 3)) ** 3 * np.cosh(3) + np.cosh(3 * np.arcsinh(1))
    assert first(thirring).f_mean == pytest.approx(mean_f, rel=1e-7)


def test_quadrature_stops_at_three_variables():
    with pytest.raises(ValueError, match="3 variables at most"):
        ms.exact(ms.Model("a^2 + b^2 + c^2 + d^2", 1, "a b c d"), ["a"])
