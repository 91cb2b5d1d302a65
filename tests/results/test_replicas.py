"""The values of the replicas and of the halves, which show whether a run has thermalized."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, MOMENTS

import modsign as ms
from modsign import gaussian, plot

METHODS = [ms.langevin, ms.reweighting, ms.contour]


@pytest.mark.parametrize("method", METHODS)
def test_the_replicas_and_the_halves_make_up_the_value(method, tmp_path):
    result = method(GAUSSIAN, MOMENTS, {"alpha": [3.5, 4]}, time=1e5, witness=False)
    ms.save(result, tmp_path / "result.nc")
    xr.testing.assert_equal(ms.load(tmp_path / "result.nc").replica_value, result.replica_value)
    assert result.replica_value.dims == ("observable", "part", "replica", "alpha")
    assert result.half_value.dims == result.half_value_error.dims == ("half", "observable", "part", "alpha")

    for mean in result.replica_value.mean("replica"), result.half_value.mean("half"):
        assert np.all(abs(mean - result.value) < 0.02 * result.error)
    np.testing.assert_allclose(result.replica_value.std("replica") / 16, result.error, rtol=0.03)
    real = result.sel(part="re", observable=MOMENTS[0])
    assert np.all(abs(real.half_value - gaussian.moment(2, real.alpha.values)) < 5 * real.half_value_error)
    assert np.all((real.error / 2 < real.half_value_error) & (real.half_value_error < 3 * real.error))


def test_the_halves_show_a_run_that_is_still_drifting():
    result = ms.langevin(ms.Model("x^2/2"), ["x"], time=2e4, start=30, burn_in=1).sel(
        part="re", observable="x"
    )
    first, second = result.half_value.sel(half=["first", "second"]).values
    # The start decays as 30 exp(-t). The first half has the samples at t = 2 to 41.
    assert abs(first - 30 * np.exp(-2) / (1 - np.exp(-1)) / 40) < 4 * result.half_value_error[0] < 0.08
    assert abs(second) < 4 * result.half_value_error[1] < 0.08


@pytest.mark.parametrize("method", METHODS)
def test_no_swept_parameter_can_take_the_place_of_a_variable(method):
    for name in method(GAUSSIAN, ["x^2"], {"alpha": 3.5}, time=1e4).variables:
        with pytest.raises(ValueError, match="Results use the name"):
            method(ms.Model(f"(x - {name})^2/2"), ["x"], {name: [1, 2]})


def test_runs_with_different_numbers_of_replicas_can_be_joined():
    runs = [ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3.5}, time=1e4, replicas=count) for count in (256, 320)]
    joined = xr.concat(runs, "run", join="outer")
    assert joined.replica_value.count("replica")[:, 0, 0].values.tolist() == [256, 320]


def test_the_plot_draws_the_chosen_numbers_and_the_verdict():
    result = ms.langevin(GAUSSIAN, MOMENTS, {"alpha": [3.5, 1.5]}, time=1e5)
    for selected, title in (
        (result, "passes the checks"),
        (result.sel(alpha=1.5, part="im"), "fails the checks: sing"),
    ):
        ax = plot.replicas(selected, observable="x^4")
        shown = selected.isel(observable=1, part=0, alpha=0, missing_dims="ignore")
        dots, whole, halves, *_ = ax.lines
        np.testing.assert_array_equal(dots.get_ydata(), shown.replica_value)
        np.testing.assert_array_equal(halves.get_ydata().astype(float), shown.half_value)
        assert whole.get_ydata()[0] == shown.value and ax.get_title().startswith(title)
        plt.close(ax.figure)
    with pytest.raises(ValueError, match="holds no replicas"):
        plot.replicas(ms.exact(GAUSSIAN, MOMENTS, {"alpha": 3.5}))
