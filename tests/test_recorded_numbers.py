"""Whether numerical behaviour has changed since `make check-all` last passed; see recorded.py."""

import os
import sys

import pytest
import recorded
from common import ROOT, modsign
from numpy._core._multiarray_umath import __cpu_dispatch__

import modsign as ms

ADVICE = (
    "Numerical behaviour has changed. If that is intended, run `make record` and then `make check-all`, "
    "which alone can tell whether the errors are still honest. Commit the new record once that passes."
)


@pytest.mark.slow
@pytest.mark.parametrize("name", recorded.RUNS)
def test_short_runs_give_the_recorded_numbers(name):
    old = recorded.read().get(name)
    assert old is not None, f"This run is not on record. {ADVICE}"
    changes = recorded.changes(old, recorded.summary(name))
    if changes:
        pytest.fail(f"{ADVICE}\nIn {name!r}: {'; '.join(changes)}.", pytrace=False)


def test_the_record_notices_a_small_change_and_forgives_rounding():
    old = recorded.read()["the fit"]
    assert not recorded.changes(old, old.assign(value=old.value + 0.01 * old.error, error=1.001 * old.error))
    assert recorded.changes(old, old.assign(value=old.value + 0.05 * old.error))
    assert recorded.changes(old, old.assign(error=0.99 * old.error))
    assert recorded.changes(old, old.assign(reliable=False))
    assert recorded.changes(old, old.assign(failed_checks="not mixing"))


def test_every_method_has_a_run_on_record():
    methods = {getattr(ms, name) for name in ms.__all__}
    no_numbers_of_their_own = {ms.Model, ms.det, ms.load, ms.save, ms.table}
    called = {run.func for run in recorded.RUNS.values() if hasattr(run, "func")}
    assert methods - no_numbers_of_their_own == called | {
        ms.derive,
        ms.f_mean,
        ms.intersect,
        ms.measure_lines,
    }
    assert list(recorded.read()) == list(recorded.RUNS)


@pytest.mark.long
def test_the_record_holds_on_another_processor():
    """The kernels lose fused multiply-add and wide vectors, and so do NumPy and the C library."""
    old_processor = {
        "NUMBA_CPU_NAME": "generic",
        "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-AVX2",
    }
    test = f"{__file__}::test_short_runs_give_the_recorded_numbers"
    made = modsign("-m", "pytest", test, command=[sys.executable], cwd=ROOT, env=os.environ | old_processor)
    assert made.returncode == 0 and f"{len(recorded.RUNS)} passed" in made.stdout, made.stdout
