"""The lines with no g given."""

import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, POWER, assert_agrees, assert_right, first, second_moment

import modsign as ms
from modsign.modification import search
from modsign.sampling import sample

COSINE = ms.Model("-beta*cos(x)", "cos(x)", periodic=True)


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
def test_f_may_be_constant_at_one_point_of_a_sweep():
    mu = np.array([0, 0.5, 1])
    result = ms.multi_modification(ms.Model("-cos(x - I*mu)", periodic=True), ["cos(x)"], {"mu": mu})
    assert result.reliable.all()
    assert_agrees(first(result), 0.44638997 * np.cosh(mu), 0.003)


@pytest.mark.slow
def test_f_may_be_constant_everywhere():
    result = ms.multi_modification(ms.Model("x^2/2"), ["cos(x)"])
    assert_right(result, np.exp(-0.5), 1e-3)
    assert first(result).f_mean == pytest.approx(1)


@pytest.mark.slow
def test_no_candidate_may_cost_much_more_than_f_itself(monkeypatch):
    def recorded(executor, job, submit=sample.submit):
        steps.append(job.setup.schedule.steps)
        return submit(executor, job)

    steps = []
    monkeypatch.setattr(sample, "submit", recorded)
    problem = ms.Model("x^2/2 + x^4/8", "(x + I*mu)^2*exp(I*h*x)"), ["x", "x^2"], {"mu": 0.8, "h": 0.3}
    ms.langevin(*problem, time=1e4, witness=False)
    own = max(steps)
    assert_right(ms.multi_modification(*problem), -2.836100j, 0.02)
    assert max(steps) <= 8 * own


def test_a_kind_that_a_more_cautious_one_contradicts_is_not_taken():
    false, true, agreeing = (
        search.Trial(None, "auto", [], np.array([value]), np.array([error]), True)
        for value, error in [(0.93, 0.02), (13.75, 0.04), (13.77, 0.001)]
    )
    assert [search._contradicted(each, [false, true]) for each in (false, true, agreeing)] == [
        True,
        False,
        True,
    ]
    assert not search._contradicted(agreeing, [true])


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
def test_a_search_in_vain_says_what_it_tried():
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


def test_a_family_without_its_g_is_refused():
    with pytest.raises(ValueError, match="Give both, or neither"):
        ms.multi_modification(GAUSSIAN, ["x"], {"alpha": 1}, family={"beta": [4, 5]})
