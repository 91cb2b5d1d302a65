"""Plain complex Langevin: values, errors, the step's bias, and the verdict."""

import numpy as np
import pytest
from common import GAUSSIAN, MODIFIED, MOMENTS, assert_agrees, first

import modsign as ms
from modsign import gaussian

PLAIN = {"control_variates": False, "adaptive": False, "witness": False}


def test_result_has_the_documented_shape():
    result = ms.langevin(MODIFIED, {"square": "x**2"}, {"beta": [4, 5, 6], "α": [1, 2]}, time=1e4, seed=3)
    assert result.value.dims == result.error.dims == ("observable", "part", "beta", "α")
    assert result.reliable.dims == ("beta", "α") and result.reliable.dtype == bool
    assert result.observable.values.tolist() == ["square"]
    assert [result.attrs[name] for name in ("time", "dt", "scheme", "seed")] == [
        1e4,
        0.01,
        "leimkuhler-matthews",
        3,
    ]
    assert_agrees(first(result).sel(beta=6, α=1), gaussian.moment(2, np.sqrt(18.5)), 1e-3)


@pytest.mark.parametrize("interval", [0.05, 1.0])
def test_error_bar_of_a_chain_with_known_autocorrelation(interval):
    # For f = 1, Euler's x is an AR(1) chain: x' = (1 - dt) x + noise.
    dt, time = 0.01, 102_400
    result = first(
        ms.langevin(ms.Model("x**2/2"), ["x"], time=time, dt=dt, interval=interval, scheme="euler")
    )
    rho = (1 - dt) ** round(interval / dt)
    expected = np.sqrt((1 + rho) / (1 - rho) / (1 - dt / 2) * interval / time)
    assert result.error == pytest.approx(expected, rel=0.15)
    assert_agrees(result, 0, 0.006)


def test_eulers_bias_extrapolates_away_and_the_default_scheme_has_none():
    def run(dt, scheme):
        return first(ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3.5}, time=4e6, dt=dt, scheme=scheme, **PLAIN))

    exact, coarse, fine = gaussian.moment(2, 3.5), run(0.1, "euler"), run(0.05, "euler")
    assert fine.value - exact > 15 * fine.error
    assert abs(2 * fine.value - coarse.value - exact) < 4 * np.hypot(2 * fine.error, coarse.error) < 0.011
    assert_agrees(run(0.1, "leimkuhler-matthews"), exact, 0.0012)


@pytest.mark.long
def test_leimkuhler_matthews_is_of_second_order():
    problem = ms.Model("x**2/2 - cos(2*x)"), ["cos(4*x)"]
    runs = [first(ms.langevin(*problem, time=1e7, dt=dt, **PLAIN)) for dt in (0.2, 0.1)]
    coarse, fine = (run.value - first(ms.exact(*problem)).value for run in runs)
    assert abs(fine) > 10 * runs[1].error
    assert 3 < coarse / fine < 5.5


def test_control_variates_shrink_the_error_and_keep_the_value():
    on, off = (
        first(ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3.5}, time=1e5, control_variates=c))
        for c in (True, False)
    )
    assert_agrees(on, gaussian.moment(2, 3.5), off.error.item() / 10)


def test_control_variates_leave_a_wrong_run_alone():
    on, off = (
        ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 1.5}, time=3e4, control_variates=c) for c in (True, False)
    )
    assert not on.reliable
    assert on.drop_vars("call").equals(off.drop_vars("call"))


def test_histogram_keeps_every_sample_and_the_wrong_value_is_the_known_one():
    result = ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 1.5}, time=512_000, scheme="euler")
    assert result.drift_count.sum() == 512_000
    assert result.drift[result.drift_count > 0].max() > 200
    assert_agrees(first(result), 1.793, 0.006)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "f", "options", "max_error"),
    [
        ("5000*x^2", "x + I/10", {"dt": 0.01, "time": 3}, 1e-6),  # a step fifty times too long
        ("x^2/2", "exp(-50*x^2)", {"time": 2e3}, 1e-4),  # stiff through f
        ("x^6", "1", {"time": 3e4}, 1e-3),  # a drift that steepens
        ("(x - 1000)^2/200", "1", {}, 1e-3),  # wide, and far from the origin
    ],
)
def test_stiff_and_slow_models_come_out_right(action, f, options, max_error):
    model = ms.Model(action, f)
    result = ms.langevin(model, ["x^2"], **options)
    assert result.reliable, result.reason
    assert_agrees(first(result), first(ms.exact(model, ["x^2"])).value.item(), max_error)


@pytest.mark.slow
def test_a_steep_wall_shortens_the_step():
    problem = ms.Model("x^2/2 + (x/2.4)^80"), ["x^2"]
    result = ms.langevin(*problem, time=3e4)
    assert result.step < result.attrs["dt"] / 10
    assert_agrees(first(result), first(ms.exact(*problem)).value.item(), 0.01)


@pytest.mark.long
def test_split_steps_do_not_bias_the_average():
    # The drift 2/x throws a fixed step far out. By symmetry it does no harm that replicas keep to one side.
    problem = ms.Model("x^2/2", "x^2"), ["x^4"]
    assert_agrees(first(ms.langevin(*problem, time=2e6)), 15, 0.03)
    assert first(ms.langevin(*problem, time=2e6, adaptive=False)).value > 16


@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting, ms.exact])
@pytest.mark.parametrize("observable", ["1/x^2", "exp(x^2/2)"])
def test_an_average_that_does_not_exist_is_refused(method, observable):
    with pytest.raises(ValueError, match="does not exist"):
        method(ms.Model("x^2/2"), [observable])


def test_one_diverging_point_does_not_touch_the_others():
    model = ms.Model("x^2/2 + c*x^4")
    result = ms.langevin(model, ["x^2"], {"c": [0, 3]}, time=1e4, dt=0.1, scheme="euler")
    assert result.reliable.values.tolist() == [True, False]
    assert_agrees(first(result).sel(c=0), 1 / (1 - 0.05), 0.02)


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"alpha": 1}, {"dt": 0}, "dt must be a positive"),
        ({"alpha": 1}, {"time": -1}, "time must be a positive"),
        ({"alpha": 1}, {"time": np.nan}, "time must be a positive"),
        ({"alpha": 1}, {"seed": 1.5}, "seed must be a whole"),
        ({"alpha": 1}, {"scheme": "eular"}, "did you mean 'euler'"),
        ({"alpha": 1}, {"tiem": 5}, "did you mean 'time'"),
        ({"alpha": 1}, {"time": 1e20}, "past the limit"),
        ({}, {}, "Missing parameter 'alpha'"),
        ({"alpah": 1}, {}, "did you mean 'alpha'"),
        ({"alpha": "1,5"}, {}, "must be a finite number"),
        ({"alpha": []}, {}, "flat list"),
        ({"alpha": [1, 1.0]}, {}, "repeats"),
        ({"alpha": range(10**9)}, {}, "past the limit"),
    ],
)
def test_bad_input_names_its_cause(parameters, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ms.langevin(GAUSSIAN, ["x**2"], parameters, **options)
