"""Results and their tables under ordinary xarray and pandas. `test_chains.py` tries random combinations."""

import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, ROOT
from matplotlib.figure import Figure

import modsign as ms

MODEL = ms.Model("x^2/2", "exp(I*h*x)")  # ⟨x⟩ = ih
CORE = ["value", "error", "reliable", "reason"]


@pytest.fixture(scope="module")
def runs():
    return [ms.exact(MODEL, ["x"], {"h": h}) for h in (1, 2)]


@pytest.fixture(scope="module")
def methods():
    problem = GAUSSIAN, ["x^2"], {"alpha": [3, 4]}
    found = [method(*problem, time=1e4) for method in (ms.langevin, ms.reweighting, ms.contour)]
    return [*found, ms.multi_modification(*problem, **FAMILY, time=1e4), ms.exact(*problem)]


@pytest.mark.parametrize("new_defaults", [False, True])
@pytest.mark.parametrize("dim", ["run", "h", "seed", "method", pd.Index(["a", "b"], name="method")], ids=str)
def test_each_joined_run_keeps_its_own_parameters(dim, new_defaults, runs):
    with xr.set_options(use_new_combine_kwarg_defaults=new_defaults):
        joined = xr.concat(runs, dim)
        derived = ms.derive(joined, ["x/h"])
    assert derived.reliable.all()
    np.testing.assert_allclose(derived.value.sel(part="im"), 1)
    assert "call" not in joined.attrs and "'h': 2.0" in joined.call[1].item()
    assert ms.table(derived).reset_index().h.tolist() == [1, 2]
    points, *_ = ms.plot.sweep(joined.sel(part="im"), Figure().subplots(), x="h").lines
    np.testing.assert_allclose(points.get_xydata(), [[1, 1], [2, 2]])


def test_runs_at_different_parameters_still_merge(runs):
    assert list(xr.Dataset({"one": runs[0].value, "two": runs[1].value})) == ["one", "two"]


def test_a_parameter_that_only_an_attribute_gives(runs):
    cut = [run[CORE] for run in runs]
    old = ms.load(ROOT / "tests" / "data" / "format_1_of_6dee209.nc")
    joined = xr.concat(cut, "run")
    for result, formula in (
        (joined, "x/h"),
        (joined.isel(run=1), "x/h"),
        (xr.concat([old, old], "run"), "m1/s"),
        (xr.concat([old, old], "run").isel(run=1), "m1/s"),
    ):
        with pytest.raises(ValueError, match="keep the result's variable fixed_parameters"):
            ms.derive(result, formula)
    labelled = xr.concat(cut, "run").assign_coords(h=("run", [1, 2]))
    np.testing.assert_allclose(ms.derive(labelled, "x/h").value.sel(part="im"), 1)


def test_observables_from_different_runs_have_no_known_correlation():
    one, two = (
        ms.reweighting(MODEL, {"a": "x", "b": "x^3"}, {"h": 1}, time=1e4, seed=seed) for seed in (1, 2)
    )
    joined = xr.concat([one.isel(observable=[0]), two.isel(observable=[1])], "observable", data_vars="all")
    assert "correlations are not known" in ms.derive(joined, "a + b").reason.item()
    assert ms.derive(joined, "b/h").reliable


def test_any_two_methods_join_without_a_warning(methods, tmp_path):
    for pair in itertools.permutations(methods, 2):
        joined = xr.concat(pair, "run")
        assert ms.table(joined).value.size == 4
    everything = xr.concat(methods, "run", coords="minimal", compat="equals")
    ms.save(everything, tmp_path / "all.nc")
    stored = ms.load(tmp_path / "all.nc")
    assert ms.table(stored).equals(ms.table(everything))
    assert ms.derive(stored, "2*<x^2>").reliable.all()
    for draw, number in itertools.product((ms.plot.drift, ms.plot.cloud), (0, 3)):
        assert draw(stored.isel(run=number), Figure().subplots()).lines
    assert ms.plot.lines(stored.isel(run=3), Figure().subplots()).lines


def test_the_docs_comparison_of_two_methods(capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text("utf-8"), re.S)
    (code,) = [block for block in blocks if "xr.concat" in block]
    exec(code, {"ms": ms})
    assert capsys.readouterr().out.count("contour") == 3
    _, labels = plt.gca().get_legend_handles_labels()
    assert {"exact", "method = langevin", "method = contour", "fails the checks"} <= set(labels)
    plt.close()


def test_exports_follow_pandas(methods):
    langevin, *_, exact = map(ms.table, methods)
    for keys in None, ["exact", "langevin"]:
        both = pd.concat([exact, langevin], axis=1, keys=keys)
        for text in both.to_csv(), both.to_latex(escape=True), both.to_latex():
            assert text.index(exact.value.iloc[0]) < text.index(langevin.value.iloc[0])
    assert "NaN" not in pd.concat([exact, langevin]).to_latex()  # where exact has no witness
    own = langevin.assign(my_value=[1e-7, 1 / 3], **{"=b": 1})
    assert r"my\_value" in own.to_latex(columns=["my_value"], escape=True)
    assert own.to_csv(columns=["=b"], index=False).split() == ["'=b", "1", "1"]
    assert "1e-07" in own.to_latex() and "0.333333333 " in own.to_latex()
    assert "3.000000" not in own.T.to_latex()
    assert "0.33 " in own.to_latex(float_format="%.2f") and ",0.33," in own.to_csv(float_format="%.2f")
    assert "33% " in own.to_latex(formatters={"my_value": "{:.0%}".format}, escape=True)


def test_each_call_of_sweep_has_its_own_colour_marker_and_label(methods):
    ax = Figure().subplots()
    for result in methods[:3]:
        ms.plot.sweep(result, ax)
    marks, labels = ax.get_legend_handles_labels()
    assert labels == ["langevin", "reweighting", "contour"]
    assert len({mark.get_color() for mark in marks}) == len({mark.get_marker() for mark in marks}) == 3


def test_text_on_the_axis_keeps_its_place_from_call_to_call(runs):
    joined = xr.concat(runs, pd.Index(["one", "two"], name="name")).sel(part="im")
    ax = ms.plot.sweep(joined, Figure().subplots())
    first, second = ms.plot.sweep(joined.isel(name=[1, 0]), ax).get_legend_handles_labels()[0]
    np.testing.assert_array_equal(first.get_xydata(), second.get_xydata()[::-1])


def test_an_exact_curve_for_another_parameter_is_refused():
    model = ms.Model("k*x^2/2", "exp(I*h*x)")
    one, two = (ms.exact(model, ["x^2"], {"k": [1, 2], "h": h}) for h in (1, 2))
    with pytest.raises(ValueError, match="for another value of h"):
        ms.plot.sweep(one, Figure().subplots(), two)
    with pytest.raises(ValueError, match="exact result is no sweep over k"):
        ms.plot.sweep(one, Figure().subplots(), one.sel(k=1))


def test_attributes_that_netcdf_lacks(runs, tmp_path):
    result = runs[0].assign_attrs(checked=True, flags=[True, False], name=np.str_("a"))
    ms.save(result, tmp_path / "r.nc")
    xr.testing.assert_identical(ms.load(tmp_path / "r.nc"), result)
    for value in None, {"a": 1}:
        with pytest.raises(TypeError, match="attr 'note'"):
            ms.save(result.assign_attrs(note=value), tmp_path / "r.nc")


@pytest.mark.parametrize("use", [ms.table, ms.plot.sweep, lambda result: ms.derive(result, "<x^2>*alpha")])
@pytest.mark.parametrize("name", ["alpha", "α"])
def test_a_run_does_not_take_the_label_of_a_sweep_that_it_is_joined_to(use, name):
    swept = ms.exact(GAUSSIAN, ["x^2"], {"alpha": [2, 3]})
    alone = ms.exact(GAUSSIAN, ["x^2"], {name: 4})
    mislabelled = xr.concat([alone, alone], pd.Index([4, 5], name="alpha"))
    for joined in (
        xr.concat([swept, alone], "run"),
        xr.concat([swept.sel(alpha=3), alone], "run"),
        mislabelled,
    ):
        with pytest.raises(ValueError, match="labelled with another value"):
            use(joined)
    joined = xr.concat([swept, alone.expand_dims(alpha=[4])], "alpha", data_vars="all")
    whole = ms.exact(GAUSSIAN, ["x^2"], {"alpha": [2, 3, 4]})
    np.testing.assert_allclose(*(ms.derive(each, "<x^2>*alpha").value for each in (joined, whole)))


@pytest.mark.parametrize(("method", "options"), [(ms.exact, {}), (ms.reweighting, {"time": 1e4})])
def test_results_for_different_observables_merge(method, options):
    one, two = (method(MODEL, [formula], {"h": 1}, **options) for formula in ("x", "x^3"))
    merged = xr.merge([one, two], join="outer", compat="no_conflicts")
    assert ms.table(merged).equals(pd.concat([ms.table(one), ms.table(two)]))
    assert merged.formula.values.tolist() == ["x", "x^3"]


def test_one_column_of_the_covariance_is_no_label_of_a_derived_result(methods):
    derived = ms.derive(methods[0].isel(observable2=0), {"a": "<x^2>", "b": "2*<x^2>"})
    np.testing.assert_allclose(derived.value.sel(observable="b"), 2 * methods[0].value.sel(observable="x^2"))
