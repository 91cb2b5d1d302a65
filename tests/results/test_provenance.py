"""A result says what made it, and can be made again from its file alone."""

import ast
import re
import subprocess
import sys

import comparison as compare
import numpy as np
import pytest
import sympy as sp
import xarray as xr
from common import GAUSSIAN, ROOT, edited_copy
from hypothesis import given
from hypothesis import strategies as st

import modsign as ms
from modsign.model.formulas import parse, written

BLOCKS = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text("utf-8"), re.S)
# Its unit of time differs from point to point, so no one number can stand for a default.
MODEL = ms.Model("k*x^2/2 - cos(y)", "(x + I*α)^2*(1 + cos(y)/9)", "x y", periodic="y")
PROBLEM = MODEL, {"width": "x^2 + sin(y)"}, {"k": [1, 4], "α": np.complex128(4 + 0.1j)}
UNUSUAL = {
    "time": np.float64(3e3), "dt": np.float32(0.02), "scheme": np.str_("euler"), "seed": 2**70,
    "control_variates": True, "adaptive": True, "witness": True, "burn_in": 7, "interval": 0.5,
    "start": 0.25, "replicas": 320,
}  # fmt: skip
LINES = {"g": "c*(x + I*b)^2", "family": [{"b": 6, "c": 1}, {"b": 9, "c": 1 + 0.5j}, {"b": 12, "c": 2}]}
CALLS = {
    "exact": (ms.exact, {}),
    "langevin": (ms.langevin, UNUSUAL),
    "langevin by default": (ms.langevin, {}),
    "reweighting": (ms.reweighting, UNUSUAL | {"confidence": 0.9}),
    "contour": (ms.contour, UNUSUAL | {"confidence": 0.9, "shift": np.array([-0.3, 0])}),
    "contour with its own shift": (ms.contour, {"time": 3e3}),
    "bands": (ms.multi_modification, UNUSUAL | LINES | {"estimator": "bands", "slope": "quenched"}),
    "fit": (ms.multi_modification, UNUSUAL | LINES | {"sampler": "contour", "g_mean": "ratios"}),
    "search": (ms.multi_modification, {"time": 3e3, "seed": 5}),
    "direct": (ms.direct_modification, UNUSUAL | LINES | {"confidence": 0.8, "slope": "langevin"}),
    "pilot": (ms.pilot, UNUSUAL | {"g": "(x + I*b)^2", "family": {"b": [6, 9]}, "g_mean": "quenched"}),
}


def made_again(result, folder, monkeypatch):
    """By the lines in the docs, from a file."""
    monkeypatch.chdir(folder)
    ms.save(result, "result.nc")
    (code,) = [block for block in BLOCKS if "literal_eval" in block]
    exec(code, names := {"ms": ms})
    return names["again"]


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_call_rebuilt_from_its_file_gives_the_same_digits(name, tmp_path, monkeypatch):
    method, options = CALLS[name]
    result = method(*PROBLEM, **options)
    assert np.isfinite(result.error).any()
    again = made_again(result, tmp_path, monkeypatch)
    kept = ["error", "reliable", "call", *{"value", "a_g"}.intersection(result)]
    xr.testing.assert_equal(again[kept], result.isel(k=0, drop=True)[kept])

    point = result.sel(k=4, drop=True)
    arguments = ast.literal_eval(point.call.item())
    arguments["observables"] = point.formula.to_series().to_dict()
    alone = getattr(ms, point.run_method.item())(ms.Model(**arguments.pop("model")), **arguments)
    np.testing.assert_array_equal(alone.error, point.error)


@pytest.mark.slow
def test_expressions_determinants_and_responses_are_rebuilt(tmp_path, monkeypatch):
    x, m = sp.symbols("x m")
    model = ms.Model(x**2 / 2 + sp.E * x**4 / 30, ms.det([[m + sp.I * x, 1 / 3], [-1, m + sp.I * x]]))
    result = ms.contour(model, {"r": model.response("m"), "s": np.pi * x**2}, {"m": 2}, time=3e3)
    again = made_again(result, tmp_path, monkeypatch)
    xr.testing.assert_allclose(again[["value", "error"]], result[["value", "error"]], rtol=1e-9, atol=1e-14)


@pytest.mark.slow
def test_a_search_records_a_g_that_holds_eulers_number():
    result = ms.multi_modification(ms.Model("x^2/2", "(x + I*exp(1))^2"), ["x^2"], time=1e4)
    assert "exp(1)" in result.attrs["g"]


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False))
def test_a_float_in_an_expression_keeps_every_digit(number):
    x = sp.Symbol("x")
    assert float(parse(written(number * x)).subs(x, 1)) == number


def test_options_are_recorded_as_they_took_effect():
    problem = GAUSSIAN, ["x^2"], {"alpha": 4}
    result = ms.langevin(*problem, time=1e4, interval=0.254, burn_in=5.1)
    assert (result.step, result.interval, result.burn_in, result.run_time) == (0.01, 0.25, 5.25, 10112)
    assert result.drift_count.sum() == result.run_time / result.interval
    changes = [{}, {"burn_in": 9}, {"interval": 2}, {"start": 1}, {"witness": False}]
    assert len({ms.langevin(*problem, time=1e3, **each).call.item() for each in changes}) == len(changes)


def test_a_step_that_is_not_the_one_asked_for_is_announced(caplog):
    problem = GAUSSIAN, ["x^2"], {"alpha": 4}
    for options in {}, {"dt": 0.02}, {"dt": 0.08, "adaptive": False, "witness": False}:
        ms.langevin(*problem, time=1e4, **options)
    ms.contour(*problem, time=1e4, dt=0.32)
    assert not caplog.messages
    result = ms.langevin(*problem, time=1e4, dt=0.32)
    assert result.attrs["dt"] == 0.32 and result.step == 0.02
    ms.multi_modification(*problem, g="(x + I*b)^2", family={"b": [6, 9]}, time=1e4, dt=0.32)
    assert [bool(re.search(r"dt=0.32 .* 0.02; .*adaptive=False", each)) for each in caplog.messages] == [
        True
    ] * 2


@pytest.mark.slow
def test_edited_code_is_told_apart_and_changes_no_figure(tmp_path):
    code = "import modsign as ms; ms.save(ms.exact(ms.Model('x^2'), ['x^2']), 'edited.nc')"
    copy = edited_copy(tmp_path, "model/notation.py", "as physicists write it", "as it is written")
    subprocess.run([sys.executable, "-c", code], check=True, **copy)
    edited, own = ms.load(tmp_path / "edited.nc"), ms.exact(ms.Model("x^2"), ["x^2"])
    assert edited.attrs["source_version"] != own.attrs["source_version"]
    assert not list(compare.disagreements(edited.assign_attrs(modsign_version="9.0"), own, 0.01))


def test_the_version_is_above_that_of_every_released_sample():
    """Each release leaves a sample in tests/data, and so makes the next one raise the version."""
    samples = [ms.load(path).attrs["modsign_version"] for path in ROOT.glob("tests/data/format_*.nc")]
    newest = max(tuple(map(int, version.split("."))) for version in samples)
    assert tuple(map(int, ms.__version__.split("."))) > newest
