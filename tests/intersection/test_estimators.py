"""Choosing lines, the fit, the bands and the verdict, on made-up replicas of the paper's model. No kernel runs."""

import numpy as np
import pytest
import xarray as xr
from common import BETAS, assert_right

import modsign as ms
from modsign import gaussian
from modsign.kernels import compiler
from modsign.results.labels import LINE_RUNS
from modsign.verdict.faults import CHECKS, Check

ALPHA = 1.5
F_MEAN, VALUE = -1.25, -0.6
ESTIMATORS = ["fit", "bands", "direct"]
BETA = xr.DataArray(BETAS, {"beta": BETAS})
THIRD = (BETA == 5.5) * xr.DataArray([1, 0], dims="part")  # picks out that line's real part
ONE = xr.DataArray(["x^2"], {"observable": ["x^2"]}).notnull()


@pytest.fixture(autouse=True)
def no_kernel(monkeypatch):
    monkeypatch.setattr(compiler, "address", lambda *_: pytest.fail("it asked for a kernel"))


def noisy(value, error, rng):
    """256 replicas whose mean has this error in each part."""
    exact = xr.concat([value.real, value.imag], "part").expand_dims(replica=256)
    return exact + 16 * error * rng.standard_normal(exact.shape)


def made_up(faulty=(), run="f+g"):
    """Six lines with independent noise. Those at the `faulty` β have a singular drift in that run."""
    rng = np.random.default_rng(0)
    a, b = gaussian.line(2, ALPHA, BETA)
    g_mean = gaussian.mean(BETA)
    lines = xr.Dataset(
        {
            "replica_a_g": noisy(a * ONE, 1e-4, rng),
            "replica_b_g": noisy(b * ONE, 1e-4, rng),
            "replica_g_mean": noisy(g_mean, 1e-4, rng),
            "replica_g_ratio": np.nan,
            "replica_f_share": noisy(F_MEAN / (F_MEAN + g_mean), 1e-3, rng),
            "replica_f_alone": noisy(F_MEAN / g_mean, 1e-6, rng),
            "replica_f_observable_alone": noisy(VALUE * F_MEAN / g_mean * ONE, 1e-4, rng),
            "replica_f_mean_alone": noisy(F_MEAN + 0 * BETA, 1e-4, rng),
            "replica_quenched_slope": False,
            "replica_between_wells": False,
            "replica_id": ("replica", np.arange(256)),
            "replica_call": 0,
            "noise_floor": 1e-3,
            "step_bias": 0.0,
            "f_unit": 1.0,
            "line_reason": "",
            **dict.fromkeys(["a_g", "b_g", "a_g_error", "b_g_error", "ab_covariance"], np.nan),
        },
        {"part": ["re", "im"], "check": CHECKS, "line_run": LINE_RUNS},
        {"line_dimension": "beta"},
    )
    is_singular = (lines.check == Check.SINGULAR_DRIFT.label) & (lines.line_run == run)
    return lines.assign(replica_failed=BETA.isin(faulty) & is_singular)


def with_witness(lines, value, error):
    one = xr.ones_like(lines.observable, complex)
    rng = np.random.default_rng(1)
    return lines.assign(
        replica_witness=noisy(value * one, error, rng), replica_witness_phase=noisy(one, 0, rng)
    )


def used(result):
    return result.beta[result.used].values.tolist()


def checks(result):
    return [check for check in Check if result.failed.sel(check=check.label).any()]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_estimator_finds_the_point_and_leaves_the_lines_as_they_were(estimator):
    lines = made_up()
    result = ms.intersect(lines, estimator, 0.9999)
    assert used(result) == BETAS
    assert_right(result, VALUE, 0.01, sigmas=5)
    assert_right(ms.f_mean(result), F_MEAN, 0.01, sigmas=5)
    xr.testing.assert_identical(lines, made_up())


def test_the_unit_changes_f_mean_and_not_the_value():
    plain, doubled = (ms.intersect(made_up().assign(f_unit=unit)) for unit in (1, 2))
    xr.testing.assert_equal(doubled.value, plain.value)
    xr.testing.assert_allclose(doubled.f_mean, 2 * plain.f_mean)


def test_a_failed_line_is_left_out_by_the_fit_and_spoils_the_bands():
    lines = made_up(faulty=[3.5])
    fitted = ms.intersect(lines)
    assert used(fitted) == BETAS[1:] and fitted.reliable
    bands = ms.intersect(lines, "bands", 0.9999)
    assert checks(bands) == [Check.FAILED_BAND, Check.SINGULAR_DRIFT]
    assert "1 of 6 fail in their f+g runs, by singular drift" in bands.reason.item()
    assert ms.intersect(bands.drop_sel(beta=3.5), "bands", 0.9999).reliable


def test_one_good_line_is_enough_for_the_direct_formula_alone():
    lines = made_up(faulty=BETAS[:5])
    assert Check.TOO_FEW_LINES in checks(ms.intersect(lines))
    direct = ms.intersect(lines, "direct")
    assert used(direct) == [8.5] and direct.reliable


def test_only_the_direct_formula_does_without_the_mean_of_g():
    lines = made_up(faulty=BETAS, run="<g>")
    assert [bool(ms.intersect(lines, each).reliable) for each in ESTIMATORS] == [False, False, True]


def test_lines_that_disagree_fail():
    lines = made_up()
    lines["replica_a_g"] += 0.002 * THIRD
    assert Check.LINES_DISAGREE in checks(ms.intersect(lines))
    assert Check.NO_OVERLAP in checks(ms.intersect(lines, "bands"))


def test_lines_that_coincide_fail():
    lines = made_up()
    lines["replica_b_g"] -= noisy(gaussian.line(2, ALPHA, BETA)[1], 0, np.random.default_rng(0))
    assert checks(ms.intersect(lines)) == [Check.LINES_COINCIDE]


def test_a_crossing_that_one_run_contradicts_fails():
    lines = made_up()
    lines["replica_f_share"] += 0.02 * THIRD
    assert checks(ms.intersect(lines)) == [Check.FALSE_CROSSING]


@pytest.mark.parametrize(("error", "expected"), [(0.001, [Check.WITNESS]), (1.0, [])])
def test_only_a_precise_witness_can_object(error, expected):
    assert checks(ms.intersect(with_witness(made_up(), VALUE + 0.1, error))) == expected


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_precise_witness_shows_the_bias_and_a_rough_one_none(estimator):
    plain = ms.intersect(made_up(), estimator, 0.9999)

    def growth(witness_error):
        two_errors_off = complex(*(plain.value - 2 * plain.error).values[0])
        result = ms.intersect(with_witness(made_up(), two_errors_off, witness_error), estimator, 0.9999)
        assert result.reliable
        return result.error / plain.error

    np.testing.assert_allclose(growth(1e-12), 5**0.5, rtol=1e-3)
    np.testing.assert_allclose(growth(1e3 * plain.error.max().item()), 1, rtol=1e-4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_between_separate_wells_a_rough_witness_sets_the_error_and_a_silent_one_fails_it(estimator):
    plain = ms.intersect(made_up(), estimator, 0.9999)
    lines = made_up().assign(replica_between_wells=BETA == 5.5)
    rough = ms.intersect(with_witness(lines, VALUE, 0.1), estimator, 0.9999)
    assert rough.reliable
    np.testing.assert_allclose(rough.error, np.hypot(plain.error, rough.witness_error))
    silent = with_witness(lines, np.nan, 0.1)
    assert checks(ms.intersect(silent, estimator, 0.9999)) == [Check.SILENT_WITNESS]
    assert ms.intersect(silent.drop_sel(beta=5.5), estimator, 0.9999).reliable


def test_an_observable_that_fails_does_not_take_the_witness_from_another():
    """Both are x^2, but the first has a line that is off."""
    lines = made_up().isel(observable=[0, 0]).assign_coords(observable=["off", "sound"])
    lines["replica_a_g"] += 0.002 * THIRD * (lines.observable == "off")
    result = ms.intersect(with_witness(lines, VALUE + 0.1, 0.001))
    assert Check.LINES_DISAGREE in checks(result.sel(observable="off"))
    assert checks(result.sel(observable="sound")) == [Check.WITNESS]
