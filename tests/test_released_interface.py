"""What earlier releases offered. Entries may be added here, and never changed or removed."""

import inspect
import re

import pytest
from common import FAMILY, GAUSSIAN, ROOT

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
    for name in ("action", "f", "variables", "periodic", "parameters", "drift", "with_f"):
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
