"""Choosing lines, the fit, the bands and the verdict, on made-up replicas of the paper's model. No kernel runs."""

from dataclasses import replace

import numpy as np
import pytest
from common import BETAS

from modsign import gaussian
from modsign.kernels import compiler
from modsign.modification import estimators
from modsign.modification.fit import Intersection
from modsign.modification.record import Line, Record
from modsign.sampling.witness import Witness
from modsign.stats.averages import Averages
from modsign.verdict.faults import Check, Fault

ALPHA = 1.5
F_MEAN, VALUE = -1.25, -0.6
SINGULAR = [Fault(Check.SINGULAR_DRIFT, where="f+g run")]


@pytest.fixture(autouse=True)
def no_kernel(monkeypatch):
    monkeypatch.setattr(compiler, "_compile", lambda *_: pytest.fail("it asked for a kernel"))


def noisy(value, error, rng):
    """256 replicas whose mean has this error in each part."""
    return value + 16 * error * rng.standard_normal(512).view(complex)


def made_up(**changes):
    """Six lines with independent noise, as a record. `line3={...}` changes the fields of the one numbered 3."""
    rng = np.random.default_rng(0)
    lines = []
    for number, beta in enumerate(BETAS):
        a, b = gaussian.line(2, ALPHA, beta)
        g_mean = gaussian.mean(beta)
        f_over_g = F_MEAN / g_mean
        line = Line(
            a=noisy(a, 1e-4, rng)[None],
            b=noisy(b, 1e-4, rng)[None],
            g_mean=noisy(g_mean, 1e-4, rng),
            f_share=noisy(F_MEAN / (F_MEAN + g_mean), 1e-3, rng),
            alone=Intersection(noisy(f_over_g, 1e-6, rng), noisy(VALUE * f_over_g, 1e-4, rng)[None]),
            faults=[],
            samples=10**7,
        )
        lines.append(replace(line, **changes.get(f"line{number}", {})))
    return Record(["x^2"], lines)


def witness_of(value, error):
    times_phase = noisy(value, error, np.random.default_rng(1))
    return Witness(
        *(Averages(each[None, None], np.ones((1, 1))) for each in (times_phase, np.ones(256) + 0j))
    )


def checks(faults):
    return [fault.check for fault in faults]


@pytest.mark.parametrize("estimator", [estimators.fit, estimators.bands, estimators.direct_formula])
def test_each_estimator_finds_the_point_and_leaves_the_record_as_it_was(estimator):
    record = made_up()
    solution = estimator(record, 0.9999)
    assert solution.used == record.lines and not estimators.verdict(record, solution)
    for estimate, exact in (solution.answers[0].value, VALUE), (solution.answers[0].f_mean, F_MEAN):
        assert np.all(abs(estimate.value - [exact, 0]) < 5 * estimate.error) and estimate.error.max() < 0.01
    np.testing.assert_array_equal(estimator(record, 0.9999).value, estimator(made_up(), 0.9999).value)


def test_the_unit_changes_f_mean_and_not_the_value():
    plain, doubled = (estimators.fit(made_up()._replace(unit=np.full(256, k)), 0.95) for k in (1.0, 2.0))
    np.testing.assert_array_equal(doubled.value, plain.value)
    np.testing.assert_allclose(doubled.answers[0].f_mean, 2 * np.array(plain.answers[0].f_mean))


def test_a_failed_line_is_left_out_by_the_fit_and_spoils_the_bands():
    record = made_up(line0={"faults": SINGULAR})
    fitted = estimators.fit(record, 0.95)
    assert fitted.used == record.lines[1:] and not fitted.faults
    (fault,) = estimators.bands(record, 0.9999).faults
    assert fault == Fault(Check.FAILED_BAND, "1 of 6 fail in their f+g runs, by singular drift")


def test_one_good_line_is_enough_for_the_direct_formula_alone():
    record = made_up(**{f"line{number}": {"faults": SINGULAR} for number in range(5)})
    assert checks(estimators.fit(record, 0.95).faults) == [Check.TOO_FEW_LINES]
    direct = estimators.direct_formula(record, 0.95)
    assert direct.used == record.lines[5:] and not direct.faults


@pytest.mark.parametrize("may_hide_tail", [True, False])
def test_the_line_nearest_the_edge_is_left_out_if_it_may_hide_a_tail(may_hide_tail):
    record = made_up(line2={"nearness": 1.0, "may_hide_tail": may_hide_tail})
    assert (record.lines[2] in estimators.fit(record, 0.95).used) != may_hide_tail


def test_lines_that_disagree_fail():
    record = made_up(line2={"a": made_up().lines[2].a + 0.002})
    assert Check.LINES_DISAGREE in checks(estimators.fit(record, 0.95).faults)
    assert Check.NO_OVERLAP in checks(estimators.bands(record, 0.95).faults)


def test_a_crossing_that_one_run_contradicts_fails():
    record = made_up(line0={"f_share": made_up().lines[0].f_share + 0.02})
    assert checks(estimators.fit(record, 0.95).faults) == [Check.FALSE_CROSSING]


@pytest.mark.parametrize(("error", "expected"), [(0.001, [Check.WITNESS]), (1.0, [])])
def test_only_a_precise_witness_can_object(error, expected):
    record = made_up()._replace(witness=witness_of(VALUE + 0.1, error))
    assert checks(estimators.verdict(record, estimators.fit(record, 0.95))) == expected
