"""Choosing lines, the fit, the bands and the verdict, on made-up replicas of the paper's model. No kernel runs."""

import numpy as np
import pytest
from common import BETAS

from modsign import gaussian
from modsign.kernels import compiler
from modsign.modification import estimators
from modsign.modification.record import Lines, Record
from modsign.sampling.witness import Witness
from modsign.stats.averages import Averages
from modsign.stats.replicas import stacked
from modsign.verdict.faults import Check, Fault, concerning

ALPHA = 1.5
F_MEAN, VALUE = -1.25, -0.6
ALL = [0, 1, 2, 3, 4, 5]
THIRD = np.eye(6)[2]  # picks out that line
SINGULAR = [Fault(Check.SINGULAR_DRIFT, where="f+g run")]


@pytest.fixture(autouse=True)
def no_kernel(monkeypatch):
    monkeypatch.setattr(compiler, "_compile", lambda *_: pytest.fail("it asked for a kernel"))


def noisy(value, error, rng):
    """256 replicas whose mean has this error in each part."""
    return value + 16 * error * rng.standard_normal(512).view(complex)


def made_up(faulty=(), **changes):
    """A record of six lines with independent noise. Those numbered in `faulty` fail, and `changes` add to fields."""
    rng = np.random.default_rng(0)
    lines = []
    for number, beta in enumerate(BETAS):
        a, b = gaussian.line(2, ALPHA, beta)
        g_mean = gaussian.mean(beta)
        f_over_g = F_MEAN / g_mean
        line = Lines(
            number=number,
            a=noisy(a, 1e-4, rng)[None],
            b=noisy(b, 1e-4, rng)[None],
            g_mean=noisy(g_mean, 1e-4, rng),
            unit=np.ones(256),
            by_ratios=False,
            between_wells=False,
            f_share=noisy(F_MEAN / (F_MEAN + g_mean), 1e-3, rng),
            noise_floor=0.0,
            step_bias=0.0,
            quenched_slope=False,
            value_g=None,
            f_alone=noisy(f_over_g, 1e-6, rng),
            f_observable_alone=noisy(VALUE * f_over_g, 1e-4, rng)[None],
        )
        lines.append(line)
    lines = stacked(lines)
    lines = lines._replace(**{name: getattr(lines, name) + change for name, change in changes.items()})
    return Record(["x^2"], lines, [SINGULAR if number in faulty else [] for number in ALL], samples=10**7)


def witness_of(value, error):
    times_phase = noisy(value, error, np.random.default_rng(1))
    top, phase = (Averages(each[None, None], np.ones((1, 1))) for each in (times_phase, np.ones(256) + 0j))
    return Witness(top, phase, faults=[])


def used(solution):
    return solution.used.number.tolist()


def checks(faults):
    return [fault.check for fault in faults]


@pytest.mark.parametrize("estimator", [estimators.fit, estimators.bands, estimators.direct_formula])
def test_each_estimator_finds_the_point_and_leaves_the_record_as_it_was(estimator):
    record = made_up()
    solution = estimator(record, 0.9999)
    assert used(solution) == ALL and not estimators.witnessed(record, solution).faults
    for estimate, exact in (solution.answer.value, VALUE), (solution.answer.f_mean, F_MEAN):
        assert np.all(abs(estimate.value - [exact, 0]) < 5 * estimate.error) and estimate.error.max() < 0.01
    np.testing.assert_equal(record, made_up())


def test_the_unit_changes_f_mean_and_not_the_value():
    plain, doubled = (estimators.fit(made_up(unit=more), 0.95).answer for more in (0, 1))
    np.testing.assert_array_equal(doubled.value, plain.value)
    np.testing.assert_allclose(doubled.f_mean, 2 * np.array(plain.f_mean))


def test_a_failed_line_is_left_out_by_the_fit_and_spoils_the_bands():
    record = made_up(faulty=[0])
    fitted = estimators.fit(record, 0.95)
    assert used(fitted) == ALL[1:] and not fitted.faults
    (fault,) = estimators.bands(record, 0.9999).faults
    assert fault == Fault(Check.FAILED_BAND, "1 of 6 fail in their f+g runs, by singular drift")


def test_one_good_line_is_enough_for_the_direct_formula_alone():
    record = made_up(faulty=ALL[:5])
    assert checks(estimators.fit(record, 0.95).faults) == [Check.TOO_FEW_LINES]
    direct = estimators.direct_formula(record, 0.95)
    assert used(direct) == [5] and not direct.faults


def test_lines_that_disagree_fail():
    record = made_up(a=0.002 * THIRD[:, None, None])
    assert Check.LINES_DISAGREE in checks(estimators.fit(record, 0.95).faults)
    assert Check.NO_OVERLAP in checks(estimators.bands(record, 0.95).faults)


def test_lines_that_coincide_fail():
    _, b = gaussian.line(2, ALPHA, np.array(BETAS))
    assert checks(estimators.fit(made_up(b=-b[:, None, None]), 0.95).faults) == [Check.LINES_COINCIDE]


def test_a_crossing_that_one_run_contradicts_fails():
    record = made_up(f_share=0.02 * THIRD[:, None])
    assert checks(estimators.fit(record, 0.95).faults) == [Check.FALSE_CROSSING]


@pytest.mark.parametrize(("error", "expected"), [(0.001, [Check.WITNESS]), (1.0, [])])
def test_only_a_precise_witness_can_object(error, expected):
    record = made_up()._replace(witness=witness_of(VALUE + 0.1, error))
    assert checks(estimators.witnessed(record, estimators.fit(record, 0.95)).faults) == expected


@pytest.mark.parametrize("estimator", [estimators.fit, estimators.bands, estimators.direct_formula])
def test_a_precise_witness_shows_the_bias_and_a_rough_one_none(estimator):
    plain = estimator(made_up(), 0.9999)
    value, error = plain.answer.value.mean

    def bias(witness_error):
        record = made_up()._replace(witness=witness_of(complex(*(value - 2 * error)[0]), witness_error))
        solution = estimators.witnessed(record, plain)
        assert not solution.faults
        return solution.bias / error

    np.testing.assert_allclose(bias(1e-12), 2, rtol=1e-3)
    np.testing.assert_allclose(bias(1e3 * error.max()), 0, atol=0.01)


@pytest.mark.parametrize("estimator", [estimators.fit, estimators.bands, estimators.direct_formula])
def test_between_separate_wells_a_rough_witness_sets_the_error_and_a_silent_one_fails_it(estimator):
    rough = witness_of(VALUE, 0.1)
    record = made_up(between_wells=THIRD > 0)._replace(witness=rough)
    plain = estimator(record, 0.9999)
    solution = estimators.witnessed(record, plain)
    assert not solution.faults
    np.testing.assert_allclose(abs(solution.bias), rough.result.error)
    silent = Witness(rough.times_phase, rough.phase, faults=[Fault(Check.TOO_SHORT)])
    assert checks(estimators.witnessed(record._replace(witness=silent), plain).faults) == [
        Check.SILENT_WITNESS
    ]


def test_an_observable_that_fails_does_not_take_the_witness_from_another():
    """Both are x^2, but the first has a line that is off."""
    record = made_up()
    lines = record.lines
    a = np.hstack([lines.a + 0.002 * THIRD[:, None, None], lines.a])
    one = witness_of(VALUE + 0.1, 0.001)
    top = Averages(np.repeat(one.times_phase.replicas, 2, axis=1), np.ones((1, 2)))
    record = record._replace(
        observables=["off", "sound"],
        lines=lines._replace(a=a, b=np.hstack([lines.b, lines.b])),
        witness=Witness(top, one.phase, faults=[]),
    )
    faults = estimators.witnessed(record, estimators.fit(record, 0.95)).faults
    assert Check.LINES_DISAGREE in checks(concerning("off", faults))
    assert [(fault.check, fault.where) for fault in faults if fault.where != "off"] == [
        (Check.WITNESS, "sound")
    ]
