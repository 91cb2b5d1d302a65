"""Determinants that stay unexpanded, responses, and the models that need them."""

import pickle

import numpy as np
import pytest
import sympy as sp
import xarray as xr
from common import FAMILY, GAUSSIAN, assert_agrees, assert_right, stephanov

import modsign as ms
from modsign.kernels import jobs
from modsign.sampling.plan import Request, plan
from modsign.sampling.settings import Settings

ROWS = [["x", "1 + I*y", 2], ["y*x + c", "x*y", "exp(I*x)"], [1, "y - 3", "x^2 + I"]]


def compiled(model, observable, z):
    """The drift and an observable at the places z, from the kernels."""
    planned = plan(Request(model, {"observable": (observable,)}, {"c": 0.5}), Settings(adaptive=False))
    setup = planned.setup
    kernels = [(setup.drift, planned.inputs.drift), (setup.measure, planned.inputs.measure)]
    drift, measured = jobs.evaluate(z, kernels, setup.quantities)
    return np.vstack([drift, measured[:1]])


@pytest.mark.parametrize(
    "form", [lambda d: d, lambda d: d**2 * sp.Symbol("x") + 3 * d + 1], ids=["alone", "in a sum"]
)
def test_a_determinant_gives_the_drift_of_its_expansion(form):
    opaque = ms.det(ROWS)
    expanded = sp.Matrix(3, 3, opaque.args).det(method="berkowitz")
    z = np.random.default_rng(1).normal(size=(2, 64, 2)).view(complex)[..., 0]
    z[0, :8] = 0  # the first pivot vanishes
    z[:, 8] = 1e-13, 1j
    models = [ms.Model("x^2/2 + y^2/2", form(d), "x y") for d in (opaque, expanded)]
    first, second = (compiled(model, model.response("c"), z) for model in models)
    np.testing.assert_allclose(first, second, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(models[0].evaluate(models[0].drift[1], z, {"c": 0.5}), second[1], rtol=1e-10)


@pytest.mark.slow
def test_a_large_determinant_with_entries_of_all_sizes_against_lapack():
    rng, size = np.random.default_rng(2), 12
    a, b = rng.normal(size=(2, size, size)) * 10.0 ** rng.integers(-6, 1, (2, size, size))
    np.fill_diagonal(a, 0)
    model = ms.Model("x^2/2", ms.det(sp.Matrix(a) + sp.Symbol("x") * sp.Matrix(b - np.diag(b.diagonal()))))
    z = rng.normal(size=(1, 64, 2)).view(complex)[..., 0]
    expected = [model.evaluate(e, z, {}) for e in (model.drift[0], model.f)]
    np.testing.assert_allclose(compiled(model, model.f, z), expected, rtol=1e-9)


@pytest.mark.long
def test_a_determinant_of_the_largest_size():
    # Ones beside the diagonal leave the triangular matrix's determinant, (1 + Ix/30)^32.
    matrix = sp.eye(32) * (1 + sp.I * sp.Symbol("x") / 30) + sp.Matrix(32, 32, lambda i, j: int(j == i + 1))
    exact = complex(*ms.exact(ms.Model("x^2/2", "(1 + I*x/30)^32"), ["x"]).value.values[0])
    assert_right(ms.langevin(ms.Model("x^2/2", ms.det(matrix)), ["x"], time=1.5e3, burn_in=20), exact, 0.01)


@pytest.mark.slow
def test_a_model_with_a_determinant_prints_pickles_and_is_stored(tmp_path):
    model = ms.Model("x^2/2 + y^2/2", ms.det(ROWS), "x y")
    assert eval(repr(model), {"Model": ms.Model}) == model == pickle.loads(pickle.dumps(model))
    assert sp.latex(model.f**2).count("&") == 6  # a notebook shows the matrix
    result = ms.reweighting(model, {"c": model.response("c")}, {"c": 0.5})
    assert_right(result, complex(*ms.exact(model, [model.response("c")], {"c": 0.5}).value.values[0]), 0.03)
    ms.save(result, tmp_path / "det.nc")
    assert ms.Model("x^2/2 + y^2/2", ms.load(tmp_path / "det.nc").attrs["f"], "x y") == model


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([["x", 1]], "square"),
        ([["x", 1], [2]], "square"),
        (sp.eye(33), "32 rows at most"),
        ("x", "list of rows"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ms.det(matrix)


def test_a_singular_matrix_is_reported():
    with pytest.raises(ValueError, match="singular everywhere at c=2"):
        ms.langevin(ms.Model("x^2/2", ms.det([["x", "x + I"], ["c*x", "2*x + 2*I"]])), ["x"], {"c": 2})
    on_a_zero = ms.langevin(ms.Model("x^2/2", ms.det([["x", 1], [1, "x"]])), ["x"], start=1, time=1e4)
    assert not on_a_zero.reliable and "diverged" in on_a_zero.reason.item()


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.multi_modification, ms.direct_modification])
def test_lines_take_an_observable_with_f_in_its_denominator(method):
    result = method(GAUSSIAN, [GAUSSIAN.response("α"), "x^2"], {"alpha": 0.5}, **FAMILY)
    assert result.reliable
    assert_agrees(result.sel(part="re"), [-4 / 3, 11 / 3], 0.05)


def test_a_response_includes_the_action_and_checks_its_name():
    model = ms.Model("s*x^2/2", "x + I*s")
    assert_right(ms.exact(model, [model.response("s")], {"s": 2}), 1 / 2 - 1 / 4, 1e-9)
    with pytest.raises(ValueError, match="no parameter 'x'"):
        model.response("x")


def test_more_replicas_make_more_jobs_and_the_same_error(monkeypatch):
    groups, run_job = set(), jobs.run_job
    monkeypatch.setattr(jobs, "run_job", lambda job: groups.add(job.group) or run_job(job))
    problem, plain = (
        (GAUSSIAN, ["x^2"], {"alpha": 3}),
        {"control_variates": False, "witness": False, "burn_in": 10},
    )
    usual, many = ms.langevin(*problem, **plain), ms.langevin(*problem, **plain, replicas=1024)
    assert len(groups) == 16 and many.attrs["replicas"] == 1024
    assert_right(many, 0.75, 1.2 * usual.error.values.max())
    xr.testing.assert_identical(ms.langevin(*problem, **plain, replicas=256), usual)
    with pytest.raises(ValueError, match="multiple of 64"):
        ms.langevin(*problem, replicas=300)


@pytest.mark.long
@pytest.mark.parametrize(
    ("n", "m", "mu", "time", "exact", "share"),
    [(4, 0.2, 0.5, 1e5, [0.68019760, -0.41918957], 0.01), (6, 0.004, 0.6, 1e5, [0.02447720], 0.03)],
)
def test_stephanovs_model_on_a_contour(n, m, mu, time, exact, share):
    result = ms.contour(*stephanov(n), {"m": m, "mu": mu}, time=time)
    print(ms.table(result))
    assert result.reliable
    assert_agrees(result.sel(part="re").isel(observable=slice(len(exact))), exact, share * np.abs(exact))


@pytest.mark.long
@pytest.mark.parametrize(("time", "share"), [(5e4, 0.05), (1e6, 0.01)])
def test_stephanovs_model_by_the_intersection(time, share):
    # The density's own lines barely fix ⟨f⟩, so it has to borrow the condensate's.
    (model, observables), exact = stephanov(2), np.array([0.23008850, -0.31858407])
    lines = {"g": model.f.subs("m", "M"), "family": {"M": [1.5, 2, 3, 4]}, "slope": "quenched"}
    result = ms.multi_modification(model, observables, {"m": 0.1, "mu": 0.6}, **lines, burn_in=5, time=time)
    print(ms.table(result))
    assert result.reliable
    assert_agrees(result.sel(part="re"), exact, share * abs(exact))


@pytest.mark.slow
@pytest.mark.parametrize("method", [ms.langevin, ms.reweighting, ms.contour])
@pytest.mark.parametrize(
    "f",
    [
        "det([[0, 3 + I*x], [3 + I*x, 1e9]])",
        "det([[1e8*(3 + I*x), 1e8], [0, 1e-8*(3 + I*x)]])",
    ],
)
def test_rows_of_any_size(method, f):
    assert_right(method(ms.Model("x^2/2", f), ["x^2"], time=3e4), 0.75, 0.01)


def test_an_ill_conditioned_matrix_has_its_rounding_in_the_error_or_is_refused():
    model = ms.Model("x^2/2", "1 + det([[cosh(a), sinh(a)*(3 + I*x)], [sinh(a), cosh(a)*(3 + I*x)]])")
    result = ms.reweighting(model, ["x"], {"a": 12})
    assert_right(result, 0.25j, 1e-4)
    assert result.error.min() > 1e-7  # control variates alone would make it exact
    with pytest.raises(ValueError, match="at a=25, or so ill-conditioned"):
        ms.reweighting(model, ["x"], {"a": 25})
