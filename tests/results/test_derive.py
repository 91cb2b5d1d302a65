"""The covariance of a result, and formulas in its averages."""

import re
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, ROOT, assert_right, first

import modsign as ms

MOMENTS = {"m1": "x", "m2": "x^2", "m4": "x^4"}
# y changes the width of x, and so moves all its moments together. No control variate removes that noise.
COUPLED = ms.Model("(x^2 + y^2 + x^2*y^2)/2", "(x + I*alpha)^2", "x y")
METHODS = {
    "contour": ms.contour,
    "reweighting": ms.reweighting,
    "langevin": ms.langevin,
    "multi_modification": partial(ms.multi_modification, g="(x + I*beta)^2", family={"beta": [10, 15, 30]}),
    "direct_modification": partial(ms.direct_modification, g="(x + I*beta)^2", family={"beta": 15}),
}


@pytest.fixture(scope="module")
def swept():
    model = ms.Model("x^2/2 + x^4/8", "exp(I*h*x + k*x)")
    return ms.contour(model, MOMENTS, {"h": [0, 0.5, 1], "k": 0.25j}, time=3e4)


def made_up(values, errors, correlation=0.0):
    """A result with real observables a and b."""
    value, error = np.transpose([[values, errors], np.zeros((2, 2))], (1, 2, 0))
    matrix = np.zeros((2, 2, 2, 2))
    matrix[:, 0, :, 0] = np.outer(errors, errors) * [[1, correlation], [correlation, 1]]
    dims = ["observable", "part", "observable2", "part2"]
    variables = {"value": (dims[:2], value), "error": (dims[:2], error), "covariance": (dims, matrix)}
    coords = dict(zip(dims, 2 * [["a", "b"], ["re", "im"]], strict=True))
    return xr.Dataset(variables | {"reliable": True, "reason": ""}, coords)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_the_covariance_gives_the_error_of_a_difference_measured_directly(name):
    observables = {"a": "x^2", "b": "x^2 + I*x/9", "c": "I*x/9"}
    # The witness weighs each observable by itself, so it is not linear; `test_witness.py` follows it into `derive`.
    options = {"time": 3e4, "control_variates": False, "witness": False}
    result = METHODS[name](COUPLED, observables, {"alpha": [6, 7]}, **options)
    assert result.covariance.dims == ("observable", "part", "observable2", "part2", "alpha")
    np.testing.assert_allclose(np.einsum("ipipa->ipa", result.covariance), result.error**2)
    np.testing.assert_allclose(result.covariance, result.covariance.values.transpose(2, 3, 0, 1, 4))
    derived = ms.derive(result, {"c": "b - a"}).sel(observable="c")
    assert np.all(derived.error < 0.5 * result.error.sel(observable="a").max("part"))
    if name in ("contour", "reweighting", "langevin"):  # these are linear in the observable
        np.testing.assert_allclose(derived.error, result.error.sel(observable="c"), rtol=0.05)


@pytest.mark.parametrize("correlation", [-1, -0.5, 0, 0.9, 1])
def test_linear_propagation(correlation):
    derived = ms.derive(made_up([2, 3], [0.01, 0.02], correlation), ["2*a - b", "a*b", "I*a"])
    variances = [8e-4 - 8e-4 * correlation, 9e-4 + 16e-4 + 24e-4 * correlation, 0]
    np.testing.assert_allclose(derived.value, [[1, 0], [6, 0], [0, 2]])
    np.testing.assert_allclose(derived.error.sel(part="re") ** 2, variances, rtol=0.01, atol=1e-15)
    assert derived.error.sel(observable="I*a", part="im") == pytest.approx(0.01)


def test_a_square_of_nothing_has_an_error_and_its_inverse_none():
    result = made_up([0.0, 0.3], [0.1, 0.1])
    assert first(ms.derive(result, "a^2")).error == pytest.approx(0.01 * 3**0.5, rel=0.1)
    assert ms.derive(result, "b/(1 + a)").reliable
    for formula in ("1/b", "a/b^2", "b^-1", "log(b)", "cot(b)", "1/(b - a)", "1/sqrt(b)", "1/a", "b^(a - 1)"):
        derived = ms.derive(result, {"fine": "a + b", "y": formula})
        y = derived.sel(observable="y")
        assert np.isinf(y.error).all() and (y.lower == -np.inf).all() and (y.upper == np.inf).all(), formula
        assert not derived.reliable and derived.reason.item().startswith("y: unbounded")
        assert np.isfinite(derived.error.sel(observable="fine")).all()


def test_sweeps_parameters_and_complex_values(swept, tmp_path):
    formulas = {"chi": "m2 - m1^2", "odd": "(h + k)*m1 + abs(m2)"}
    model = ms.Model(swept.attrs["action"], swept.attrs["f"])
    exact = ms.exact(model, MOMENTS, {"h": swept.h.values, "k": 0.25j})
    m1, m2, _ = exact.value.sel(part="re").values + 1j * exact.value.sel(part="im").values
    ms.save(swept, tmp_path / "r.nc")
    derived = ms.derive(ms.load(tmp_path / "r.nc"), formulas)
    assert_right(derived, m2 - m1**2, 0.01)
    assert_right(derived.isel(observable=[1]), (swept.h.values + 0.25j) * m1 + abs(m2), 0.01)
    truth = ms.derive(exact, formulas)
    assert truth.reliable.all() and truth.error.max() < 1e-9

    assert list(ms.table(derived).index[:2]) == [(0, "chi"), (0, "odd")]
    ax = ms.plot.sweep(derived, observable="odd", exact=truth)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), truth.value[1, 0])
    plt.close(ax.figure)
    ms.save(derived, tmp_path / "d.nc")
    xr.testing.assert_identical(ms.load(tmp_path / "d.nc"), derived)


def test_selections_and_a_second_step_give_the_same(swept):
    whole = ms.derive(swept, {"y": "h*(m4 - 3*m2^2)"})
    steps = ms.derive(ms.derive(swept, {"u": "m4", "v": "m2^2"}), {"y": "h*(u - 3*v)"})
    xr.testing.assert_allclose(steps.error, whole.error, rtol=0.02)
    part = ms.derive(swept.sel(h=0.5, observable=["m4", "m2"]), {"y": "h*(m4 - 3*m2^2)"})
    xr.testing.assert_allclose(part.error, whole.error.sel(h=0.5), rtol=0.02)
    one = ms.derive(swept.sel(observable="m2"), "2*m2")
    assert one.reliable.all()
    np.testing.assert_allclose(one.error[0], 2 * swept.error[1])


def test_the_verdict_is_inherited():
    result = ms.reweighting(GAUSSIAN, ["x", "x**2"], {"alpha": [1, 2]}, time=1e4)
    derived = ms.derive(result, "<x^2> - ⟨x⟩²")
    assert derived.reliable.values.tolist() == [False, True] and np.isinf(derived.error.sel(alpha=1)).all()
    assert_right(derived.sel(alpha=2), 1 / 3 + 16 / 9, 1e-6)
    failed = ms.langevin(GAUSSIAN, {"m": "x^2"}, {"alpha": 1.5}, time=1e4)
    assert not failed.reliable and ms.derive(failed, "2*m").reason == failed.reason


@pytest.mark.slow
def test_without_correlations_it_says_so_and_gives_a_bound(swept, caplog):
    known = ms.derive(swept, "m4 + m2")
    bound = ms.derive(swept.drop_vars("covariance"), "m4 + m2")
    assert (known.error <= bound.error).all() and "correlations are not known" in caplog.text
    bands = ms.multi_modification(GAUSSIAN, MOMENTS, {"alpha": 2}, **FAMILY, estimator="bands", time=1e4)
    for derived in (bound, ms.derive(bands, "m4/m2")):
        assert not derived.reliable.any() and derived.reason.str.contains("are not known").all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x^2 - x**2/2", "as <x\\^2>"),
        ("2*I", "as <I>"),
        ("<x^3>", "no observable"),
        ("y", "Unknown name 'y'"),
        ("alpha", "both an observable and a parameter"),
        ("x +", "Cannot read"),
    ],
)
def test_a_formula_that_could_mean_two_things_or_none_is_refused(formula, message):
    result = ms.exact(GAUSSIAN, {"x": "x", "x^2": "x^2", "I": "x^4", "alpha": "x^6"}, {"alpha": 2})
    with pytest.raises(ValueError, match=message):
        ms.derive(result, formula)


@pytest.mark.parametrize("text", ["<x^2> - <x>^2", "⟨x²⟩", "x - < x >"])
def test_an_average_in_an_observable_points_to_derive(text):
    with pytest.raises(ValueError, match="modsign.derive"):
        ms.contour(GAUSSIAN, [text], {"alpha": 2})


@pytest.mark.parametrize(
    "formula", ["x^2 - <x>^2", "x*y - <x>*<y>", "cos(x) - <y>", "x² - ⟨x⟩²", "m^2 - <m>^2"]
)
def test_a_bare_name_is_not_taken_for_an_average_beside_brackets(formula):
    result = ms.exact(ms.Model("(x - 1)^2 + (y - 2)^2", 1, "x y"), {"x": "x", "y": "y", "m": "x*y"})
    with pytest.raises(ValueError, match="bare [xym] would stand for its average"):
        ms.derive(result, formula)
    assert first(ms.derive(result, "<m>/x + 2*im(y) - <y>^2 + 2*m")).value == pytest.approx(2)
    with pytest.raises(ValueError, match="bare y would stand for its average"):
        ms.derive(result, "y^2")


@pytest.fixture(scope="module", params=["exact", "contour"])
def negative(request):
    """⟨x²⟩ = -0.6 and ⟨x⟩ = -2.4i."""
    options = {"time": 1e4} if request.param == "contour" else {}
    return getattr(ms, request.param)(GAUSSIAN, {"m1": "x", "m2": "x^2"}, {"alpha": 1.5}, **options)


@pytest.mark.parametrize(
    "formula",
    ["sqrt(m2)", "log(m2)", "arg(m2)", "m2^1.5", "m2^(1 + I)", "log10(m2)", "acosh(m2)", "asin(2*m2)", "atan(m1)",
     "asinh(m1)", "atanh(3*m2)", "1e6 + 1/sqrt(m2)", "sign(re(m1))"],
)  # fmt: skip
def test_draws_that_straddle_a_cut(formula, negative):
    derived = ms.derive(negative, {"y": formula})
    assert not derived.reliable and derived.reason.item().startswith("y: on a branch cut")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sqrt(re(m2))", 0.6**0.5 * 1j),
        ("sqrt(-abs(m2))", 0.6**0.5 * 1j),
        ("sqrt(-alpha)*re(m2)", -0.6 * 1.5**0.5 * 1j),
        ("sqrt(-m2)", 0.6**0.5),
        ("abs(sqrt(m2))", 0.6**0.5),
        ("re(log(m2))", np.log(0.6)),
        ("log10(-m2)", np.log10(0.6)),
        ("log2(-m2)", np.log2(0.6)),
        ("erf(m2) + erfc(m2)", 1),
        ("exp(1e-5*m2) - 1", np.expm1(-6e-6)),
    ],
)
def test_a_cut_that_does_no_harm(formula, value, negative):
    derived = ms.derive(negative, formula)
    assert_right(derived.assign(error=derived.error + 1e-14), value, 0.2)


def test_each_missing_value_has_its_own_cause():
    result = made_up([0.0, 3.0], [0.1, 0.1])
    masked = result.where(result.observable == "b")
    unbounded = ms.derive(result, {"a": "1/(a + 0.01)", "b": "b"}).assign(reason="")
    for source, formula, cause in [
        (result, "b/a", "unbounded: its divisor"),
        (result, "log(a)", "unbounded"),
        (result, "arg(a)", "unbounded"),
        (result, "exp(1000*b)", "not finite"),
        (result, "log(erfc(50*re(b)))", "not finite"),
        (result.assign_coords(h=3), "b/(h - 3)", "not finite"),
        (masked, "a + b", "an input is missing"),
        (unbounded, "a + b", "not finite"),
    ]:
        derived = ms.derive(source, {"y": formula, "z": "2*b"})
        assert derived.reason.item().startswith(f"y: {cause}") and "z:" not in derived.reason.item()
        assert not np.isfinite(derived.error[0]).any() and derived.error[1, 0] == pytest.approx(0.2)


def test_masked_points_and_a_part_of_the_covariance(swept):
    whole = ms.derive(swept, "m2 - m1^2")
    masked = ms.derive(swept.where(swept.h > 0.7), "m2 - m1^2")
    assert masked.reliable.values.tolist() == [False, False, True]
    xr.testing.assert_equal(masked.value, whole.value.where(swept.h > 0.7))
    bound = ms.derive(swept.sel(part2="re"), "m2 - m1^2")
    assert bound.reason.str.contains("pass the whole covariance").all() and (bound.error >= whole.error).all()


@pytest.mark.parametrize("formula", ["<m1> +", "<m1>(2)", "2<m1>", "<m1>/0", "foo(<m1>)"])
def test_a_refusal_quotes_what_was_typed(formula, swept):
    with pytest.raises(ValueError, match=re.escape(repr(formula))) as refusal:
        ms.derive(swept, formula)
    assert "_average" not in str(refusal.value)


def test_the_witness_is_carried_along_and_the_warning_is_not(caplog):
    result = ms.langevin(GAUSSIAN, {"m": "x^2"}, {"alpha": [1.5, 4]}, time=1e4)
    caplog.clear()
    derived = ms.derive(result, "3*m")
    assert not caplog.messages and derived.reliable.values.tolist() == [False, True]
    np.testing.assert_allclose(derived.witness, 3 * result.witness)
    np.testing.assert_allclose(derived.witness_error, 3 * 2**0.5 * result.witness_error)
    unconfirmed, confirmed = ms.table(derived).confirmed
    assert unconfirmed == "no" and confirmed.startswith("±")
    without = ms.langevin(GAUSSIAN, {"m": "x^2"}, {"alpha": 4}, time=1e4, witness=False)
    assert ms.table(ms.derive(without, "3*m")).confirmed.tolist() == ["no"]


@pytest.mark.slow
def test_the_docs_lines_for_gvar(swept):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text("utf-8"), re.S)
    names = {"ms": ms, "model": COUPLED, "parameters": {"alpha": 7}}
    exec("".join(block for block in blocks if "derive(" in block or "gvar" in block), names)
    chi = names["m2"] - names["m1"] ** 2
    own = first(ms.derive(names["result"], "re(m2) - re(m1)^2"))
    assert (chi.mean, chi.sdev) == pytest.approx((own.value.item(), own.error.item()), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", list(METHODS)[:4])
def test_the_intervals_of_cumulants_hold(name):
    """Of 200 intervals that truly hold in 95%, fewer than 177 or all do less than once in 10,000."""
    formulas = ["m4 - 3*m2^2", "m4/m2^2"]
    problem = COUPLED, {"m2": "x^2", "m4": "x^4"}, {"alpha": 7}
    truth = ms.derive(ms.exact(*problem), formulas).value.sel(part="re")
    results = [METHODS[name](*problem, time=3e4, burn_in=20, seed=seed, witness=False) for seed in range(200)]
    results = xr.concat([r[["value", "error", "reliable", "reason", "covariance"]] for r in results], "seed")
    derived = ms.derive(results, formulas).sel(part="re")
    held = ((derived.lower <= truth) & (truth <= derived.upper)).sum("seed")
    apart = (results.observable == results.observable2) * results.covariance
    naive = ms.derive(results.assign(covariance=apart), formulas).error.sel(part="re")
    gain = (naive / derived.error).median("seed")
    print(name, held.values, gain.values, derived.error.median("seed").values, int(derived.reliable.sum()))
    assert ((held >= 177) & (held < 200)).all() and (gain > 2).all()
    assert (derived.error > 1e-6).all() and derived.error.max() < 0.2


@pytest.mark.parametrize("function", ["sqrt", "log"])
def test_rounding_alone_may_cross_a_cut(function, negative):
    """The argument is real, but some processors round its imaginary part to either sign."""
    derived = ms.derive(negative, f"{function}(-m1*conj(m1))")
    assert "on a branch cut" in derived.reason.item() or derived.error.max() < 0.2


def test_a_fast_phase_is_no_cut():
    assert ms.derive(made_up([1.0, 3.0], [0.1, 0.1]), "re(exp(1000*I*re(a)))").reliable


@pytest.mark.parametrize("scale", [1e-200, 1e-160, 1e160, 1e200])
def test_an_error_whose_square_no_float_holds(scale):
    derived = ms.derive(made_up([0.0, 3.0], [0.1, 0.1]), {"y": f"{scale}*b"})
    assert derived.reliable and derived.error[0, 0] / scale == pytest.approx(0.1)
    again = ms.derive(derived, f"y/{scale}")
    assert 0.0999 < again.error[0, 0] < 0.142 and "upper bound" in again.reason.item()


@pytest.mark.parametrize("formula", ["1/m1", "log(m1)"])
def test_a_longer_run_is_advised_only_where_there_was_a_run(formula):
    problem = ms.Model("x^2/2", "1 + x^2"), {"m1": "x"}
    sampled = ms.reweighting(*problem, time=1e4, control_variates=False)
    joined = xr.concat([sampled, ms.exact(*problem)], "run")
    derived = ms.derive(joined, [formula])
    assert ms.table(derived).reason.tolist() == ["unbounded", "unbounded"]
    assert ["raise time" in reason for reason in derived.reason.values] == [True, False]
