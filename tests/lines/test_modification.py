"""Multi-modification, the direct formula, reweighting and the pilot, against exact values."""

import numpy as np
import pandas as pd
import pytest
import random_models
import xarray as xr
from common import BETAS, FAMILY, GAUSSIAN, MOMENTS, assert_agrees, first

import modsign as ms
from modsign import gaussian
from modsign.lines import family as measuring

PAPER = {"estimator": "bands", "scheme": "euler"}


def fitted(alpha, observables=MOMENTS, **options):
    return ms.multi_modification(GAUSSIAN, observables, {"alpha": alpha}, **FAMILY | options)


def test_defaults_reach_two_parts_in_a_thousand():
    result = fitted(1.5, time=1e6)
    assert result.reliable and result.used.all()
    assert_agrees(first(result), -0.6, 0.002)
    assert_agrees(result.sel(part="re"), [gaussian.moment(n, 1.5) for n in (2, 4, 6)], 0.05)
    assert_agrees(result.sel(part="im"), 0, 0.05)


@pytest.mark.long
def test_the_fit_alone_reaches_five_parts_in_a_thousand():
    assert_agrees(first(fitted(1.5, time=1e7, control_variates=False)), -0.6, 0.005)


def test_the_pole_gives_an_unbounded_interval():
    result = first(fitted(1, time=1e5))
    assert abs(result.f_mean) < 4 * result.f_mean_error < 0.05
    assert (result.lower, result.upper, result.error) == (-np.inf, np.inf, np.inf)
    assert not result.reliable and result.reason.item().startswith("unbounded")


@pytest.mark.long
def test_intervals_hold_the_truth_about_as_often_as_they_say():
    runs = xr.concat(
        [
            first(fitted(1.5, ["x**2"], time=1e4, burn_in=20, seed=k, witness=False))[["value", "error"]]
            for k in range(60)
        ],
        "run",
    )
    pulls = (runs.value + 0.6) / runs.error
    assert 0.7 < pulls.std() < 1.25 and abs(pulls.mean()) < 0.5
    assert runs.error.median() < 0.05


@pytest.mark.long
def test_bands_use_independent_runs_and_hold_the_exact_point():
    result = first(fitted([1.0, 2.5], time=1e6, confidence=0.999, **PAPER))
    a, b = gaussian.line(2, 2.5, np.array(BETAS))
    far = result.sel(alpha=2.5)
    assert_agrees(xr.Dataset({"value": far.a_g, "error": far.a_g_error}), a, 0.2)
    assert far.a_g_error.min() > 0.02  # shared noise would give less
    assert far.lower < gaussian.moment(2, 2.5) < far.upper < far.lower + 0.4
    assert result.overlap.values.tolist() == ["two pieces", "bounded"]
    assert result.f_mean_lower[0] < 0 < result.f_mean_upper[0] < 2


def test_bands_that_do_not_overlap_are_reported():
    result = fitted(2.5, time=1e5, confidence=1e-6, **PAPER)
    assert first(result).overlap == "empty" and np.isnan(first(result).lower)
    assert not result.reliable and "do not overlap" in result.reason.item()


def test_bands_that_barely_touch_do_not_pass():
    # On this seed the lines disagree, and the overlap of x⁴ is tiny and far from the truth.
    result = fitted([1.3, 2.9], MOMENTS, time=1e5, seed=1, **PAPER).sel(observable="x**4", part="re")
    near = result.sel(alpha=1.3)
    assert near.upper - near.lower < 0.1 and abs(near.value - gaussian.moment(4, 1.3)) > 10
    assert np.isinf(near.error) and "unbounded" in near.observable_reason.item()
    assert not result.reliable.any() and result.observable_reason.str.contains("the bands").all()
    assert (abs(result.f_mean - gaussian.mean(result.alpha)) < 4 * result.f_mean_error).all()
    # The fit's error is about 2, and the middle may lie a few of those from the fit.
    assert result.f_mean_error.max() < 10


def test_each_observable_has_a_verdict_of_its_own():
    result = fitted([1.0, 2.0, 2.9], MOMENTS, time=1e5, seed=7, **PAPER).sel(part="re")
    passes = result.observable_reason == ""
    assert (passes == np.isfinite(result.error)).all() and (passes.all("observable") == result.reliable).all()
    assert passes.sum("observable").values.tolist() == [0, 2, 3]
    assert result.reason.sel(alpha=2).item().startswith("x**6: unbounded")


def test_value_g_is_what_a_langevin_run_for_g_gives():
    # The fit's runs have the noise of `langevin`.
    lines = fitted(1.5, MOMENTS, time=1e4, scheme="euler", seed=3)
    for_g = ms.langevin(GAUSSIAN, MOMENTS, {"alpha": BETAS}, time=1e4, scheme="euler", seed=3)
    np.testing.assert_allclose(lines.value_g, for_g.value.transpose("alpha", ...), rtol=1e-9, atol=1e-12)
    real = lines.sel(part="re")
    np.testing.assert_allclose((real.b_g - real.value_g) * real.g_mean, real.a_g, rtol=0.01)


def test_a_bad_line_is_left_out_by_the_fit_and_spoils_the_bands():
    family = {"beta": [2.0, 3.5, 5.5, 8.5]}
    result = fitted(1.5, family=family, time=1e5)
    assert "singular drift" in result.line_reason[0].item() and (result.line_reason[1:] == "").all()
    assert result.reliable and result.used.values.tolist() == [False, True, True, True]
    assert_agrees(first(result), -0.6, 0.03)
    bands = fitted(1.5, family=family, time=1e5, **PAPER)
    assert (
        bands.used.all()
        and "a band rests on a failed run: 1 of 4 fail in their f+g and g runs, by singular drift"
        in bands.reason.item()
    )


def test_too_few_good_lines_are_not_reliable():
    result = fitted(1.5, family={"beta": [1.8, 2.0, 5.5]}, time=3e4)
    assert not result.reliable and "too few good lines: 2 of 3" in result.reason.item()


@pytest.mark.parametrize("lines", [{"family": {"beta": [3.5, 6]}}, {"time": 1e4}], ids=["two", "six"])
def test_the_error_of_the_sampled_g_is_carried(lines, monkeypatch):
    def f_mean(change):
        def changed(runs, *rest):
            runs.quenched["g"].replicas[:, 0] += change
            return line(runs, *rest)

        monkeypatch.setattr(measuring, "line_of", changed)
        return first(fitted(2.5, **lines, g_mean="quenched"))

    # Moving every <g> by 1 moves <f> by some amount. An error of 1 in <g> must give <f> that error.
    # That amount is measured with the error in place, as a fit of over two lines answers it with other weights.
    line, noise = measuring.line_of, np.random.default_rng(0).normal(size=256)
    noise = 16 * (noise - noise.mean()) / noise.std()
    plain, blurred, moved = f_mean(0), f_mean(noise), f_mean(noise + 1)
    response = abs(moved.f_mean - blurred.f_mean).item()
    assert plain.f_mean_error < response / 3
    assert blurred.f_mean_error.item() == pytest.approx(response, rel=0.3)


@pytest.mark.slow
def test_complex_parameters_observables_and_mean_f():
    problem = GAUSSIAN, ["x**2 + I*x"], {"alpha": 1.3 + 0.4j}
    result, exact = ms.multi_modification(*problem, **FAMILY, time=2e5), ms.exact(*problem)
    assert result.reliable and abs(exact.f_mean).min() > 0.5
    assert_agrees(result, exact.value.values, 0.02)
    assert_agrees(
        xr.Dataset({"value": result.f_mean, "error": result.f_mean_error}), exact.f_mean.values, 0.02
    )
    assert "complex" in ms.multi_modification(*problem, **FAMILY, time=2e5, estimator="bands").reason.item()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["fit", "bands"])
def test_the_units_of_one_observable_change_nothing_else(estimator):
    sizes = np.array([1, 1e-13, 1e-40, 1e60])
    plain = first(fitted(1.5, ["x^2"], time=1e5, estimator=estimator))
    result = fitted(1.5, [f"{size}*x^2" for size in sizes], time=1e5, estimator=estimator).sel(part="re")
    assert result.reliable
    assert_agrees(plain, -0.6, 0.03)
    np.testing.assert_allclose(result.value / sizes, plain.value.item(), rtol=1e-5)
    np.testing.assert_allclose(result.error / sizes, plain.error.item(), rtol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"witness": False}, {"scheme": "euler", "control_variates": True}])
def test_a_crossing_cannot_invent_its_f_mean(options):
    # These constants are 10⁴ times ⟨f⟩, and the fit alone finds a ⟨f⟩ of a tenth of them on most seeds.
    model, family = ms.Model("x^2/2", "(x + 4.3*I)^12"), {"c": [-1.4e9, -8.4e8, 5.6e8, 8.4e8, 1.4e9]}
    results = [
        ms.multi_modification(model, ["x^2"], g="c", family=family, seed=k, **options) for k in range(5)
    ]
    assert not any(result.reliable for result in results)
    assert any("the runs contradict the crossing" in result.reason.item() for result in results)


@pytest.mark.slow
def test_cosine_model():
    problem = ms.Model("-beta*cos(x)", "cos(x)", periodic=True), ["cos(x)", "sin(x)"], {"beta": 0.5}
    assert not ms.langevin(*problem, time=2e4).reliable
    result = ms.multi_modification(*problem, g="c", family={"c": [1.2, 1.5, 2, 3, 5]})
    assert result.reliable
    assert_agrees(result.sel(part="re"), [2.123718, 0], 0.05)


@pytest.mark.slow
def test_u1_model():
    model = ms.Model("-cos(x)", "1 + kappa*cos(x - I)", periodic=True)
    family = {"g": "c - I*kappa*sinh(1)*sin(x)", "family": {"c": [0.5, 1, 3]}, "slope": "quenched"}
    result = ms.multi_modification(model, ["exp(I*x)"], {"kappa": 0.5}, **family)
    assert result.reliable and result.quenched_slope.all()
    assert_agrees(first(result), 0.4546413607, 0.002)


def test_a_family_of_zero_mean_needs_no_langevin_run_for_g():
    c = np.array([0.04, 0.06, 0.08, 0.1])
    result = fitted(1.5, ["x**2"], g="(c - 1)*(x**2 - 1) + I*(7*c - 3)*x", family={"c": c})
    assert result.reliable and result.quenched_slope.all()
    np.testing.assert_allclose(first(result).a_g, 2 * (1 - c), atol=1e-6)
    assert_agrees(first(result), -0.6, 1e-3)


@pytest.mark.long
def test_eight_variables():
    names = [f"x{k}" for k in range(8)]
    u = f"({'+'.join(names)})/sqrt(8)"
    model = ms.Model("+".join(f"{x}^2/2" for x in names), f"({u} + I*alpha)^2", names)
    family = {"g": f"({u} + I*beta)^2", "family": {"beta": [3.5, 5.5, 8.5]}}
    result = ms.multi_modification(model, [f"({u})^2", "x0^2"], {"alpha": 1.5}, **family, burn_in=20)
    assert result.reliable
    assert_agrees(result.sel(part="re"), [-0.6, 0.8], 0.05)


def test_direct_modification_and_the_reweighting_factor():
    result = ms.direct_modification(GAUSSIAN, MOMENTS, {"alpha": 1.5, "beta": 3.5}, g=FAMILY["g"])
    assert result.reliable
    assert_agrees(first(result), -0.6, 0.005)
    factor = xr.Dataset({"value": result.reweighting_factor, "error": result.reweighting_factor_error})
    assert_agrees(factor.sel(part="re"), 1.25 / 11.25, 1e-4)


def test_reweighting_with_and_without_control_variates():
    problem = ms.Model("x^4/4", "exp(I*k*x)"), ["x^2", "x"], {"k": [0.5, 1.5]}
    exact = ms.exact(*problem).value.values
    assert_agrees(ms.reweighting(*problem, control_variates=False), exact, 0.015)
    assert_agrees(ms.reweighting(*problem), exact, 0.005)


@pytest.mark.parametrize("f", ["exp(5*x)", "exp(0.4*x^2)"])
def test_reweighting_reports_an_overlap_problem(f):
    assert "poor overlap" in ms.reweighting(ms.Model("x^2/2", f), ["x"]).reason.item()


@pytest.mark.slow
def test_a_member_with_g_zero_is_plain_langevin():
    result = fitted(3.5, g="c*(x + 5*I)^2", family={"c": [0, 1, 3]})
    assert result.reliable and first(result).a_g[0] == 0
    assert_agrees(first(result), gaussian.moment(2, 3.5), 1e-3)


def test_pilot_finds_the_papers_threshold():
    betas = [1.8, 2.2, 2.5, 3.5, 3.6, 3.7, 9.0]
    result = ms.pilot(GAUSSIAN, MOMENTS, {"alpha": 1.5}, g=FAMILY["g"], family={"beta": betas}).isel(
        observable=0
    )
    assert result.reliable.values.tolist() == [beta > 3 for beta in betas]
    assert result.gain.isnull().equals(~result.reliable)
    assert result.gain.idxmax() == 9.0  # the one candidate unlike the others


@pytest.mark.slow
def test_a_family_of_several_parameters():
    members = [{"c": 1, "beta": 4}, {"c": 3, "beta": 5}, {"c": 2, "beta": 8}]
    result = fitted(1.5, g="c*(x + I*beta)**2", family=members)
    assert result.c.dims == result.beta.dims == ("line",)
    assert_agrees(first(result), -0.6, 0.05)


@pytest.mark.parametrize("name", ["value", "step", "observable", "check"])
def test_a_name_in_the_family_does_not_displace_the_results_own(name):
    plain = fitted(1.5, family={"beta": [4, 6]}, time=1e4)
    result = fitted(1.5, g=f"(x + I*{name})**2", family=[{name: 4}, {name: 6}], time=1e4)
    assert result[f"family_{name}" if name in plain.variables else name].values.tolist() == [4, 6]
    assert result.observable.equals(plain.observable) and result.step.values.tolist() == [0.01, 0.01]
    assert np.all(abs(result.value - plain.value) < plain.error / 100)
    with pytest.raises(ValueError, match="rename that parameter"):
        fitted(1.5, g=f"(x + I*{name})**2", family={name: [4, 6]})


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.multi_modification, ms.direct_modification, ms.pilot])
@pytest.mark.parametrize(("p", "alpha", "betas"), [(50, 12.6, [14.2, 14.6, 15]), (2, 1.5, [4, 6, 9])])
def test_only_what_has_the_unit_of_f_grows_with_it(method, p, alpha, betas):
    def run(size):
        model, g = ms.Model("x^2/2", f"{size}*(x + I*alpha)^{p}"), f"{size}*(x + I*beta)^{p}"
        return method(
            model, ["x^2"], {"alpha": alpha}, g=g, family={"beta": betas}, g_mean="ratios", time=3e4
        )

    plain, huge = run("1"), run("exp(200)")
    is_known = np.isfinite(plain.g_mean).all()  # if not, a_g is in the unit of g_ratio
    assert is_known == (p == 2)
    factor = np.exp(200) if is_known else 1
    assert np.all(abs(huge.a_g / factor - plain.a_g) < plain.a_g_error)
    np.testing.assert_allclose(huge.a_g_error / factor, plain.a_g_error, rtol=0.2)
    assert np.all(abs(huge.ab_covariance / factor) <= 1.2 * plain.a_g_error * huge.b_g_error)


@pytest.mark.long
def test_a_slice_of_the_random_models():
    table = pd.DataFrame([row for seed in range(3) for row in random_models.trial(seed, 1e4)])
    reliable = table[table.reliable]
    assert len(reliable) > len(table) / 2
    assert reliable.pull.max() < random_models.MISS
    assert reliable.error.median() < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": {"beta": [3.5]}}, "at least two lines"),
        ({"family": {"beta": [3.5, 3.5]}}, "repeats"),
        ({"family": {"bta": [3.5, 4.5]}}, "did you mean 'beta'"),
        ({"family": {"alpha": [3.5, 4.5]}}, "the model uses too"),
        ({"g": "abs(x) + beta"}, "not holomorphic"),
        ({"estimator": "band"}, "did you mean 'bands'"),
        ({"confidence": 95}, "between 0 and 1"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        fitted(1.5, **options)
