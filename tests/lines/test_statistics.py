"""The statistics, on synthetic data with known answers."""

import numpy as np
import pytest

from modsign import gaussian
from modsign.errors import replicas
from modsign.intersection import answers, bands, fit
from modsign.verdict.faults import Check

A, B = gaussian.line(2, 1.5, np.arange(3.5, 9))


def banded(a, b, sigma_a, sigma_b, correlation=0.0, k=2.0):
    a, b, sigma_a, sigma_b = np.array(np.broadcast_arrays(a, b, sigma_a, sigma_b), float)
    return bands.Bands(a, b, sigma_a**2, correlation * sigma_a * sigma_b, sigma_b**2, k)


@pytest.mark.parametrize("noise", [1e-6, 1e-2, 0.3, 1.0])
@pytest.mark.parametrize("seed", range(10))
def test_overlap_against_brute_force(seed, noise):
    rng, count = np.random.default_rng(seed), 2 + seed % 5
    a, sigmas = rng.normal(size=count), noise * rng.uniform(0.1, 1, (2, count))
    b = 0.5 - 0.7 * a + 1.5 * sigmas[1] * rng.normal(size=count)
    drawn = banded(a, b, *sigmas, rng.uniform(-0.95, 0.95, count))
    pieces = bands.overlap(drawn)

    x = 0.7 + noise * np.sinh(np.linspace(-22, 22, 200_001))
    half = 2 * np.sqrt(drawn.var_a * x[:, None] ** 2 + 2 * drawn.cov_ab * x[:, None] + drawn.var_b)
    floor, ceiling = (a * x[:, None] + b - half).max(1), (a * x[:, None] + b + half).min(1)
    within = [(p.x_lower <= x) & (x <= p.x_upper) for p in pieces]
    assert np.sum(np.any([x != x, *within], axis=0) != (floor <= ceiling)) <= 2
    for piece, inside in zip(pieces, within, strict=True):
        for end, brute in ((piece.y_lower, floor[inside].min()), (piece.y_upper, ceiling[inside].max())):
            if np.isfinite(end):
                assert end - 0.5 == pytest.approx(brute - 0.5, rel=2e-3, abs=2e-3 * noise)
            else:
                assert np.sign(end) * brute > 1e3 * noise


def test_parallel_bands_that_cannot_tilt_never_meet():
    assert bands.overlap(banded(1, [0, 1], 0, 0.1)) == []


def test_parallel_bands_that_can_tilt_meet_in_two_pieces():
    left, right = pieces = bands.overlap(banded(2, [0, 1], 0.1, 0))
    assert left == pytest.approx((-np.inf, -2.5, -np.inf, -4.5))
    assert right == pytest.approx((2.5, np.inf, 5.5, np.inf))
    assert bands.f_mean_range(pieces) == pytest.approx((-0.4, 0.4))


def test_coinciding_bands_are_unbounded():
    assert bands.overlap(banded(1, [0, 0.1], 0.1, 0.1)) == [(-np.inf, np.inf, -np.inf, np.inf)]


@pytest.mark.parametrize("confidence", [0.68, 0.95])
def test_overlap_holds_the_truth_as_often_as_it_says(confidence):
    rng, trials, inside = np.random.default_rng(2), 4000, []
    for trial in range(trials):
        first, second = rng.normal(size=(2, 6))
        a, b = A + 0.02 * (-0.6 * first + 0.8 * second), B + 0.01 * first
        drawn = banded(a, b, 0.02, 0.01, -0.6, bands.half_width(confidence, 6))
        lower, upper = drawn.edges(np.array([-0.8]))
        inside.append(lower.max() <= -0.6 <= upper.min())
        if inside[-1] and trial < 100:
            assert any(p.y_lower <= -0.6 <= p.y_upper for p in bands.overlap(drawn))
    assert np.mean(inside) == pytest.approx(
        confidence, abs=4 * np.sqrt(confidence * (1 - confidence) / trials)
    )


def complex_noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def noisy_lines(rng, f, f_observable):
    b = (1 + 0.5j) * np.linspace(0, 1, 6)[:, None] + 0.003 * complex_noise(rng, 6, 256)
    common = complex_noise(rng, 256) * np.linspace(1, 2, 6)[:, None] ** 2
    truth = f_observable - f * (1 + 0.5j) * np.linspace(0, 1, 6)[:, None]
    return truth + 0.3 * common + 0.01 * complex_noise(rng, 6, 256), b


def test_fit_has_unit_pulls_and_a_uniform_p_value():
    rng, f, f_observable = np.random.default_rng(3), 0.4 - 0.3j, 1 + 2j
    fits = [fit.fit_lines(*noisy_lines(rng, f, f_observable), 1e-6) for _ in range(400)]
    value, error, lower, upper = np.array([replicas.ratio(c.f_observable, c.f, 0.95) for c in fits]).swapaxes(
        0, 1
    )
    truth = replicas.parts(np.array(f_observable / f))
    assert np.std((value - truth) / error) == pytest.approx(1, abs=0.1)
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.95, abs=0.03)
    assert error.mean() < 0.08
    assert fits[0].dof == pytest.approx(8)
    assert np.mean([c.p_value < 0.2 for c in fits]) == pytest.approx(0.2, abs=0.07)


def test_fit_notices_a_line_that_is_off():
    a, b = noisy_lines(np.random.default_rng(4), 0.4, 1)
    a[2] += 0.01
    assert fit.fit_lines(a, b, 1e-6).p_value < 1e-6


def test_fiellers_interval_ends_where_the_t_test_rejects():
    top, bottom = np.random.default_rng(5).normal([[2], [0.4]], 1, (2, 256))
    value, _, lower, upper = np.array(replicas.ratio(top + 0j, bottom + 0j, 0.95))[:, 0]
    for end in (lower, upper):
        assert abs(np.mean(top - end * bottom)) / replicas.error(top - end * bottom) == pytest.approx(
            1.9693, abs=1e-3
        )
    assert upper - value > 1.3 * (value - lower)


@pytest.mark.long
@pytest.mark.parametrize("noise", [0.0005, 0.005, 0.02])
def test_no_overlap_of_made_up_lines_passes_with_a_wrong_value(noise):
    """Bands of 70% confidence, so that many barely touch. One right draw in 10⁶ is 5 errors off."""
    rng = np.random.default_rng(0)
    g_means = gaussian.mean(np.arange(3.5, 9))[:, None]
    passed = []
    barely = 0
    for _ in range(300):
        for_both, for_g = 16 * noise * rng.standard_normal((2, 6, 256, 2)).view(complex)[..., 0]
        a = A[:, None] + (for_both - for_g) * g_means
        b = B[:, None] + for_both
        point = replicas.stacked([fit.fit_lines(a, b, 0)])
        fitted = answers.answer_at(point, point.f, 0.7)
        answer = answers.from_overlaps(a.real[:, None], b.real[:, None], fitted, 0.7)
        failed = [fault.check for fault, fails in answer.failed.items() if np.any(fails)]
        barely += Check.BARELY_TOUCH in failed
        for estimate, exact in (answer.value, -0.6), (answer.f_mean, -1.25):
            value, error, lower, upper = np.array(estimate)[:, 0, 0]
            if not failed and np.isfinite(error):
                assert abs(value - exact) < 5 * error and 2 * error <= upper - lower
        if not failed:
            passed.append(answer.f_mean.error[0, 0])
    assert barely > 10 and len(passed) > 100 and np.median(passed) < 600 * noise
