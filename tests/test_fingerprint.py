"""Runs and kernels are keyed on the code that made them. These tests edit a copy of the package."""

import os
import subprocess
import sys

import pytest
from common import GAUSSIAN, edited_copy, modsign

import modsign as ms

pytestmark = pytest.mark.slow

RUN = """
import modsign as ms
print(ms.langevin(ms.Model("x^2/2"), ["x^2"], time=1e4, scheme="euler", store={store}).value.values[0, 0])
"""
EDIT = "-2.0 * width", "-8.0 * width"  # four times the variance
PULL = f"""
import importlib, pathlib, modsign.kernels.noise as noise
path = pathlib.Path(noise.__file__)
path.write_text(path.read_text().replace{EDIT})
"""


def variance(place, before="", store=True):
    made = modsign("-c", before + RUN.format(store=store), command=[sys.executable], **place)
    assert made.returncode == 0, made.stderr
    return float(made.stdout)


@pytest.mark.parametrize(("then", "at_first"), [("", 1), ("importlib.reload(noise)", 4)])
def test_an_edit_after_the_import_leaves_nothing_stale(then, at_first, tmp_path):
    place = edited_copy(tmp_path)
    assert variance(place, PULL + then) == pytest.approx(at_first, rel=0.1)
    assert variance(place) == pytest.approx(4, abs=0.4)


@pytest.mark.filterwarnings("default")
def test_a_worker_with_other_code_is_refused(tmp_path):
    from distributed import Client, LocalCluster

    own = {"PYTHONPATH": edited_copy(tmp_path, "kernels/noise.py", *EDIT)["env"]["PYTHONPATH"]}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        command += ["--no-dashboard", "--host", "127.0.0.1"]
        with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own) as worker:
            try:
                with pytest.raises(RuntimeError, match="code differs"):
                    ms.langevin(
                        GAUSSIAN, ["x"], {"alpha": 3}, time=1e3, executor=client.get_executor(), store=True
                    )
            finally:
                worker.kill()
    assert not list(tmp_path.glob("store/*"))


def test_a_damaged_kernel_is_made_again(tmp_path):
    place = edited_copy(tmp_path)
    expected = variance(place, store=False)
    whole = {file: file.read_bytes() for file in tmp_path.glob("cache/kernels/*")}
    assert len(whole) >= 4
    for file, data in whole.items():
        file.write_bytes(data[:512] + bytes(4096) + data[512 + 4096 :])
    assert variance(place, store=False) == expected
    mended = {file: file.stat().st_mtime_ns for file in whole}
    assert not any(bytes(4096) in file.read_bytes() for file in whole)
    assert variance(place, store=False) == expected
    assert mended == {file: file.stat().st_mtime_ns for file in whole}  # so the cache serves again


def test_an_unwritable_cache_costs_only_time(tmp_path):
    place = edited_copy(tmp_path)
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert variance(place) == pytest.approx(1, abs=0.1)
