"""Random chains of joining, selecting, masking, transposing and saving. Every number must keep its labels.

Each value of the runs below is replaced by a whole number that no other has. So wherever a number turns up, it
tells which method, seed, parameters, observable and part it belongs to.
"""

import csv
import io
import itertools
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import modsign as ms

MODEL = ms.Model("x^2/2", "(x + I*alpha)^2*exp(h*x/10)")
RUNS = [
    (ms.langevin, 1, {"seed": 1}),
    (ms.langevin, 2, {"seed": 2}),
    (ms.contour, 2, {"seed": 1}),
    (ms.reweighting, 4, {"seed": 3}),
    (ms.multi_modification, 1, {"seed": 4, "g": "(x + I*b)^2", "family": {"b": [5, 6, 8]}}),
    (ms.exact, 5, {}),
]
ERROR = 0.04
OWNERS = {}  # for each number, its labels


@cache
def run(number):
    method, h, options = RUNS[number]
    length = {"time": 2e3, "burn_in": 10} if options else {}
    result = method(MODEL, {"a": "x", "b": "x^2"}, {"alpha": [4, 5], "h": h}, **options, **length)
    value = result.value.copy(data=100.0 * (number + 1) + np.arange(8).reshape(2, 2, 2))
    for place, own in value.to_series().items():
        labels = {"method": method.__name__, "seed": options.get("seed", np.nan), "h": h}
        OWNERS[own] = labels | dict(zip(value.dims, place, strict=True))
    ends = {"lower": value - 2 * ERROR, "upper": value + 2 * ERROR} if "lower" in result else {}
    return result.assign(value=value, error=xr.full_like(value, ERROR), **ends)


def select(result, draw, _):
    dim = draw(st.sampled_from([*result.value.dims, "observable2", "part2"]))
    if dim not in result.dims:
        return result
    places = st.integers(0, result.sizes[dim] - 1)
    return result.isel({dim: draw(places | st.lists(places, min_size=1, unique=True))})


def mask(result, draw, _):
    if not result.value.dims:
        return result
    dims = draw(st.lists(st.sampled_from(result.value.dims), min_size=1, max_size=2, unique=True))
    shape = [result.sizes[dim] for dim in dims]
    keep = np.random.default_rng(draw(st.integers(0, 99))).random(shape) < 0.7
    keep.flat[0] = True
    return result.where(xr.DataArray(keep, dims=dims))


def transpose(result, draw, _):
    return result.transpose(*draw(st.permutations(result.value.dims)), ...)


def cut_down(result, draw, _):
    return result[["value", "error", "reliable", "reason"]]


def save_and_load(result, draw, path):
    ms.save(result, path)
    return ms.load(path)


STEPS = st.lists(st.sampled_from([select, select, mask, transpose, cut_down, save_and_load]), max_size=4)


def joined(draw):
    """Two or three runs, along a new dimension, or each with its own value of the swept parameter."""
    numbers = draw(st.lists(st.integers(0, len(RUNS) - 1), min_size=2, max_size=3, unique=True))
    runs = list(map(run, numbers))
    if draw(st.integers(0, 4)) == 0:
        return xr.concat([runs[0].isel(alpha=[0]), runs[1].isel(alpha=[1])], "alpha", data_vars="all")
    options = {"coords": "minimal", "compat": "override"} if len(runs) > 2 else {}
    if draw(st.booleans()):
        return xr.concat(runs, pd.Index([f"run {number}" for number in numbers], name="name"), **options)
    return xr.concat(runs, "run", **options)


def numbers_in(result):
    return sorted(result.value.values[np.isfinite(result.value.values)])


def assert_labels(number, shown):
    """Each label that is shown with a number is its own."""
    for name, own in OWNERS[number].items():
        if name in shown:
            label = str(shown[name]).replace("\\_", "_")
            assert (
                label == own
                if isinstance(own, str)
                else np.isclose(float(label or "nan"), own, equal_nan=True)
            )


def assert_rows(rows, result):
    found = []
    for row in rows:
        for column, part in ("value", "re"), ("imaginary", "im"):
            if row.get(column, "no value") != "no value":
                whole, _ = row[column].split(".00(4)")
                found.append(float(whole))
                assert_labels(found[-1], row | {"part": part})
    assert sorted(found) == numbers_in(result)
    if "fixed_parameters" in result:  # then no difference between the runs may go unsaid
        for name in ("method", "h"):
            assert name in rows[0] or len({OWNERS[number][name] for number in found}) < 2


def check_tables(result):
    table = ms.table(result)
    assert_rows(table.reset_index().to_dict("records"), result)
    assert_rows(list(csv.DictReader(io.StringIO(table.to_csv()))), result)
    lines = re.findall(r"(?m)^(.*) \\\\$", table.reset_index().to_latex(index=False, escape=True))
    head, *body = (line.split(" & ") for line in lines)
    assert_rows([dict(zip(head, cells, strict=True)) for cells in body], result)

    # Beside another table with the same names for its columns.
    column = "value" if "value" in table else "imaginary"
    other = table.assign(**{column: "other"})
    head, *body = csv.reader(io.StringIO(pd.concat([table, other], axis=1).to_csv(index=False)))
    first, second = (n for n, name in enumerate(head) if name == column)
    assert [(row[first], row[second]) for row in body] == list(zip(table[column], other[column], strict=True))


def check_sweep(result):
    ax = Figure().subplots()
    drawn = result.isel(observable=0, part=0, missing_dims="ignore")
    try:
        ms.plot.sweep(result, ax)
    except ValueError as error:
        assert "no sweep" in str(error) and not drawn.value.dims
        return
    x = ax.get_xlabel().strip("$\\")
    part, observable = re.fullmatch(r"(Re|Im) ⟨(\w)⟩", ax.get_ylabel()).groups()
    found = []
    for line in ax.lines:
        if line.get_marker() != "o":
            continue
        if not line.get_label().startswith("_"):  # the hollow points of a series follow its filled ones
            words = line.get_label().replace("$", "").replace("\\", "").split(", ")
            series = dict(word.split(" = ") if " = " in word else ("method", word) for word in words)
            if not hasattr(ms, series.get("method", "")):  # a label such as "run 0"
                series.pop("method", None)
        for place, number in line.get_xydata():
            if np.isfinite(number):
                found.append(number)
                at = ax.xaxis.get_major_formatter()(place) if ax.xaxis.units else place
                assert_labels(number, series | {x: at, "part": part.lower(), "observable": observable})
    assert sorted(found) == numbers_in(drawn)
    bars = [bar for each in ax.collections for bar in each.get_segments() if np.isfinite(bar).sum() == 4]
    assert sorted(round(bar[:, 1].mean()) for bar in bars) == sorted(found)


def check_derive(result):
    name = np.ravel(result.observable)[-1].item()
    try:
        derived = ms.derive(result, {"y": f"{name}*alpha/h"})
    except ValueError as error:
        lacks_a_part = "needs the real and the imaginary part" in str(error) and result.sizes.get("part") != 2
        assert (
            lacks_a_part
            or ("keep the result's variable" in str(error) and "fixed_parameters" not in result)
            or (not numbers_in(result))
        ), error
        return
    source = result.value.sel(observable=name) if result.observable.dims else result.value
    source, value, error = xr.broadcast(source, derived.value[0], derived.error[0])
    source, value, error = (each.sortby("part").transpose(..., "part") for each in (source, value, error))
    passes = derived.reliable.broadcast_like(source).transpose(*source.dims)
    for place in itertools.product(*map(range, source.shape[:-1])):
        pair = source.values[place]
        if np.isnan(pair).any():
            assert np.isnan(value.values[place]).all() and not passes.values[place].any()
        else:
            factor = OWNERS[pair[0]]["alpha"] / OWNERS[pair[0]]["h"]
            np.testing.assert_allclose(value.values[place], factor * pair)
            assert np.all(abs(error.values[place] / (factor * ERROR) - 1.2) < 0.22)  # 1, or √2 for a bound
    assert len(ms.table(derived)) == derived.value.size // 2


@pytest.mark.slow
@settings(max_examples=30)
@given(st.data(), STEPS)
def test_every_number_keeps_its_labels(tmp_path_factory, data, steps):
    result = joined(data.draw)
    for step in steps:
        result = step(result, data.draw, tmp_path_factory.getbasetemp() / "chain.nc")
    check_tables(result)
    check_sweep(result)
    check_derive(result)
