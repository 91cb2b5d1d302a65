"""The same digits however the work is shared out, kept or interrupted."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, MOMENTS
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

import modsign as ms
from modsign import fingerprint
from modsign.kernels import jobs as job_module
from modsign.sampling import call
from modsign.sampling import sample as sampling


def run(alpha=(1.5, 3.0), **options):
    return ms.langevin(GAUSSIAN, MOMENTS, {"alpha": alpha}, **{"time": 1e4} | options)


@pytest.fixture
def jobs(monkeypatch):
    """The jobs that get run."""
    seen, run_job = [], job_module.run_job
    monkeypatch.setattr(job_module, "run_job", lambda job: seen.append(job) or run_job(job))
    return seen


def test_workers_change_no_digit():
    one, three = (
        ms.multi_modification(GAUSSIAN, MOMENTS, {"alpha": 1.5}, **FAMILY, time=1e4, workers=n)
        for n in (1, 3)
    )
    xr.testing.assert_identical(one, three)


def test_a_point_does_not_depend_on_the_rest_of_its_sweep():
    xr.testing.assert_equal(run().value.sel(alpha=1.5, drop=True), run(1.5).value)


@pytest.mark.parametrize(
    "options, intervals",
    [({"time": 1024}, 40), ({"time": 2048}, 80), ({"time": 1e4}, 100), ({"time": 1024, "burn_in": 100}, 100)],
)
def test_only_a_very_short_run_has_a_shorter_default_burn_in(jobs, options, intervals):
    run(3.0, witness=False, **options)
    assert {job.setup.schedule.burn_in for job in jobs} == {intervals}


def test_a_second_run_simulates_nothing(jobs):
    before = run(store=True)
    jobs.clear()
    xr.testing.assert_identical(run(store=True), before)
    run(3.0, store=True, control_variates=False)
    assert not jobs


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"time": 2e4}, {"dt": 0.005}, {"scheme": "euler"}, {"burn_in": 50}, {"alpha": 3.1}],
)
def test_the_store_is_keyed_on_every_input(change):
    before = run(3.0, store=True)
    after = run(**{"alpha": 3.0, "store": True} | change)
    xr.testing.assert_identical(after, run(**{"alpha": 3.0} | change))
    assert not after.value.equals(before.value)


@pytest.mark.slow
def test_the_store_is_keyed_on_the_code(jobs, monkeypatch):
    run(store=True)
    jobs.clear()
    monkeypatch.setattr(fingerprint, "AS_IMPORTED", "edited")
    run(store=True)
    assert jobs


@pytest.mark.slow
def test_an_error_that_is_only_rounding_does_not_change_with_the_code(monkeypatch):
    before = ms.langevin(ms.Model("x^2/2"), "x^2", time=1e4)
    monkeypatch.setattr(fingerprint, "AS_IMPORTED", "another version")
    after = ms.langevin(ms.Model("x^2/2"), "x^2", time=1e4)
    assert before.error.sel(part="im") < 1e-10
    xr.testing.assert_equal(before.error, after.error)


def test_damaged_runs_are_recomputed(jobs, tmp_path):
    before = run(3.0, store=tmp_path, witness=False)
    cut, flipped, empty, _ = sorted(tmp_path.glob("*.npz"))
    cut.write_bytes(cut.read_bytes()[:500])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    empty.write_bytes(b"")
    jobs.clear()
    xr.testing.assert_identical(run(3.0, store=tmp_path, witness=False), before)
    assert len(jobs) == 3


def test_memory_does_not_grow_with_time():
    def peak(length):
        tracemalloc.start()
        run(3.0, time=length, workers=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run(3.0)
    assert peak(1e6) < 1.2 * peak(1e5)


def test_ctrl_c_stops_a_long_call_and_its_threads():
    run(3.0)
    threads = {thread for thread in threading.enumerate() if not thread.daemon}
    alarm = threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT])
    previous, start = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    alarm.start()
    with pytest.raises(KeyboardInterrupt):
        run(3.0, time=1e10)
    signal.signal(signal.SIGINT, previous)
    alarm.join()
    assert time.monotonic() - start < 2.5
    assert {thread for thread in threading.enumerate() if not thread.daemon} == threads


@pytest.mark.slow
def test_a_process_pool_changes_no_digit():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        xr.testing.assert_identical(run(executor=pool), run())


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_blas_has_one_thread_during_a_call_and_the_users_setting_after_it(monkeypatch):
    during, run_job = set(), job_module.run_job
    monkeypatch.setattr(job_module, "run_job", lambda job: during.update(threads()) or run_job(job))
    with threadpool_limits(2, "blas"):
        before = threads()
        ms.langevin(GAUSSIAN, ["x"], {"alpha": 4}, time=1e4, workers=1)
        with pytest.raises(ValueError, match="Missing"):
            ms.langevin(GAUSSIAN, ["x"])
        assert during == {1} and threads() == before


OVERLAPPING_CALLS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from modsign.sampling.call import calling

def show():
    print([library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"])

pools = [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
show()
for ending in [0, 1], [1, 0]:
    calls = [calling({}), calling({})]
    for pool, call in zip(pools, calls):
        pool.submit(call.__enter__).result()
    for k in ending:
        pools[k].submit(calls[k].__exit__, None, None, None).result()
    show()
"""
FORK_WHILE_COMPILING = """
import multiprocessing, threading, time
import modsign as ms
from modsign.kernels import compiler

def call():
    ms.reweighting(ms.Model("x^2/2"), ["x^2"], time=1e3)

def slowly(*arguments, compiled=compiler._compiled):
    if not compiling.is_set():
        compiling.set()
        time.sleep(0.5)
    return compiled(*arguments)

compiling = threading.Event()
compiler._compiled = slowly
threading.Thread(target=call).start()
compiling.wait()
child = multiprocessing.get_context("fork").Process(target=call, daemon=True)
child.start()
child.join(240)
print(child.exitcode)
"""


def output_of(program):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    return subprocess.check_output([sys.executable, "-c", program], text=True, env=environment).splitlines()


@pytest.mark.slow
def test_calls_that_overlap_leave_blas_as_it_was_whichever_ends_first():
    before, *after = output_of(OVERLAPPING_CALLS)
    assert after == [before, before]


@pytest.mark.slow
def test_a_child_forked_while_another_thread_compiles_can_compile_too():
    assert output_of(FORK_WHILE_COMPILING) == ["0"]


class Watched(ThreadPoolExecutor):
    """It keeps the futures of its jobs."""

    def __init__(self):
        super().__init__(1)
        self.futures = []

    def submit(self, *arguments):
        self.futures.append(future := super().submit(*arguments))
        return future


def test_one_worker_rests_while_finished_runs_are_judged(monkeypatch):
    def judged(*arguments, assess=sampling.assess):
        assert all(future.done() for future in executor.futures)
        return assess(*arguments)

    monkeypatch.setattr(sampling, "assess", judged)
    with Watched() as executor:
        run(np.linspace(4, 5, 90), workers=1, executor=executor, witness=False)
    assert len(executor.futures) == 8


def test_the_bar_names_its_stage_and_moves_within_a_job(monkeypatch, capsys):
    def at_once(**options):
        return tqdm(**options | {"delay": 0, "mininterval": 0})

    monkeypatch.setattr(call, "tqdm", at_once)
    monkeypatch.setattr(sampling, "_REPORT_SECONDS", 0.002)
    run(4, time=1e6, workers=1, progress=True)
    shown = capsys.readouterr().err
    shares = [int(share) for share in re.findall(r"(\d+)%[^%]*left: sampling", shown)]
    assert shares == sorted(shares) and len(set(shares)) > 8 and "left: asking the witness" in shown


def test_jobs_that_an_executor_drops_end_in_a_message():
    class Dropping:
        def submit(self, *_):
            future = Future()
            future.cancel()
            future.set_running_or_notify_cancel()
            return future

    with pytest.raises(ConnectionError, match="whether its scheduler still runs"):
        run(executor=Dropping())


@pytest.mark.parametrize(
    ("method", "options", "warnings"),
    [
        (ms.langevin, {}, 1),
        (ms.direct_modification, {"g": "c*cos(8*x)^2", "family": {"c": [1, 2]}, "slope": "langevin"}, 1),
        (ms.langevin, {"adaptive": False}, 0),
        (ms.langevin, {"dt": 1e-5}, 0),
        (ms.reweighting, {}, 0),
    ],
)
def test_a_costly_run_says_so_before_it_starts(method, options, warnings, monkeypatch, caplog):
    def stop(batches, settings, stage, simulate=sampling._simulate):
        if stage == "sampling":
            raise KeyboardInterrupt
        return simulate(batches, settings, stage)

    monkeypatch.setattr(sampling, "_simulate", stop)
    with pytest.raises(KeyboardInterrupt):
        method(ms.Model("-cos(x)", "cos(8*x)^2", periodic=True), ["cos(x)"], **options)
    assert len(caplog.messages) == warnings
    assert all(re.search(r"\d{3} times the usual.*stiff.*contour", message) for message in caplog.messages)
