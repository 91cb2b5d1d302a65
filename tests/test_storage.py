"""Saved datasets, and the plot helpers."""

import errno
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, MOMENTS, ROOT

import modsign as ms
from modsign import plot


@pytest.fixture(scope="module")
def result():
    observables = dict(zip(["$x^2 ü/'", "b", "c"], MOMENTS, strict=True))
    return ms.multi_modification(
        GAUSSIAN, observables, {"α": [1.5, 1.0]}, **FAMILY, time=1e4, estimator="bands"
    )


def test_round_trip(result, tmp_path):
    for dataset in (result, result.assign_coords(α=[1 / 3 + 2j, 1])):
        ms.save(dataset, tmp_path / "a b.nc")
        xr.testing.assert_identical(ms.load(tmp_path / "a b.nc"), dataset)
    assert xr.load_dataset(tmp_path / "a b.nc").attrs["modsign_format"] == 1


def test_format_1_opens_whole():
    stored = ms.load(ROOT / "tests" / "data" / "format_1.nc")
    assert stored.alpha.values.tolist() == [1.5, 1 + 0.5j]
    assert stored.reliable.dtype == bool and stored.reason.values.tolist() == ["", ""]
    assert stored.value.sel(observable="x**2", part="re", alpha=1.5) == pytest.approx(-0.6, abs=0.1)
    assert {"a_g", "b_g", "drift_count", "f_mean", "line_reason", "samples"} < set(stored)
    assert stored.attrs["seed"] == 0


def test_newer_foreign_and_damaged_files_are_refused(tmp_path):
    path = tmp_path / "other.nc"
    for attrs, message in [({"modsign_format": 2}, "Upgrade modsign"), ({}, "not written by modsign")]:
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(ValueError, match=message):
            ms.load(path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match="damaged"):
        ms.load(path)


def test_a_full_disk_leaves_the_old_file(result, tmp_path, monkeypatch):
    def fill_up(path, data, write=Path.write_bytes):
        write(path, data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    ms.save(result, tmp_path / "result.nc")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        ms.save(result[["value"]], tmp_path / "result.nc")
    with pytest.raises(OSError, match="Free some space"):
        ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3}, time=1e3, store=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]
    xr.testing.assert_identical(ms.load(tmp_path / "result.nc"), result)


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close(figure)


def test_lines_are_drawn_from_the_result(result, ax):
    x, y = plot.lines(result, ax).lines[2].get_data()
    line = result.isel(observable=0, part=0, α=0, beta=2)
    np.testing.assert_allclose(y, line.a_g.item() * x + line.b_g.item())
    assert plot.lines(result.sel(α=1.0), ax).get_xlim() == (-2, 2)


def test_lines_after_a_selection(result, ax):
    assert plot.lines(result.sel(α=1.5, beta=3.5), ax).get_title().endswith("= 3.5")
    with pytest.raises(ValueError, match="imaginary part"):
        plot.lines(result.sel(part="re"), ax)


def test_cloud_marks_the_zeros(result, ax):
    samples, _, zeros, *_ = plot.cloud(result.sel(α=1.5, beta=3.5), ax).lines
    assert len(samples.get_xdata()) == 1024
    np.testing.assert_allclose(sorted(zeros.get_xydata()[:2].tolist()), [[-1, -2.5], [1, -2.5]], atol=1e-6)


def test_drift_density_is_normalized(result, ax):
    density = plot.drift_density(result).density
    np.testing.assert_allclose((density * (result.drift_upper - result.drift_lower)).sum("drift"), 1)
    assert len(plot.drift(result.sel(α=1.5), ax).lines) == 6


def test_helpers_take_a_run_that_diverged_and_explain_a_result_without_lines(ax):
    diverged = ms.langevin(ms.Model("x^4"), ["cos(x)"], time=2e4, scheme="euler", dt=0.3)
    plot.cloud(diverged, plot.drift(diverged, ax).twinx())
    with pytest.raises(ValueError, match="holds no lines"):
        plot.lines(diverged, ax)


def test_intervals_that_leave_the_frame_get_arrows(ax):
    ax.set_ylim(0, 1)
    _, down, up = plot.intervals(ax, [1, 2], [0.5, 0.5], [-np.inf, 0.4], [np.inf, 0.6]).lines
    assert down.get_xdata().tolist() == up.get_xdata().tolist() == [1]
