import os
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


@pytest.fixture(scope="session")
def result():
    observables = dict(zip(["$x^2 ü/'", "b", "c"], MOMENTS, strict=True))
    return ms.multi_modification(
        GAUSSIAN, observables, {"α": [1.5, 1.0]}, **FAMILY, time=1e4, estimator="bands"
    )
