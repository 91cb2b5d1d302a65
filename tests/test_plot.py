"""The plot helpers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from common import GAUSSIAN, MOMENTS

import modsign as ms
from modsign import gaussian, plot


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


def test_a_longer_tail_widens_the_axes_that_it_is_added_to(ax):
    for alpha in 3, 1.5:
        run = ms.langevin(GAUSSIAN, MOMENTS, {"alpha": alpha}, time=1e4, scheme="euler")
        assert plot.drift(run, ax).get_xlim()[1] > plot.drift_density(run).drift[-1]


def test_helpers_take_a_run_that_diverged_and_explain_a_result_without_lines(ax):
    diverged = ms.langevin(ms.Model("x^4"), ["cos(x)"], time=2e4, scheme="euler", dt=0.3)
    plot.cloud(diverged, plot.drift(diverged, ax).twinx())
    with pytest.raises(ValueError, match="holds no lines"):
        plot.lines(diverged, ax)


def test_intervals_that_leave_the_frame_get_arrows(ax):
    ax.set_ylim(0, 1)
    for _ in range(2):
        _, down, up, *_ = plot.intervals(ax, [1, 2], [0.5, 0.5], [-np.inf, 0.4], [np.inf, 0.6]).lines
    assert ax.get_legend_handles_labels()[1] == ["reaches beyond the frame"]
    assert down.get_xdata().tolist() == up.get_xdata().tolist() == [1]


def test_sweep_draws_failed_points_hollow_and_unbounded_ones_as_arrows(ax):
    result = ms.reweighting(GAUSSIAN, ["x^2"], {"alpha": [0.5, 1, 1.5, 2]}, time=1e4)
    exact, good, _, _, failed, down, up, _, _ = plot.sweep(
        result, ax, exact=lambda a: gaussian.moment(2, a)
    ).lines
    assert good.get_xdata().tolist() == [0.5, 1.5, 2] and good.get_markerfacecolor() != "w"
    assert failed.get_markerfacecolor() == "w"
    assert failed.get_xdata().tolist() == down.get_xdata().tolist() == up.get_xdata().tolist() == [1]
    assert np.isnan(exact.get_ydata()).any()
    with pytest.raises(ValueError, match="no sweep"):
        plot.sweep(result.sel(alpha=2), ax)


def test_a_legend_is_not_cut_off_and_says_when_runs_are_left_out(result):
    ax = plot.cloud(result)
    ax.figure.canvas.draw()
    assert ax.get_legend().get_title().get_text() == "first 8 of 12 runs"
    assert ax.get_legend().get_window_extent().x1 <= ax.figure.bbox.x1
    plt.close(ax.figure)


def test_a_figure_off_the_papers_protocol_says_so(result, ax):
    plot.stamp(ax.figure, result.assign_attrs(time=1e7, scheme="euler", control_variates=0))
    assert not ax.figure.texts
    plot.stamp(ax.figure, result)
    note = ax.figure.texts[-1]
    assert (
        "time $10^{4}$, leimkuhler-matthews, control variates" in note.get_text() and not note.get_rotation()
    )


def test_the_stamp_lies_below_the_figures_own_caption(result):
    figure, ax = plt.subplots(layout="constrained")
    caption = figure.supxlabel("caption")
    plot.stamp(figure, result)
    figure.canvas.draw()
    note = figure.texts[-1].get_window_extent()
    assert caption.get_text() == "caption\n" and note.y0 > 0
    assert note.y1 < caption.get_window_extent().y1 - 0.8 * note.height < ax.get_tightbbox().y0
    plt.close(figure)


@pytest.fixture(scope="module")
def swept():
    problem = ms.Model("x^2/2", "(x + I*alpha)^2*exp(k*x)"), ["x", "x^2"], {"alpha": [3, 4], "k": [0, 0.5]}
    exact = ms.exact(problem[0], ["x**4", "x**2", "x"], {"k": [0.5, 0], "alpha": [4, 3.5, 3]})
    return ms.reweighting(*problem, time=1e4), exact


@pytest.mark.parametrize("part", ["re", "im"])
@pytest.mark.parametrize("name", ["x", "x^2"])
def test_sweep_draws_the_exact_curve_of_what_it_shows(name, part, swept, ax):
    result, exact = swept
    chosen = result.sel(k=0.5, part=part)
    for data, options in ((chosen.sel(observable=name), {}), (chosen, {"observable": name})):
        ax.clear()
        curve, points, *_ = plot.sweep(data, ax, exact, **options).lines
        assert curve.get_xdata().tolist() == [3, 3.5, 4] and curve.get_label() == "exact"
        truth = exact.value.sel(observable=name.replace("^", "**"), part=part, k=0.5, alpha=[3, 3.5, 4])
        np.testing.assert_allclose(curve.get_ydata(), truth)
        np.testing.assert_allclose(points.get_ydata(), chosen.value.sel(observable=name))
        assert ax.get_ylabel() == f"{part.title()} ⟨{name.replace('x^2', '$x^{2}$')}⟩"


def test_an_exact_curve_of_another_observable_is_refused(swept, ax):
    result, exact = swept
    with pytest.raises(ValueError, match="no observable 'x'"):
        plot.sweep(result, ax, exact.sel(observable=["x**4"]))


def test_a_second_sweep_widens_the_frame_unless_the_user_has_set_it(ax):
    result = ms.exact(GAUSSIAN, ["x^2"], {"alpha": [2, 3]})
    wide = result.assign(lower=result.value - 1, upper=result.value + 1)
    _, down, up, *_ = plot.sweep(wide, ax).lines
    assert len(down.get_xdata()) == len(up.get_xdata()) == 2
    bottom, top = plot.sweep(result.assign(value=100 * result.value), ax).get_ylim()
    assert bottom < 1 / 3 and 75 < top < 100
    assert len(up.get_xdata()) == 0  # the first intervals now end within the frame
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[:, 1, 1], [4 / 3, 7 / 4])
    ax.set_ylim(0, 1)
    assert plot.sweep(result.assign(value=-result.value), ax).get_ylim() == (0, 1)


def test_the_overlap_fills_half_of_the_frame(result, ax):
    plot.lines(ms.intersect(result.sel(α=1.5), "bands"), ax)
    (overlap,) = [area for area in ax.collections if area.get_label() == "overlap"]
    x, _ = overlap.get_paths()[0].vertices.T
    assert np.ptp(x) == pytest.approx(np.ptp(ax.get_xlim()) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("name", "label"),
    [("x**2", "$x^{2}$"), ("cos(α)", r"$\cos{\left(\alpha \right)}$"), ("m2", "m2"), ("E (GeV)", "E (GeV)"),
     ("$x^2", r"\$x^2"), ("中*2", "中*2")],
)  # fmt: skip
def test_a_formula_is_typeset_and_other_text_is_not(name, label):
    assert plot.formula(name) == label


@pytest.mark.parametrize("labels", [["$low", "high"], [3j, 4j]])
def test_text_and_complex_coordinates(labels, swept, ax):
    result = swept[0].assign_coords(alpha=labels)
    plot.sweep(result, ax)
    assert len({label.get_text() for label in ax.get_xticklabels()}) == 2
    for draw in (lambda: plot.sweep(result, ax.twinx(), x="k"), lambda: plot.cloud(result, ax.twinx())):
        assert draw().get_legend().get_texts()


@pytest.mark.parametrize("draw", [plot.lines, plot.drift, plot.cloud, plot.sweep])
def test_a_result_that_lacks_something_is_explained(draw, result, ax):
    for lacking in (result[["a_g", "value"]], result.value):
        with pytest.raises(ValueError, match="holds no"):
            draw(lacking, ax)
    assert draw(result.drop_attrs(), ax).lines


def test_series_that_agree_to_six_digits_get_labels_of_their_own(ax):
    result = ms.exact(ms.Model("m*x^2/2", "(x + I*a)^2"), ["x^2"], {"a": [2, 3], "m": [1, 1.00000001]})
    _, labels = plot.sweep(result, ax, x="a").get_legend_handles_labels()
    assert labels == ["m = 1", "m = 1.00000001"]
