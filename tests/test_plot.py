"""The plot helpers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import modsign as ms
from modsign import plot


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close(figure)


def test_lines_are_drawn_from_the_result(result, ax):
    x, y = plot.lines(result, ax).lines[2].get_data()
    line = result.isel(observable=0, part=0, α=0, beta=2)
    np.testing.assert_allclose(y, line.a_g.item() * x + line.b_g.item())
    assert plot.lines(result.sel(α=1.0), ax).get_xlim() == (-2, 2)


def test_lines_after_a_selection(result, ax):
    assert plot.lines(result.sel(α=1.5, beta=3.5), ax).get_title().endswith("= 3.5")
    with pytest.raises(ValueError, match="imaginary part"):
        plot.lines(result.sel(part="re"), ax)


def test_cloud_marks_the_zeros(result, ax):
    samples, _, zeros, *_ = plot.cloud(result.sel(α=1.5, beta=3.5), ax).lines
    assert len(samples.get_xdata()) == 1024
    np.testing.assert_allclose(sorted(zeros.get_xydata()[:2].tolist()), [[-1, -2.5], [1, -2.5]], atol=1e-6)


def test_drift_density_is_normalized(result, ax):
    density = plot.drift_density(result).density
    np.testing.assert_allclose((density * (result.drift_upper - result.drift_lower)).sum("drift"), 1)
    assert len(plot.drift(result.sel(α=1.5), ax).lines) == 6


def test_helpers_take_a_run_that_diverged_and_explain_a_result_without_lines(ax):
    diverged = ms.langevin(ms.Model("x^4"), ["cos(x)"], time=2e4, scheme="euler", dt=0.3)
    plot.cloud(diverged, plot.drift(diverged, ax).twinx())
    with pytest.raises(ValueError, match="holds no lines"):
        plot.lines(diverged, ax)


def test_intervals_that_leave_the_frame_get_arrows(ax):
    ax.set_ylim(0, 1)
    _, down, up = plot.intervals(ax, [1, 2], [0.5, 0.5], [-np.inf, 0.4], [np.inf, 0.6]).lines
    assert down.get_xdata().tolist() == up.get_xdata().tolist() == [1]
