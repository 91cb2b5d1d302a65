"""A region that matters, and that a run seldom enters: the result is right, or it is flagged."""

import re

import numpy as np
import pytest
import random_models
from common import assert_right, first
from hard_inputs import OTHERS, RARE, frozen_topology, on_a_line

import modsign as ms
from modsign.errors.averages import Averages
from modsign.survey.regions import regions

MUST_PASS = {"tilted well": 0.001, "heavy tail": 0.01}  # by both Metropolis methods, with at most this error
METROPOLIS = ms.reweighting, ms.contour


def passes(case, method, seeds, **options):
    """The results that are reliable. None of them may be five errors off."""
    calls = case._replace(methods=[method]).calls(seeds)
    results = [result for call in calls if (result := call(**options)).reliable]
    assert all(case.pull(result) <= 5 for result in results), list(map(case.pull, results))
    return results


@pytest.mark.parametrize(
    ("name", "seeds"),
    [pytest.param(name, 1, marks=pytest.mark.slow) for name in RARE]
    + [pytest.param(name, 40, marks=pytest.mark.long) for name in RARE],
)
def test_right_or_flagged_by_every_method(name, seeds):
    for method in RARE[name].methods[: 3 if seeds == 1 else None]:
        results = passes(RARE[name], method, range(seeds))
        print(name, method, len(results), max(map(RARE[name].pull, results), default=0))
        if name in MUST_PASS and method in METROPOLIS:
            assert len(results) >= 0.9 * seeds
            assert np.median([result.error.max() for result in results]) < MUST_PASS[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in OTHERS if "bump" in name])
def test_a_narrow_bump_far_out_cannot_hide_behind_the_controls(name):
    """Where the bump is missed, the controls explain all that is left, and would give an error near zero."""
    counts = [len(passes(OTHERS[name], method, range(10))) for method in OTHERS[name].methods]
    assert counts[0] >= 5  # so `reweighting` is not merely flagged


@pytest.mark.slow
def test_a_part_that_only_rare_events_move_has_an_error_that_answers_for_them():
    results = passes(OTHERS["a shoulder that turns the phase"], ms.langevin, range(40))
    assert results and np.all(np.median([result.error[0] for result in results], axis=0) < [0.02, 0.001])


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"start": 0}])
@pytest.mark.parametrize("method", METROPOLIS)
def test_frozen_topology(method, options):
    results = passes(frozen_topology(), method, range(4), **options)
    assert all(first(result).error < 1e-4 for result in results)
    # A run meets the sectors Q = ±1 about twice. Ten times that is enough to pass.
    assert_right(method(*frozen_topology()[:2], time=1e5, **options), 2.48654e-5, 1e-5)


@pytest.mark.long
def test_no_replica_starts_in_a_sector_that_holds_no_weight():
    """The survey begins in the sector Q = -2 here, which a replica takes much of a run to leave."""
    case = frozen_topology(centre=0.2)
    assert_right(ms.contour(*case[:2], time=1e5), 2.48654e-5, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "flag"), [(7107, "a silent witness"), (7347, "poor overlap")])
def test_complex_langevin_between_separate_wells_is_no_more_precise_than_its_witness(seed, flag):
    by_method, judge = random_models.calls(seed, 3e4)
    result = by_method["langevin"]()
    if result.reliable:
        assert judge(result)["pull"] <= 5 and np.all(result.error >= result.witness_error)
    else:
        assert flag in result.reason.item()


def test_the_survey_finds_each_well_with_its_width():
    model = ms.Model("-log(exp(-x^2/2) + 1e-7*exp(-8*(x - 12)^2))")
    tops, centres, widths = map(np.ravel, zip(*regions(model, {}, None).members, strict=True))
    # A top is found on a grid whose spacing is at most a third of the well's width.
    np.testing.assert_allclose(tops, [0, np.log(1e-7)], atol=1 / 72)
    np.testing.assert_allclose((centres - [0, 12]) / widths, 0, atol=1 / 6)
    np.testing.assert_allclose(widths, [1, 0.25], rtol=0.02)
    assert not regions(ms.Model("x^2/2 + x^4"), {}, None).are_several
    assert regions(
        ms.Model("x^2/2 - 4*exp(-200*(x - 5)^2)"), {}, None
    ).are_several  # its dip lies close before it


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "observable"),
    [
        (ms.Model("-log(exp(-x^2/2) + 30*exp(-200*(x - 20)^2) + exp(-(x + 30)^4/81)/5)"), "tanh(x/10)"),
        (ms.Model("-log(exp(30*cos(x - 3)) + 1e-25*exp(88*cos(x + 1)))", periodic=True), "cos(x)"),
        (ms.Model("20*(x^2 - 1)^2 + 20*(y^2 - 1)^2 + x/3 - x*y", 1, "x y"), "x"),
        (ms.Model("log(1 + x^2) + 2*(y - 1)^2", 1, "x y"), "y/(1 + x^2/900)"),
    ],
)
def test_jumps_keep_the_weights_of_unlike_regions(model, observable):
    """All replicas start in one place, and no control variate can mend a wrong weight."""
    result = ms.reweighting(model, [observable], start=1, control_variates=False)
    assert_right(result, first(ms.exact(model, [observable])).value.item(), 0.01)


@pytest.mark.slow
def test_a_point_has_the_same_digits_beside_one_with_more_regions():
    problem = ms.Model("10*(x^2 - 1)^2 + 10*(y^2 - a)^2", 1, "x y"), ["x*y + x"]
    together = ms.reweighting(*problem, {"a": [-1, 1]}, time=1e4)
    for a in (-1, 1):
        alone = ms.reweighting(*problem, {"a": a}, time=1e4)
        np.testing.assert_array_equal(together.value.sel(a=a), alone.value)


@pytest.mark.slow
def test_the_error_answers_for_a_well_that_no_replica_entered():
    case = on_a_line("-log(exp(-x^2/2) + 1e-8*exp(-(x - 30)^2/2))", 1, "x", reach=40)
    assert_right(ms.reweighting(case.model, "x"), case.exact, 2e-5)  # the controls alone would give 0 ± 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "observable"),
    [
        ("1/(x + y/2 - 4.5 + I/1000)", "x^2"),
        ("1", "1/(x + y/2 - 4 + I/1000)"),
        ("1", "1/(x^2 + y^2 - 20 + I/200)"),
    ],
)
def test_a_pole_near_the_domain_in_two_variables(f, observable):
    result = ms.reweighting(ms.Model("(x^2 + y^2)/2", f, "x y"), [observable])
    assert "poor overlap" in result.reason.item()


def test_an_error_that_one_or_two_replicas_carry_is_not_trusted():
    replicas = np.random.default_rng(0).normal(size=(1, 3, 256)) + 0j
    replicas[0, 1, :2] += 1000j
    replicas[0, 2, :10] += 1000
    assert Averages(replicas, np.ones((1, 3))).trusted().tolist() == [True, False, True]


def test_not_mixing_names_the_quantity_and_its_number():
    def reason(model, observables, **options):
        return ms.langevin(model, observables, **options).reason.item()

    wells = ms.Model("12*(x^2 - 1)^2")
    short = {"time": 2e3, "burn_in": 5}
    assert re.search(
        r"correlation of 0\.\d\d in 'side'|of 1\.00 in 'side'", reason(wells, {"side": "x"}, **short)
    )
    assert "in the variable x" in reason(wells, ["cos(x)"], **short)
    drifting = reason(ms.Model("x^2/2"), ["cos(x)"], time=2e4, start=30, burn_in=1)
    assert re.search(r"differ by \d+ errors in", drifting)
