"""Saved datasets."""

import os
import resource

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, MOMENTS, ROOT

import modsign as ms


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


def test_a_full_disk_leaves_the_old_file(result, tmp_path):
    ms.save(result, tmp_path / "result.nc")
    ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3}, time=1e3)  # so that it is compiled
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))  # a write then stops part of the way
    try:
        with pytest.raises(OSError, match="too large"):
            ms.save(result[["value"]], tmp_path / "result.nc")
        with pytest.raises(OSError, match="Free some space"):
            ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 3}, time=1e3, store=tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]
    xr.testing.assert_identical(ms.load(tmp_path / "result.nc"), result)


def test_a_read_only_file_and_a_pipe_are_not_replaced(result, tmp_path):
    (tmp_path / "kept.nc").touch(0o444)
    os.mkfifo(tmp_path / "pipe")
    for name in "kept.nc", "pipe":
        with pytest.raises(PermissionError, match="read-only, or is no plain file"):
            ms.save(result, tmp_path / name)
    assert not (tmp_path / "kept.nc").read_bytes() and (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    "name", ["out.csv", "OUT.XLSX", "out.png", "out.nc.gz", "out.dat", "out.jsonl", "a.rds", "a.bz2"]
)
def test_the_name_of_another_format_is_refused(name, result, tmp_path):
    with pytest.raises(ValueError, match="writes netCDF"):
        ms.save(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_saving_follows_a_link_and_keeps_permissions(result, tmp_path):
    target, link = tmp_path / "target.nc", tmp_path / "link.nc"
    target.touch(0o600)
    link.symlink_to(target.name)
    ms.save(result, link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    xr.testing.assert_identical(ms.load(target), result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out", "alpha1.5", "out.NC", "out.h5", "out.nc4", "run.v2", "out.nc.bak"])
def test_a_name_that_promises_no_other_format_is_taken(name, result, tmp_path):
    ms.save(result, tmp_path / name)
    xr.testing.assert_identical(ms.load(tmp_path / name), result)


def test_the_home_folder_is_the_same_for_every_file(result, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("MODSIGN_STORE", "~/runs")
    monkeypatch.chdir(tmp_path)
    ms.plot.save(plt.Figure(), result, "~/figs", "t")
    ms.langevin(GAUSSIAN, ["x"], {"alpha": 4}, time=1e3, store=True)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert len(list(tmp_path.glob("home/figs/t.*"))) == 3 and list(tmp_path.glob("home/runs/*"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/data/format_*.nc")), ids=lambda path: path.stem)
def test_released_datasets_open_whole_and_tabulate_and_plot(path):
    stored, raw = ms.load(path), xr.load_dataset(path, engine="h5netcdf")
    assert set(stored.variables) == set(raw.variables)
    assert set(stored.attrs) == set(raw.attrs) - {"modsign_format"}
    for name in raw:
        np.testing.assert_array_equal(stored[name], raw[name])
    assert len(ms.table(stored)) == stored.value.size // 2
    of_runs = [] if "derived" in path.name else [ms.plot.lines, ms.plot.drift, ms.plot.cloud]
    for draw in (ms.plot.sweep, *of_runs):
        ax = draw(stored)
        assert ax.lines
        plt.close(ax.figure)


@pytest.mark.parametrize("name", ["format_1.nc", "format_1_of_f88972a.nc"])
def test_a_dataset_from_before_the_covariance_is_flagged_by_derive(name):
    derived = ms.derive(ms.load(ROOT / "tests" / "data" / name), "alpha*<x^2>")
    assert derived.reason.str.contains("correlations are not known").all()
