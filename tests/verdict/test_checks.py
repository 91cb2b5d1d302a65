"""Each check behind `reliable`, on runs that should fail it and runs that should not."""

import numpy as np
import pytest
from common import ROOT, assert_agrees, first

import modsign as ms
from modsign.kernels.layout import EDGES
from modsign.verdict import scatter
from modsign.verdict.faults import Check

# (α, β) of f + g; on the diagonal it is 2f. Runs of time 1e7 put each of these clearly on one side.
SINGULAR = [(0.5, 0.5), (1.5, 1.5), (2, 2), (2.4, 2.4), (2.5, 2.5), (1.5, 2.5), (1.5, 2.8), (0.5, 3)]
REGULAR = [(2.7, 2.7), (3.5, 3.5), (1.5, 3), (0.5, 3.5), (1.5, 3.5)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("scale", "scheme"), [(1, "euler"), (1, "leimkuhler-matthews"), (10, "euler"), (0.1, "euler")]
)
def test_verdict_on_the_clear_cases_at_any_scale(scale, scheme):
    model = ms.Model("x**2/(2*s**2)", "(x + I*s*re(case))**2 + (x + I*s*im(case))**2")
    parameters = {"s": scale, "case": [complex(*case) for case in SINGULAR + REGULAR]}
    result = ms.langevin(model, ["x**2"], parameters, time=2e6 * scale**2, dt=0.01 * scale**2, scheme=scheme)
    assert result.reliable.values.tolist() == [False] * len(SINGULAR) + [True] * len(REGULAR)
    assert result.reason[: len(SINGULAR)].str.contains("singular drift").all()


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (ms.Model("x^4"), {"scheme": "euler", "dt": 0.3}, "diverged: a replica ran away"),
        (ms.Model("x^2/2", "x^2"), {"start": 0}, "began on a zero of f"),
        (ms.Model("x^2/2", "x + 1"), {}, "trapped: the chain stays on the real axis"),
        (ms.Model("x^2/2 + y^2/2", "(y - 1)^3", "x y"), {}, "trapped: the chain stays on the real axis"),
        (ms.Model("x^2/2", "(x - 1)^4"), {}, "the sectors between the weight's zeros disagree"),
        (ms.Model("x^2/2", "(x - 1/5)^8"), {"start": 1}, "poor overlap"),
        (ms.Model("x^2/2"), {"scheme": "euler", "dt": 0.3, "witness": True}, "the witness disagrees"),
        (ms.Model("-cos(x)/2", "exp(I*cos(x))", periodic=True), {}, "singular drift"),
        (ms.Model("12*(x^2 - 1)^2"), {"time": 2e3, "burn_in": 5}, "not mixing"),
        (
            ms.Model("8*(x^2 - 1)^2 + 8*(y^2 - 1)^2 + 10*(x + y)^2", 1, "x y"),
            {"time": 2e3, "burn_in": 2},
            "not mixing",
        ),
        (ms.Model("x^2/2", "exp(3*I*x)/(x - I)"), {}, "a pole of f"),
        (ms.Model("x^2/2"), {"start": 30, "burn_in": 1}, "not mixing"),
        (ms.Model("x^2/2"), {"scheme": "euler", "dt": 0.9}, "too coarse"),
        (ms.Model("x^2/2"), {"time": 100}, "too short"),
        (ms.Model("x^2/2", "(x + 1.5*I)^2"), {"time": 1e6}, "singular drift"),
    ],
)
def test_a_run_that_cannot_be_trusted_says_why(model, options, reason):
    result = ms.langevin(model, ["cos(x)"], **{"time": 2e4} | options)
    assert not result.reliable
    assert reason in result.reason.item()
    assert np.isnan(result.value).all() == ("diverged" in result.reason.item())


def test_an_observable_with_a_pole():
    model = ms.Model("x^2/2", "exp(1.5*I*x)")
    assert "pole" in ms.langevin(model, ["1/(x^2 + 1)"], time=1e4).reason.item()
    clear = ms.langevin(model, ["1/(x^2 + 16)"], time=1e4)
    assert clear.reliable
    assert_agrees(first(clear), first(ms.exact(model, ["1/(x^2 + 16)"])).value.item(), 1e-3)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_tail_verdict_depends_on_shape_alone(scale):
    rng = np.random.default_rng(6)
    normal = abs(rng.normal(size=10**6))

    def power(samples):
        return scatter.heavy_tail(np.histogram(scale * samples, EDGES)[0], EDGES)

    assert power(normal) is None
    assert power(rng.exponential(size=10**6)) is None
    assert power(rng.exponential(size=10**6) ** 1.1) is None
    assert power(rng.pareto(2, 10**6) + 1) == pytest.approx(2, abs=0.15)
    assert power(np.append(normal, 5 + 5 * rng.pareto(2, 30))) is not None


def test_the_docs_list_every_check_in_order():
    table = (
        (ROOT / "docs" / "method.md")
        .read_text(encoding="utf-8")
        .split("| check | fails when | remedy |\n")[1]
    )
    rows = table.split("\n\n")[0].splitlines()[1:]
    assert [row.split("|")[1].strip().replace("`", "") for row in rows] == [check.label for check in Check]
    assert all(row.split("|")[3].strip() for row in rows)
