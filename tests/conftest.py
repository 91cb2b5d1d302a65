import os
import shutil
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel
os.environ["MPLBACKEND"] = "Agg"

import pytest
from common import FAMILY, GAUSSIAN, MOMENTS
from hypothesis import settings

import modsign as ms

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_store(tmp_path, monkeypatch):
    """No test reads or writes the user's finished runs, or uses the user's cluster."""
    monkeypatch.setenv("MODSIGN_STORE", str(tmp_path / "store"))
    monkeypatch.delenv("MODSIGN_SCHEDULER", raising=False)
    with patch.dict(os.environ):  # the command sets variables for its notebooks
        yield


@pytest.fixture
def chromium():
    """A real browser. Without one the test is skipped."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("no chromium on the PATH; on Debian, apt-get install chromium")
    from playwright.sync_api import sync_playwright

    flags = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags.split())


@pytest.fixture(scope="session")
def result():
    observables = dict(zip(["$x^2 ü/'", "b", "c"], MOMENTS, strict=True))
    return ms.multi_modification(
        GAUSSIAN, observables, {"α": [1.5, 1.0]}, **FAMILY, time=1e4, estimator="bands"
    )
