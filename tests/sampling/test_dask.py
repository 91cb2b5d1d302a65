"""A real Dask cluster of worker processes, on loopback."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, MOMENTS, modsign, stephanov

import modsign as ms

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("default")]


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def run(**options):
    return ms.langevin(GAUSSIAN, MOMENTS, {"alpha": np.linspace(2.8, 4, 30)}, time=2e6, **options)


def test_same_digits_when_a_worker_is_killed_in_mid_run(client):
    pids = client.run(os.getpid)
    with ThreadPoolExecutor(1) as background:
        result = background.submit(run, executor=client.get_executor())
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not result.done()
            time.sleep(0.02)
        time.sleep(0.5)
        assert not result.done()
        os.kill(pids[busy[0]], signal.SIGKILL)
        xr.testing.assert_identical(result.result(), run())


def test_the_command_takes_a_scheduler_address(client, tmp_path, monkeypatch):
    def figure(out, *more):
        monkeypatch.setenv("MODSIGN_STORE", str(tmp_path / out / "store"))
        made = modsign("figures", "--quick", "--only", "fig02", "--out", tmp_path / out, *more)
        assert made.returncode == 0, made.stderr
        return ms.load(tmp_path / out / "fig02_drift_alpha2.7.nc")

    def transitions():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = transitions()
    xr.testing.assert_identical(figure("cluster", "--scheduler", client.scheduler.address), figure("threads"))
    assert transitions() >= before + 4


def test_a_cluster_without_workers_says_so_and_a_lost_one_ends_the_call(caplog):
    from distributed import Client, LocalCluster

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
        ThreadPoolExecutor(1) as background,
    ):
        result = background.submit(run, executor=client.get_executor())
        while not (cluster.scheduler.tasks or result.done()):
            time.sleep(0.02)
        assert "has no workers yet" in caplog.text
        cluster.close()
        with pytest.raises(ConnectionError, match="scheduler"):
            result.result(60)


@pytest.mark.long
def test_a_determinant_on_a_worker(client):
    problem = *stephanov(2), {"m": 0.1, "mu": 0.6}
    there = ms.contour(*problem, time=1e4, executor=client.get_executor())
    xr.testing.assert_identical(there, ms.contour(*problem, time=1e4))
