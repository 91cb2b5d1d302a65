"""The lines with no g given."""

import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, POWER, assert_agrees, assert_right, first, second_moment, thirring

import modsign as ms
from modsign.lines import search
from modsign.sampling import sample

COSINE = ms.Model("-beta*cos(x)", "cos(x)", periodic=True)
FIELD = ms.Model("4*x^2/K", "cosh(x + I*h)^8")
SPIN_ONE = ms.Model("3*x^2/K", "(1 + 2*cosh(x + I*h))^6")
ONE_LINK = ms.Model("-cos(x)", "(1 + kappa*cos(x - I*mu))^2", periodic=True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "observable", "parameters", "exact", "max_error"),
    [
        (GAUSSIAN, "x^2", {"alpha": 0.5}, 11 / 3, 0.01),
        (GAUSSIAN, "x^2", {"alpha": 1.5}, -0.6, 1e-5),
        (POWER, "x^2", {"p": 4, "alpha": 1.5}, 3.758621, 0.05),
        (POWER, "x^2", {"p": 24, "alpha": 8}, second_moment(24, 8), 0.0012),
        (POWER, "x^2", {"p": 50, "alpha": 12.6}, -14.082041, 0.007),
        (COSINE, "cos(x)", {"beta": 0.5}, 2.123718, 0.01),
    ],
)
def test_the_search_finds_a_good_family(model, observable, parameters, exact, max_error):
    result = ms.multi_modification(model, [observable], parameters, time=1e6)
    print(ms.table(result), result.attrs["g"], result.attrs["family"])
    assert_right(result, exact, max_error)


@pytest.mark.long
def test_the_search_finds_a_good_family_at_the_twelfth_power():
    """The error depends on which lines the search picks, and its logarithm scatters by 0.33 from seed to seed.

    So one right run in six is above 0.005. The geometric mean of eight, near 0.0034, is so once in 3,000.
    """
    errors = []
    for seed in range(8):
        result = ms.multi_modification(POWER, ["x^2"], {"p": 12, "alpha": 5.2}, time=1e6, seed=seed)
        assert_right(result, 13.773015, 0.015, sigmas=4.5)
        errors.append(result.error.max())
    assert np.exp(np.log(errors).mean()) < 0.005


@pytest.mark.slow
def test_a_high_power_with_no_parameter_to_move():
    assert_right(ms.multi_modification(ms.Model("x^2/2", "(x + 5.2*I)^12"), ["x^2"]), 13.773015, 0.03)


@pytest.mark.long
def test_f_may_be_constant_at_one_point_of_a_sweep(trials):
    mu = np.array([0, 0.5, 1])
    result = ms.multi_modification(ms.Model("-cos(x - I*mu)", periodic=True), ["cos(x)"], {"mu": mu})
    assert result.reliable.all() and len(trials) == 1
    assert_agrees(first(result), 0.44638997 * np.cosh(mu), 0.003)


@pytest.mark.slow
def test_f_may_be_constant_everywhere():
    result = ms.multi_modification(ms.Model("x^2/2"), ["cos(x)"])
    assert_right(result, np.exp(-0.5), 1e-3)
    assert first(result).f_mean == pytest.approx(1)


@pytest.fixture
def trials(monkeypatch):
    """The kinds that get a trial."""
    seen, trial = [], search._trial
    monkeypatch.setattr(search, "_trial", lambda kind, *rest: seen.append(kind) or trial(kind, *rest))
    return seen


def assert_as_exact(result, problem, max_error):
    """All points pass. At 4.5 errors, a right program fails one of 48 such numbers once in 3,000 times."""
    assert result.reliable.all(), result.reason.values
    exact = ms.exact(*problem)
    assert_agrees(
        result.assign(error=np.hypot(result.error, exact.error)), exact.value.values, max_error, 4.5
    )


@pytest.mark.slow
def test_multiples_of_f_at_zero_field_come_first(trials):
    problem = FIELD, ["x", "x^2", "x^3", "x^4"], {"K": 0.7, "h": np.arange(1, 7) / 20}
    result = ms.multi_modification(*problem)
    assert_as_exact(result, problem, 0.002)
    assert result.attrs["g"] == "c*cosh(x)**8" and len(trials) == 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (ms.Model("4*x^2/K", "cosh(x + 0.3*I)^8"), {"K": 0.7}),
        (ms.Model("4*x^2/K - 8*log(cosh(x + I*h))"), {"K": 0.7, "h": 0.3}),
        (ms.Model("4*x^2/K", "cosh(x + h)^8"), {"K": 0.7, "h": 0.3j}),
        (ms.Model("4*x^2/K", "-exp(200)*cosh(x + I*h)^n"), {"K": 0.7, "h": 0.3, "n": 8}),
    ],
)
def test_zero_field_is_found_however_the_integral_is_written(model, parameters, trials):
    assert_right(ms.multi_modification(model, ["x^2"], parameters), 0.0409184, 5e-4, sigmas=4.5)
    assert [kind.description[:12] for kind in trials] == ["multiples of"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("problem", "max_error"),
    [
        ((ONE_LINK, ["cos(x)"], {"kappa": 0.5, "mu": [0.5, 1, 1.5]}), 0.005),
        ((SPIN_ONE, ["x", "x^2"], {"K": 0.8, "h": [0.1, 0.25, 0.4]}), 0.001),
        ((*thirring(2), {"beta": 1, "m": 0.5, "mu": [0.4, 0.8, 1.2]}), 0.04),
    ],
    ids=["one link", "spin one", "Thirring"],
)
def test_other_models_with_a_field_or_a_chemical_potential(problem, max_error):
    assert_as_exact(ms.multi_modification(*problem), problem, max_error)


@pytest.mark.slow
@pytest.mark.parametrize(("f", "observable"), [("2 + cos(x)", "x^2"), ("exp(I*x/10)", "x")])
def test_the_search_stops_at_once_where_there_is_no_sign_problem(f, observable, trials):
    problem = ms.Model("x^2/2", f), [observable]
    assert_as_exact(ms.multi_modification(*problem, time=3e4), problem, 0.002)
    assert len(trials) <= 2


@pytest.mark.slow
def test_a_far_better_witness_is_recommended_after_a_search_alone(caplog):
    problem = ms.Model("x^2/2", "exp(I*h*x)"), ["x^2"], {"h": 1.5}  # a contour is all but exact
    found = ms.multi_modification(*problem, time=3e4)
    (message,) = caplog.messages
    assert found.reliable and "Use contour" in message
    assert found.witness_error.max() < found.error.max() / 100
    caplog.clear()
    ms.multi_modification(*problem, g=found.attrs["g"], family=found.attrs["family"], time=3e4)
    assert not caplog.messages


@pytest.mark.slow
def test_no_candidate_may_cost_much_more_than_f_itself(monkeypatch):
    def recorded(job, code, run=sample.run_as_sent):
        steps.append(job.setup.schedule.steps)
        return run(job, code)

    steps = []
    monkeypatch.setattr(sample, "run_as_sent", recorded)
    problem = ms.Model("x^2/2 + x^4/8", "(x + I*mu)^2*exp(I*h*x)"), ["x", "x^2"], {"mu": 0.8, "h": 0.3}
    ms.langevin(*problem, time=1e4, witness=False)
    own = max(steps)
    assert_right(ms.multi_modification(*problem), -2.836100j, 0.02)
    assert max(steps) <= 8 * own


@pytest.mark.slow
def test_the_choice_can_be_passed_back_even_from_a_file(tmp_path):
    problem = ms.Model("x^2/2", "(x + 1.5*I)^2"), ["x^2"]  # it has no parameter to move
    ms.save(found := ms.multi_modification(*problem), tmp_path / "found.nc")
    assert_right(found, -0.6, 0.03)
    choice = {name: ms.load(tmp_path / "found.nc").attrs[name] for name in ("g", "family", "slope")}
    xr.testing.assert_equal(ms.multi_modification(*problem, **choice), found)


@pytest.mark.slow
def test_pilot_searches_too_and_a_name_that_is_taken_is_avoided():
    problem = ms.Model("-c*cos(x)", "cos(x)", periodic=True), ["cos(x)"], {"c": 0.5}
    pilot = ms.pilot(*problem, time=1e4)
    assert pilot.reliable.any() and not pilot.reliable.all()
    result = ms.multi_modification(*problem, g=pilot.attrs["g"], family=pilot.attrs["family"], time=3e4)
    assert_agrees(first(result), 2.123718, 0.1)


@pytest.mark.slow
def test_a_search_in_vain_says_what_it_tried(caplog):
    # Its wells do not mix, whatever is added to f.
    result = ms.multi_modification(
        ms.Model("20*(x^2 - 1)^2", "x + a*I"),
        ["x^2"],
        {"a": 1},
        time=1e3,
        dt=0.002,
        adaptive=False,
        burn_in=1,
    )
    assert not result.reliable
    assert all(words in result.reason.item() for words in ("constants from", "f with a moved", "use contour"))
    assert (result.attrs["time"], result.attrs["seed"]) == (1e3, 0)
    (message,) = caplog.messages
    assert "no g was found" in message and "Use contour" in message


def test_a_family_without_its_g_is_refused():
    with pytest.raises(ValueError, match="Give both, or neither"):
        ms.multi_modification(GAUSSIAN, ["x"], {"alpha": 1}, family={"beta": [4, 5]})
