"""What earlier releases offered. Entries may be added here, and never changed or removed."""

import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
import xarray as xr
from common import FAMILY, GAUSSIAN, ROOT, assert_agrees, assert_right, first, printed

import modsign as ms
from modsign import gaussian, plot
from modsign.command import catalog, cli, parameters

PROBLEM = "model, observables, parameters=None"
SIGNATURES = {
    ms.Model: "action, f=1, variables='x', periodic=False",
    ms.langevin: PROBLEM,
    ms.reweighting: f"{PROBLEM}, *, confidence=0.95",
    ms.multi_modification: f"{PROBLEM}, *, g, family, estimator='fit', confidence=0.95, slope='auto'",
    ms.direct_modification: f"{PROBLEM}, *, g, family=None, confidence=0.95, slope='auto'",
    ms.pilot: f"{PROBLEM}, *, g, family, slope='auto'",
    ms.exact: PROBLEM,
    ms.contour: f"{PROBLEM}, *, shift='auto', confidence=0.95",
    ms.det: "matrix",
    ms.table: "result",
    ms.derive: "result, formulas",
    ms.Model.response: "self, name",
    ms.save: "dataset, path",
    ms.load: "path",
    plot.style: "",
    plot.lines: "result, ax=None, x=None",
    plot.drift: "result, ax=None",
    plot.cloud: "result, ax=None",
    plot.intervals: "ax, x, value, lower, upper",
    plot.drift_density: "result",
    plot.sweep: "result, ax=None, exact=None, x=None",
    plot.stamp: "figure, result",
    plot.text: "words",
    plot.save: "figure, data, folder, stem",
    gaussian.mean: "alpha",
    gaussian.moment: "power, alpha",
    gaussian.line: "power, alpha, beta",
}
OPTIONS = {
    "time": 2e3, "dt": 0.01, "scheme": "leimkuhler-matthews", "seed": 1, "control_variates": True,
    "adaptive": True, "burn_in": 5, "interval": 1, "start": 0.5, "workers": 1, "executor": None,
    "store": False, "progress": False, "witness": True, "replicas": 256,
}  # fmt: skip

# Result variables, by their dimensions before those of the sweep.
ALL = {"": "reliable reason", "observable part": "value error"}
RUNS = {"drift": "drift_count", "sample part": "samples", "zero part": "zeros", "": "step"}
RATIO = {"observable part": "lower upper f_mean f_mean_error"}
LINES = {
    "beta drift": "drift_count",
    "beta sample part": "samples",
    "beta zero part": "zeros",
    "beta observable part": "a_g a_g_error b_g b_g_error ab_covariance",
    "beta part": "g_mean g_mean_error",
    "beta": "quenched_slope step",
}
MODIFICATION = [
    ALL,
    RATIO,
    LINES,
    {"observable part": "f_mean_lower f_mean_upper", "beta": "used line_reason"},
]
RESULTS = [
    (ms.langevin, {}, [ALL, RUNS]),
    (ms.reweighting, {}, [ALL, RUNS, RATIO]),
    (
        ms.contour,
        {},
        [ALL, RUNS, RATIO, {"variable": "shift", "": "average_phase average_phase_error log_scale"}],
    ),
    (ms.langevin, {}, [{"observable part": "witness witness_error"}]),
    (
        ms.pilot,
        FAMILY | {"sampler": "contour", "g_mean": "ratios"},
        [LINES, {"beta part": "g_ratio g_ratio_error"}],
    ),
    (ms.multi_modification, FAMILY, [*MODIFICATION, {"observable": "chi2 dof p_value"}]),
    (ms.multi_modification, FAMILY | {"estimator": "bands"}, [*MODIFICATION, {"observable": "overlap"}]),
    (
        ms.direct_modification,
        FAMILY,
        [*MODIFICATION, {"beta part": "reweighting_factor reweighting_factor_error"}],
    ),
    (
        ms.pilot,
        FAMILY,
        [LINES, {"beta": "reliable reason", "beta observable": "gain", "observable": "error"}],
    ),
]
ATTRIBUTES = (
    "method action f variables fixed_parameters time dt scheme seed control_variates adaptive replicas"
)

PROTOCOL = "time dt scheme seed"
NOTEBOOKS = {
    "drift_histogram": f"alpha modified beta {PROTOCOL}",
    "exact_lines": "alpha betas",
    "langevin_failure": f"alphas {PROTOCOL}",
    "line_bands": f"alpha betas confidence {PROTOCOL}",
    "mean_f": f"alphas betas confidence {PROTOCOL}",
    "moments": f"power alphas betas confidence {PROTOCOL}",
    "reweighting_factor": f"alphas betas {PROTOCOL}",
    "extra_coverage": "alphas betas times seeds alpha time other_seeds burn_in seed",
    "extra_methods": "alpha betas times seed",
    "extra_one_link": "cosine_beta cosine_constants link_beta mu kappas link_constants time seed",
    "extra_precision": "alphas betas time paper_time paper_stride alpha seed",
    "extra_step_size": "alpha dts time seed",
    "extra_thirring": "lengths beta m mu other_mus other_masses pilot_time time seed",
    "extra_validity_map": "points largest time times seeds seed",
    "extra_your_model": "action f variables periodic parameters observables g candidates time seed",
    "extra_zero_mean": "alpha cs betas time seed",
}
NOTEBOOKS_OF_F88972A = {
    "start_here": "alpha betas time seed explorer",
    "line_bands": "control_variates",
    "mean_f": "control_variates",
    "moments": "control_variates",
    "extra_methods": "seeds",
    "extra_one_link": "su3_beta su3_kappa su3_mus su3_flavours su3_constants",
    "extra_precision": "seeds",
    "extra_random_matrices": "sizes masses mus other_masses samples langevin_samples large seed",
    "extra_severe": "powers alphas first_betas time seeds reach_alphas range_betas seed",
    "extra_thirring": "jump_lengths jump_beta jump_mus jump_time",
}
STEMS = """
    fig01_langevin_failure fig02_drift_alpha2.7 fig03_drift_alpha1.5 fig04_drift_modified
    fig05_reweighting_factor fig06_exact_lines fig07_line_bands fig08_z2 fig09_z4 fig10_z6 fig11_mean_f
"""


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_every_released_call_still_binds(function):
    released = inspect.signature(eval(f"lambda {SIGNATURES[function]}: None")).parameters
    now = inspect.signature(function).parameters
    for place, (name, old) in enumerate(released.items()):
        assert now[name].kind == old.kind
        assert old.default is old.empty or now[name].default == old.default
        assert old.kind == old.KEYWORD_ONLY or list(now)[place] == name
    for name in now.keys() - released.keys():
        assert now[name].default is not now[name].empty or now[name].kind == now[name].VAR_KEYWORD


@pytest.mark.parametrize(("method", "arguments", "groups"), RESULTS)
def test_results_keep_their_options_variables_and_dimensions(method, arguments, groups):
    result = method(GAUSSIAN, ["x**2"], {"alpha": [1.5, 3.0]}, **arguments, **OPTIONS)
    for group in groups:
        for dims, names in group.items():
            for name in names.split():
                assert result[name].dims == (*dims.split(), "alpha"), name
    assert set(ATTRIBUTES.split()) <= set(result.attrs)
    assert {"drift_lower", "drift_upper"} <= set(result.coords)


def test_exact_and_the_model_keep_their_names():
    assert {"value", "error", "f_mean", "reliable", "reason"} <= set(ms.exact(GAUSSIAN, ["x"], {"alpha": 2}))
    for name in ("action", "f", "variables", "periodic", "parameters", "drift"):
        assert hasattr(GAUSSIAN, name)
    assert ms.plot is plot


@pytest.mark.parametrize("command", ["figures", "extras", "check"])
def test_the_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = {"--only", "--scheduler"} | (set() if command == "check" else {"--quick", "--out", "-p", "-f"})
    assert flags <= set(re.findall(r"--?\w+", capsys.readouterr().out))


def test_make_keeps_its_targets_and_variables():
    text = (ROOT / "Makefile").read_text()
    targets = {name for line in re.findall(r"^([a-z][\w -]*):(?!=)", text, re.M) for name in line.split()}
    assert {"figures", "extras", "check", "test", "test-slow", "lint", "lab", "bench", "sweep"} <= targets
    assert {"docs", "clean"} <= targets
    for name in ("QUICK", "ONLY", "OUT", "PARAMS", "SCHEDULER", "ARGS", "PYTHON"):
        assert f"$({name})" in text


def test_notebooks_keep_their_names_and_parameters():
    figures = catalog.PAPER + catalog.EXTRAS
    extras = [name for name in NOTEBOOKS if name.startswith("extra")]
    assert {*STEMS.split(), *extras} <= {figure.stem for figure in figures}
    now = {figure.notebook: set(parameters.defaults(figure)) for figure in figures}
    for notebook, names in NOTEBOOKS.items():
        assert {*names.split(), "stem", "folder"} <= now[notebook]


# What f88972a added, as programs that its docs invited.

PAPERS_PROBLEM = GAUSSIAN, ["x^2"], {"alpha": 1.5}
SHORT = {"time": 3e4, "burn_in": 20}


def test_f88972a_notebooks_keep_their_names_and_parameters():
    figures = catalog.PAPER + catalog.EXTRAS
    assert {"start_here", "extra_random_matrices", "extra_severe"} <= {figure.stem for figure in figures}
    now = {figure.notebook: set(parameters.defaults(figure)) for figure in figures}
    for notebook, names in NOTEBOOKS_OF_F88972A.items():
        assert {*names.split(), "stem", "folder"} <= now[notebook]


@pytest.mark.parametrize("function", [ms.multi_modification, ms.direct_modification, ms.pilot])
def test_f88972a_defaults_of_the_lines(function):
    now = inspect.signature(function).parameters
    assert (now["sampler"].default, now["g_mean"].default, now["family"].default) == (
        "langevin",
        "auto",
        None,
    )
    assert function is ms.direct_modification or now["g"].default is None


@pytest.mark.slow
def test_f88972a_a_search_records_a_choice_that_repeats_it():
    found = ms.multi_modification(*PAPERS_PROBLEM, **SHORT)
    assert_right(found, -0.6, 0.05)
    choice = {name: found.attrs[name] for name in ("g", "family", "slope")}
    assert all(isinstance(text, str) for text in choice.values())
    xr.testing.assert_equal(ms.multi_modification(*PAPERS_PROBLEM, **choice, **SHORT), found)
    assert set(choice) <= set(ms.pilot(*PAPERS_PROBLEM, **SHORT).attrs)
    recorded = {"g": "(x + I*(alpha + c))**2", "family": '{"c": [2.0, 4.0, 8.0]}', "slope": "auto"}
    assert_right(ms.multi_modification(*PAPERS_PROBLEM, **recorded, **SHORT), -0.6, 0.05)


@pytest.mark.parametrize("shift", ["auto", 0, -0.5, [-0.5]])
def test_f88972a_contour_takes_every_kind_of_shift(shift):
    result = ms.contour(*PAPERS_PROBLEM, shift=shift, **SHORT)
    assert_right(result, -0.6, 0.05)
    assert shift == "auto" or result["shift"].sel(variable="x") == np.ravel(shift)[0]
    assert 0 < result.average_phase < 1


@pytest.mark.parametrize("options", [{"sampler": "contour"}, {"g_mean": "ratios"}, {"slope": "quenched"}])
@pytest.mark.parametrize("method", [ms.multi_modification, ms.direct_modification])
def test_f88972a_options_of_the_lines(method, options):
    result = method(*PAPERS_PROBLEM, **FAMILY, **options, **SHORT)
    assert_right(result, -0.6, 0.1)
    assert result.quenched_slope.all() == ("slope" in options)
    assert {"g", "sampler", "line_dimension"} <= set(result.attrs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "f",
    [
        "det([[m + I*x, 1], [-1, m + I*x]])",
        ms.det([["m + I*x", 1], [-1, "m + I*x"]]),
        ms.det(sp.Matrix([["m + I*x", 1], [-1, "m + I*x"]])),
    ],
)
def test_f88972a_determinants_and_responses(f):
    model = ms.Model("x^2/2", f)  # Z is proportional to m²
    problem = model, {"condensate": model.response("m")}, {"m": 2}
    assert_right(ms.contour(*problem, **SHORT), 1, 0.01)
    lines = {"g": model.f.subs("m", "M"), "family": {"M": [4, 5, 7]}, "slope": "quenched"}
    assert_right(ms.multi_modification(model, problem[1], {"m": 2}, **lines, **SHORT), 1, 0.02)


@pytest.mark.slow
def test_f88972a_complex_actions_swept_exponents_and_any_size():
    model = ms.Model("x^2/2 - I*x", "exp(c)*x^p")
    result = ms.reweighting(model, ["x"], {"p": [0, 1], "c": 800}, **SHORT)
    assert_right(result.sel(p=0), 1j, 0.02)
    assert_right(result.sel(p=1), 0, 0.02)
    assert result.log_scale.min() > 700


def test_f88972a_the_table_the_log_and_the_reason(caplog):
    result = ms.langevin(GAUSSIAN, {"square": "x^2"}, {"alpha": [1.5, 4.0]}, **SHORT)
    assert [record.name for record in caplog.records] == ["modsign"]
    assert re.match(r"singular drift: .+ \(.+\)", result.reason.sel(alpha=1.5).item())
    frame = ms.table(result)
    assert list(frame.index) == [(1.5, "square"), (4.0, "square")]
    assert [name for name in frame if name in ("value", "imaginary", "reliable", "reason")] == [
        "value", "imaginary", "reliable", "reason",
    ]  # fmt: skip
    assert frame.reliable.tolist() == [False, True] and frame.reason.iloc[0].startswith("singular drift")
    assert re.fullmatch(r"0\.86\d+\(\d\d?\)", frame.value.iloc[1])
    assert frame.value.iloc[1] in frame.to_csv() and frame.value.iloc[1] in frame.to_latex(escape=True)
    assert np.isfinite(result.witness_error.sel(alpha=4.0)).all()
    assert "witness" not in ms.langevin(*PAPERS_PROBLEM, witness=False, **SHORT)


def test_f88972a_sweep_takes_every_kind_of_exact_value():
    problem = GAUSSIAN, ["x^2"], {"alpha": [3.0, 4.0]}
    result, values = ms.reweighting(*problem, **SHORT), gaussian.moment(2, [3.0, 4.0])
    for exact in (ms.exact(*problem), values, lambda alpha: gaussian.moment(2, alpha)):
        ax = plot.sweep(result, None, exact, "alpha", marker="s")
        np.testing.assert_allclose(ax.lines[0].get_ydata()[[0, -1]], values)
        assert ax.lines[1].get_marker() == "s"
        plt.close(ax.figure)


def test_f88972a_the_check_takes_extras(capsys):
    with pytest.raises(SystemExit):
        cli.main(["check", "--help"])
    assert "--extras" in capsys.readouterr().out
    assert "$(EXTRAS)" in (ROOT / "Makefile").read_text()


# Commands that bd1d807's docs invited, run to the end.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({"candidates": "{beta: [4, 5, 6]}"}, r"g = \(I\*beta \+ x\)\*\*2.*\n4\.0 .*\n5\.0 .*\n6\.0 "),
        ({"g": "2*(x + I*beta)^2"}, r"g = 2\*\(I\*beta \+ x\)\*\*2.*\n1\.5 .*\n10\.0 "),
    ],
)
def test_bd1d807_the_tutorial_runs_the_g_or_the_candidates_given(typed, expected, tmp_path):
    flags = [word for pair in typed.items() for word in ("-p", *pair)]
    arguments = ["extras", "--only", "extra_your_model", "-p", "time", "1e5", *flags, "--out", str(tmp_path)]
    assert cli.main(arguments) == 0
    assert re.search(expected, printed(tmp_path / "extra_your_model.ipynb"), re.S)


# What 6dee209 added, as programs that its docs invited.


def test_6dee209_notebooks_keep_their_parameters():
    added = {
        "extra_methods": "wide_betas",
        "extra_precision": "lines_time",
        "extra_severe": "spreads map_powers map_alphas",
    }
    for figure in catalog.select(catalog.EXTRAS, list(added)):
        assert set(added[figure.stem].split()) <= set(parameters.defaults(figure))


def test_6dee209_a_changed_value_changes_the_stem_and_null_is_an_empty_formula():
    figures = catalog.select(catalog.PAPER + catalog.EXTRAS, ["fig08", "extra_your_model"])
    injected = parameters.resolve(figures, {"power": "10", "g": "null"}, quick=False)
    assert injected["fig08_z2"]["stem"] == "fig08_power10" and injected["extra_your_model"]["g"] == ""


def test_6dee209_the_version_and_the_submodules():
    assert re.match(r"\d+\.\d+", ms.__version__)
    assert ms.gaussian is gaussian


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        (ms.langevin, {}),
        (ms.reweighting, {}),
        (ms.contour, {}),
        (ms.multi_modification, FAMILY),
        (ms.direct_modification, FAMILY),
    ],
)
def test_6dee209_results_have_a_covariance(method, arguments):
    result = method(GAUSSIAN, ["x", "x^2"], {"alpha": [2.8, 3.0]}, **arguments, **SHORT)
    assert result.covariance.dims == ("observable", "part", "observable2", "part2", "alpha")
    real = result.sel(part="re", part2="re", alpha=3.0)
    np.testing.assert_allclose(np.diag(real.covariance), real.error**2)


def test_6dee209_derive_takes_every_kind_of_formula_and_result(tmp_path):
    problem = GAUSSIAN, {"m1": "x", "x^2": "x^2"}, {"alpha": [3.0, 4.0]}
    result = ms.contour(*problem, **SHORT)
    alpha = result.alpha.values
    variance = gaussian.moment(2, alpha) + (2 * alpha / (1 - alpha**2)) ** 2
    chi = ms.derive(result=result, formulas={"chi": "<x^2> - m1^2"})
    assert_agrees(first(chi), variance, 0.01)
    assert {"value", "error", "lower", "upper", "covariance", "reliable", "reason"} <= set(chi)
    assert_agrees(first(ms.derive(chi, ["alpha*abs(re(chi))"])), alpha * variance, 0.04)
    np.testing.assert_allclose(first(ms.derive(ms.exact(*problem), "<x^2> - <m1>^2")).value, variance)
    assert list(ms.table(chi).index) == [(3.0, "chi"), (4.0, "chi")]
    ms.save(chi, tmp_path / "chi.nc")
    xr.testing.assert_identical(ms.load(tmp_path / "chi.nc"), chi)
    assert not ms.derive(result, "1/re(m1)").reliable.any()  # ⟨x⟩ is imaginary


def test_6dee209_derive_gives_what_it_gave_for_a_stored_result():
    stored = ms.load(ROOT / "tests" / "data" / "format_1_of_6dee209.nc")
    then = ms.load(ROOT / "tests" / "data" / "format_1_derived_of_6dee209.nc")
    s = float(stored.attrs["fixed_parameters"].removeprefix("s="))  # the changelog's step for such a file
    now = ms.derive(stored.assign_coords(s=s), {"variance": "<x^2> - m1^2", "scaled": "s*alpha*m1"})
    now = now.drop_vars("s")
    assert now.reliable.all()
    xr.testing.assert_allclose(now.value, then.value)
    xr.testing.assert_allclose(now.error, then.error, rtol=0.05, atol=0)
    xr.testing.assert_allclose(ms.derive(then, {"variance": "variance"}).value, then.value[:1])


def test_6dee209_the_table_confirms_and_is_written_out(tmp_path):
    frame = ms.table(ms.langevin(GAUSSIAN, {"=χ_1": "x^2"}, {"alpha": [1.5, 4.0]}, **SHORT))
    assert frame.confirmed.iloc[0] == "no" and re.search(r"±\d", frame.confirmed.iloc[1])
    frame.to_csv(tmp_path / "table.csv")
    assert f"'=χ_1,{frame.value.iloc[1]}" in (tmp_path / "table.csv").read_text("utf-8")
    frame.to_latex(tmp_path / "table.tex", escape=True)
    latex = (tmp_path / "table.tex").read_text("utf-8")
    assert latex.isascii() and r"\toprule" in latex and frame.value.iloc[1] in latex


def test_6dee209_sweep_takes_an_observable_and_an_imaginary_part():
    result = ms.reweighting(GAUSSIAN, ["x^2", "x"], {"alpha": [3.0, 4.0]}, **SHORT)
    exact = ms.exact(GAUSSIAN, ["x", "x^2"], {"alpha": [3.0, 4.0]})  # in the other order
    ax = plot.sweep(result.sel(part="im"), observable="x", exact=exact)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [-6 / 8, -8 / 15])
    plt.close(ax.figure)


@pytest.mark.slow
def test_6dee209_arrays_of_variables_and_functions_of_real_ones():
    phi = sp.symarray("phi", (2, 1))
    model = ms.Model(np.sum(phi**2) / 2, variables=phi)
    z = "(phi_0_0 + I*phi_1_0)"
    observables = [f"{z}*conj({z})", f"abs({z})^2", f"re({z})^2 + im({z})^2", "log(exp(2 + phi_0_0))"]
    np.testing.assert_allclose(ms.exact(model, observables).value.sel(part="re"), 2)


@pytest.mark.slow
def test_6dee209_a_second_derivative_of_a_determinant():
    model = ms.Model("x^2/2", "det([[m + I*x, 1], [-1, m + I*x]])")  # Z is proportional to m²
    response = model.response("m")
    second = {"Z''/Z": response.diff("m") + response**2}
    assert_right(ms.contour(model, second, {"m": 2}, **SHORT), 0.5, 0.01)
