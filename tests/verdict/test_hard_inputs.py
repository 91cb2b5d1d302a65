"""Ordinary inputs on which a verdict can go wrong, either way."""

import re

import numpy as np
import pytest
import xarray as xr
from common import FAMILY, GAUSSIAN, POWER, assert_right, first, own_error, second_moment

import modsign as ms
from modsign.errors.replicas import Mean
from modsign.sampling import witness
from modsign.sampling.call import calling
from modsign.sampling.plan import Request

HAAR = "sin((a - b)/2)^2 * sin((2*a + b)/2)^2 * sin((a + 2*b)/2)^2"
TRACE, INVERSE = (f"(exp({s}I*a) + exp({s}I*b) + exp(-({s}I)*(a + b)))" for s in ("", "-"))
SU3 = ms.Model(f"-(2 + 0.1*exp(1))*{TRACE} - (2 + 0.1*exp(-1))*{INVERSE}", HAAR, "a b", periodic=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "model", "observable", "exact", "cause"),
    [
        (ms.langevin, ms.Model("x^2/2 + log(1+x^2)", "exp(2*I*x)"), "x", 0.83891j, "a pole"),
        (ms.langevin, ms.Model("x^2/2 + y^2/2 + x*y/4", "exp(2*I*y)", "x y"), "tanh(y)", 2.15207j, "a pole"),
        (ms.langevin, ms.Model("x^2/2 + y^2/2 + x*y/4", "exp(2*I*y)", "y x"), "tanh(y)", 2.15207j, "a pole"),
        (ms.langevin, ms.Model("x^2/2", "(x + 3.63*I)^4"), "x^2", -0.497631, "witness|singular"),
        (ms.langevin, ms.Model("30*(x^2-1)^2 - 12*x", "exp(-12*x)"), "x", 0, "not mixing"),
        (ms.langevin, ms.Model("x^2/2"), "exp(6*x)", np.exp(18), "poor overlap"),
        (ms.langevin, ms.Model("x^2/2"), "exp(4*x)", np.exp(8), "poor overlap"),
        (ms.langevin, ms.Model("(x^2 + y^2)/2", 1, "x y"), "exp(3*x - 3*y)", np.exp(9), "poor overlap"),
        (ms.reweighting, ms.Model("15*x^2", "(1 + exp(30*(I*x + 1)))^2"), "-I*x", 1, "unbounded"),
        (ms.langevin, SU3, TRACE, 2.095704, "singular drift"),
    ],
)
def test_right_or_flagged_for_the_true_cause(method, model, observable, exact, cause):
    result = method(model, [observable])
    if result.reliable:
        assert_right(result, exact, 0.02)
    else:
        assert re.search(cause, result.reason.item())
        assert np.isfinite(result.value).all()


@pytest.mark.slow
def test_a_g_that_cancels_the_action_is_not_refused():
    model, family = ms.Model("-x^2/2 + x^4/2", "exp(-2*I*x^2)"), {"c": [9, 20, 40]}
    result = ms.multi_modification(model, ["x^2"], g="c*exp(-1.175*x^2 + x^4/2)", family=family, time=2e4)
    if result.reliable:
        assert_right(result, 0.106875 - 0.440711j, 0.05)
    else:
        assert result.line_failed.sel(line_run="<g>", check="poor overlap").all()  # |g|² exp(-S_q) diverges


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "observable", "exact"),
    [
        (ms.Model("(x^2 + y^2)/2", "(x - y)^2", "x y"), "x^2 + y^2", 4),
        (ms.Model("-cos(x)", "sin(x)^2", periodic=True), "cos(x)", 0.2401937239),
        (ms.Model("-cos(x) - log(sin(x)^2)", periodic=True), "cos(x)", 0.2401937239),
        (ms.Model("x^2/2", "x^8"), "x^2", 9),
    ],
)
def test_a_positive_weight_with_zeros_passes(model, observable, exact):
    result = ms.langevin(model, [observable])
    assert_right(result, exact, 0.01)
    assert result.step >= result.attrs["dt"] / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "f", "s"),
    [("y^2/(2*s^2)", "1", 0.01), ("y^2/(2*s^2)", "1", 100), ("y^2/2", "exp(y^2/2 - y^2/(2*s^2))", 0.01)],
)
def test_variables_of_very_different_scales_cost_no_more(action, f, s):
    result = ms.langevin(
        ms.Model(f"x^2/2 + {action}", f"{f}*exp(I*x + I*y/s)", "x y"), ["x*y/s + cos(y/s)"], {"s": s}
    )
    assert_right(result, np.exp(-0.5) * np.cosh(1) - 1, 0.01)
    assert result.step >= result.attrs["dt"] / 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("f", "time", "exact", "must_pass"), [("exp(I*x)", 1e4, 0, True), ("exp(2*x)", 1e5, 5, False)]
)
def test_intervals_hold_for_skewed_averages(f, time, exact, must_pass):
    runs = [first(ms.reweighting(ms.Model("x^2/2", f), ["x^2"], time=time, seed=seed)) for seed in range(100)]
    missed = sum(bool(run.reliable) and not run.lower < exact < run.upper for run in runs)
    assert missed <= 10 and np.median([run.error for run in runs]) < 0.02 + exact / 10
    assert all(run.reliable for run in runs) or not must_pass


def test_the_witness_changes_no_value_and_records_its_precision():
    for method, more, alpha in ((ms.langevin, {}, 3.5), (ms.multi_modification, FAMILY, 1.5)):
        on, off = (
            method(GAUSSIAN, ["x^2"], {"alpha": alpha}, **more, time=3e4, witness=w) for w in (None, False)
        )
        may_differ = "(f_mean_)?(error|lower|upper)|covariance|draws|(replica_)?call|unchecked"
        widened = [name for name in on if re.fullmatch(may_differ, name)]
        its_own = [name for name in on if "witness" in name]
        xr.testing.assert_equal(on.drop_vars([*its_own, *widened]), off.drop_vars(widened))
        assert_right(on.assign(value=on.witness, error=on.witness_error), second_moment(2, alpha), 0.05)
    assert "witness" not in ms.langevin(GAUSSIAN, ["x^2"], {"alpha": 3.5}, time=1e4, scheme="euler")


def test_the_witness_gives_both_numbers():
    problem = ms.Model("x^2/2"), ["x^2"]
    coarse = {"time": 1e5, "scheme": "euler", "dt": 0.2}  # for which Euler's step gives 1/(1 - dt/2)
    assert ms.langevin(*problem, **coarse).reliable
    reason = ms.langevin(*problem, **coarse, witness=True).reason.item()
    assert re.search(r"Langevin gives 1\.1\d+\(\d+\), a contour (1\.000|0\.999)\d+\(\d+\)", reason)


def test_a_well_that_the_start_never_reaches_is_noticed_without_the_witness():
    result = ms.langevin(ms.Model("x^2/2", "(x - 1/5)^8"), ["x"], time=1e4, start=3, witness=False)
    assert "poor overlap" in result.reason.item()


def test_a_bias_that_the_witness_cannot_rule_out_is_in_the_error():
    result = ms.langevin(ms.Model("x^2/2", "(x + 3.56*I)^4 + 500"), ["x^2"], seed=24)
    real = first(result)
    assert 4 * own_error(real) < abs(real.value - 0.761592) <= 3 * real.error
    assert real.error <= 0.005


def test_the_witness_speaks_where_its_average_phase_is_lost():
    model = ms.Model("x^2/2", "(x + 4.28*I)^12")  # next to a zero of ⟨f⟩
    request = Request(model, {"observable": tuple(model.observables("x^2").values())}, {})
    with calling({}) as call:
        (found,) = witness.look([witness.on_a_contour(request, 10**5)], call)
    against_false, against_true = (
        found.objections(Mean(np.array([[y, 0]]), np.array([[0.03, 0.03]])), ["x^2"])
        for y in (0.92, second_moment(12, 4.28))
    )
    assert np.isinf(found.result.error).all()
    assert "rules that out" in against_false[0].finding and not against_true


def gauge_theory(side, coupling):
    """U(1) on a square lattice with θ = π, and its topological charge."""

    def link(x, y, direction):
        return f"a{x % side}{y % side}{direction}"

    sites = list(np.ndindex(side, side))
    loops = [
        f"({link(x, y, 0)} + {link(x + 1, y, 1)} - {link(x, y + 1, 0)} - {link(x, y, 1)})" for x, y in sites
    ]
    cosines, sines = (" + ".join(name + loop for loop in loops) for name in ("cos", "sin"))
    links = [link(x, y, direction) for x, y in sites for direction in (0, 1)]
    model = ms.Model(f"-{coupling}*({cosines}) - I*({sines})/2", 1, links, periodic=True)
    return model, {"Q": f"({sines})/(2*pi)"}


def exact_charge(side, coupling):
    """Its imaginary part, from the expansion in characters."""
    p = np.linspace(-np.pi, np.pi, 256, endpoint=False)
    weight = np.exp(coupling * np.cos(p) + 0.5j * np.sin(p) + 1j * np.outer(range(-30, 31), p))
    plain = weight.mean(1)
    with_sine = (weight * np.sin(p)).mean(1)
    volume = side**2
    return (volume * np.sum(with_sine * plain ** (volume - 1)) / np.sum(plain**volume)).imag / (2 * np.pi)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "side", "coupling"),
    [(ms.langevin, 4, 6), (ms.contour, 4, 7), (ms.contour, 4, 8), (ms.contour, 5, 12)],
)
def test_a_gauge_theory_that_is_frozen_in_one_sector_is_right_or_flagged(method, side, coupling):
    # At the coupling 6, Langevin stays in one topological sector, and gives 0.001214(9)i for 0.00206536i.
    # A contour reaches the others too seldom to be precise, and from 8 on the survey's first search misses them.
    model, charge = gauge_theory(side, coupling)
    for seed in range(8):
        result = method(model, charge, seed=seed).isel(observable=0).sel(part="im")
        assert (
            not result.reliable or abs(result.value - exact_charge(side, coupling)) < 2 * result.error < 0.01
        )


def test_a_witness_without_power_says_nothing():
    # The far pole is nothing to Langevin, but it keeps the contour from where the sign problem ends.
    result = ms.langevin(ms.Model("x^2/2", "exp(6*I*x)/(x - 12 - I/2)"), ["x"], time=1e4)
    assert result.reliable and np.isinf(result.witness_error).all()


@pytest.mark.slow
def test_between_separate_wells_a_run_passes_only_with_a_witness():
    # As above, but with a faint second well in another variable.
    model = ms.Model("x^2/2 + y^2/2 - 10*exp(-10*(y - 8)^2)", "exp(6*I*x)/(x - 12 - I/2)", "x y")
    assert ms.langevin(model, ["x"], time=1e4, start=0).reason.item().startswith("a silent witness")


@pytest.mark.long
def test_the_edge_of_validity():
    alphas = np.arange(355, 376) / 100
    runs = [first(ms.langevin(POWER, ["x^2"], {"p": 4, "alpha": alphas}, seed=seed)) for seed in range(16)]
    runs = xr.concat([run[["value", "error", "reliable"]] for run in runs], "run")
    off = runs.reliable & (abs(runs.value - second_moment(4, runs.alpha)) > 5 * runs.error)
    print(int(off.sum()), int(runs.reliable.sum()))
    assert runs.reliable.sum() >= 20 and not off.any()
