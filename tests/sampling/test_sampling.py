"""The same digits however the work is shared out, kept or interrupted."""

import io
import os
import re
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, MOMENTS
from threadpoolctl import threadpool_info, threadpool_limits

import modsign as ms
from modsign import fingerprint
from modsign.sampling import jobs as job_module
from modsign.sampling import progress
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
    monkeypatch.setitem(fingerprint._code, "modsign.kernels.noise", "edited")
    run(store=True)
    assert jobs


@pytest.mark.slow
def test_an_error_that_is_only_rounding_does_not_change_with_the_code(monkeypatch):
    before = ms.langevin(ms.Model("x^2/2"), "x^2", time=1e4)
    monkeypatch.setitem(fingerprint._code, "numba", "another version")
    after = ms.langevin(ms.Model("x^2/2"), "x^2", time=1e4)
    assert before.error.sel(part="im") < 1e-10
    xr.testing.assert_equal(before.error, after.error)


def test_damaged_runs_are_recomputed(jobs, tmp_path):
    before = run(3.0, store=tmp_path, witness=False)
    cut, flipped, swapped, whole = sorted(tmp_path.glob("*.npz"))
    cut.write_bytes(cut.read_bytes()[:500])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    swapped.write_bytes(whole.read_bytes())
    jobs.clear()
    xr.testing.assert_identical(run(3.0, store=tmp_path, witness=False), before)
    assert sorted(job.group for job in jobs) == [0, 1, 2]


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

def slowly(*arguments, through_cache=compiler._through_cache):
    if not compiling.is_set():
        compiling.set()
        time.sleep(0.5)
    return through_cache(*arguments)

compiling = threading.Event()
compiler._through_cache = slowly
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


def test_one_worker_rests_while_finished_runs_are_judged(monkeypatch):
    events, submit, assess = [], sampling.submit, sampling.assess

    def submitted(executor, job):
        events.append(future := submit(executor, job))
        return future

    def judged(*arguments):
        assert all(future.done() for future in events)
        return assess(*arguments)

    monkeypatch.setattr(sampling, "submit", submitted)
    monkeypatch.setattr(sampling, "assess", judged)
    ms.langevin(GAUSSIAN, ["x"], {"alpha": np.linspace(4, 5, 90)}, time=1e4, workers=1, witness=False)
    assert len(events) == 8


def test_progress_shows_before_the_first_step(monkeypatch, capsys):
    shown, plan = [], sampling.plan

    def slow_plan(*arguments):
        for _ in range(600):
            shown.append(capsys.readouterr().err)
            if "left: sampling" in "".join(shown):
                break
            time.sleep(0.1)
        return plan(*arguments)

    monkeypatch.setattr(sampling, "plan", slow_plan)
    ms.langevin(GAUSSIAN, ["x"], {"alpha": 4}, time=1e4, progress=True)
    assert "left: sampling" in "".join(shown)


def test_a_call_has_one_executor_and_its_progress_never_goes_back(monkeypatch):
    executors, reports, submit = set(), [], sampling.submit
    begin = progress.Progress.begin

    def watched(status, stage):
        advance = begin(status, stage)
        return lambda *steps: (advance(*steps), reports.append((status.stage, status.share)))

    monkeypatch.setattr(
        sampling, "submit", lambda executor, job: executors.add(executor) or submit(executor, job)
    )
    monkeypatch.setattr(progress.Progress, "begin", watched)
    ms.multi_modification(GAUSSIAN, MOMENTS, {"alpha": 1.5}, **FAMILY, time=1e4)
    stages, shares = zip(*reports, strict=True)
    assert len(executors) == 1
    assert [name for name, _ in groupby(stages)] == ["sampling <g>", "sampling", "asking the witness"]
    assert list(shares) == sorted(shares) and 0.9 < shares[-1] < 1


def test_the_bar_names_its_stage_gives_the_time_left_and_never_goes_back():
    screen = io.StringIO()
    with progress.Bar(file=screen, mininterval=0) as bar:
        bar.start_t -= 30
        bar.show(progress.Progress("first", 0.25))
        bar.show(progress.Progress("second", 0.1))
    assert re.search(r" 25%.* 00:3\d, 01:[345]\d left: second", screen.getvalue())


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
    def stop(waiting, *rest, execute=sampling._execute):
        if all(each.request.model.f == 1 for plans in waiting.values() for each in plans) and "g" in options:
            return execute(waiting, *rest)  # the quenched runs
        raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "_execute", stop)
    with pytest.raises(KeyboardInterrupt):
        method(ms.Model("-cos(x)", "cos(8*x)^2", periodic=True), ["cos(x)"], **options)
    assert len(caplog.messages) == warnings
    assert all(re.search(r"\d{3} times the usual.*stiff.*contour", message) for message in caplog.messages)
