"""The lines with no g given."""

import pytest
import xarray as xr
from common import GAUSSIAN, POWER, assert_agrees, assert_right, first, second_moment

import modsign as ms

COSINE = ms.Model("-beta*cos(x)", "cos(x)", periodic=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "observable", "parameters", "exact", "max_error"),
    [
        (GAUSSIAN, "x^2", {"alpha": 0.5}, 11 / 3, 0.01),
        (GAUSSIAN, "x^2", {"alpha": 1.5}, -0.6, 0.01),
        (POWER, "x^2", {"p": 4, "alpha": 1.5}, 3.758621, 0.05),
        (POWER, "x^2", {"p": 24, "alpha": 8}, second_moment(24, 8), 0.05),
        (COSINE, "cos(x)", {"beta": 0.5}, 2.123718, 0.01),
    ],
)
def test_the_search_finds_a_good_family(model, observable, parameters, exact, max_error):
    result = ms.multi_modification(model, [observable], parameters, time=1e6)
    print(ms.table(result), result.attrs["g"], result.attrs["family"])
    assert_right(result, exact, max_error)


def test_the_choice_can_be_passed_back_even_from_a_file(tmp_path):
    problem = ms.Model("x^2/2", "(x + 1.5*I)^2"), ["x^2"]  # it has no parameter to move
    ms.save(found := ms.multi_modification(*problem), tmp_path / "found.nc")
    assert_right(found, -0.6, 0.03)
    choice = {name: ms.load(tmp_path / "found.nc").attrs[name] for name in ("g", "family", "slope")}
    xr.testing.assert_equal(ms.multi_modification(*problem, **choice), found)


def test_pilot_searches_too_and_a_name_that_is_taken_is_avoided():
    problem = ms.Model("-c*cos(x)", "cos(x)", periodic=True), ["cos(x)"], {"c": 0.5}
    pilot = ms.pilot(*problem, time=1e4)
    assert pilot.reliable.any() and not pilot.reliable.all()
    result = ms.multi_modification(*problem, g=pilot.attrs["g"], family=pilot.attrs["family"], time=3e4)
    assert_agrees(first(result), 2.123718, 0.1)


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
