"""Saved datasets."""

import errno
from pathlib import Path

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


@pytest.mark.parametrize("name", ["out.csv", "OUT.XLSX", "out.png", "out.nc.gz"])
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
