"""Pictures of results. Each helper draws on `ax`, or on new axes, and returns the axes."""

import io
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike

from . import netcdf
from .files import write_atomically
from .stats.bands import Bands, half_width

_MOST_CURVES = 8  # one for each colour
_FAILS = "fails the checks"
_PAPER = {"time": 1e7, "dt": 0.01, "scheme": "euler", "control_variates": 0, "estimator": "bands"}
_OWN_DIMENSIONS = ("observable", "part", "drift", "sample", "zero", "variable")


def style() -> None:
    """Switch matplotlib to the project's style."""
    plt.style.use(["default", Path(__file__).with_name("modsign.mplstyle")])


def lines(result: xr.Dataset, ax: Axes | None = None, x: tuple[float, float] | None = None) -> Axes:
    """The lines y = a_g x + b_g with their error bands, and where they meet.

    Draws the first observable at the first parameter point; choose others with `result.sel`. Lines that
    failed the checks are dotted. Where ⟨f⟩ is complex, each line is cut along Im x = Im 1/⟨f⟩.
    `x` is the range to draw, by default one round the crossing.
    """
    _require(result, "a_g", "lines; they come from multi_modification, direct_modification or pilot")
    ax = ax or _new_axes()
    dim = result.attrs["line_dimension"]
    result = next(_cases(result, keep=(dim,)))[1]
    chosen = [name for name, coord in result.coords.items() if not coord.dims and name not in _OWN_DIMENSIONS]
    title = _label(result, chosen)
    crossing = np.complex128(np.nan)
    relative = "g_ratio" in result and bool(result.g_mean.isnull().all() and result.g_ratio.notnull().any())
    if "f_mean" in result and np.isfinite(result.error).all():
        crossing = 1 / _complex(result.f_mean)
        if relative:
            crossing = np.median((_complex(result.value) - _complex(result.b_g)) / _complex(result.a_g))
    middle = np.nan_to_num(crossing)
    reach = 0.75 * abs(middle) or 2.0
    places = np.linspace(*(x or (middle.real - reach, middle.real + reach)), 1001)

    a, real = np.atleast_1d(_complex(result.a_g)), result.sel(part="re")
    is_bands = result.attrs.get("estimator") == "bands"
    k = half_width(result.attrs.get("confidence", 0.95), a.size if is_bands else 1)
    b = real.b_g.values - (0 if is_bands else a.imag * middle.imag)
    variances = (real.a_g_error**2, real.ab_covariance, real.b_g_error**2)
    var_a, cov_ab, var_b = (v.values for v in variances)
    lower, upper = Bands(a.real, b, var_a, cov_ab, var_b, k).edges(places)
    failed = np.atleast_1d(result.get("line_reason", result.reason) != "")
    for j, (label, _) in enumerate(_cases(result[["a_g"]])):
        ax.fill_between(places, lower[:, j], upper[:, j], color=f"C{j}", alpha=0.18, linewidth=0)
        ax.plot(places, (lower + upper)[:, j] / 2, ":" if failed[j] else "-", color=f"C{j}", label=label)
    if is_bands:
        floor, ceiling = lower.max(1), upper.min(1)
        ax.fill_between(
            places, floor, ceiling, floor <= ceiling, color="0.35", lw=0, label="overlap", zorder=3
        )
    elif np.isfinite(crossing):
        ax.errorbar(crossing.real, real.value, real.error, fmt="kD", label="estimate", zorder=4)
    ax.set(xlabel=r"$x = \mathrm{Re}\,1/\langle f\rangle$", ylabel=r"$y = \mathrm{Re}\,\langle O\rangle_f$")
    if relative:  # only the ratios between the ⟨g⟩ are known
        ax.set(xlabel=r"$x = \mathrm{Re}\,\langle g_0\rangle/\langle f\rangle$")
    ax.set(xlim=places[[0, -1]], title=title)
    _legend(ax)
    return ax


def drift(result: xr.Dataset, ax: Axes | None = None, **line_style: Any) -> Axes:
    """The density of |D| on logarithmic axes, where a power law is straight; one curve a run, up to eight."""
    ax = ax or _new_axes()
    runs, title = _first_runs(drift_density(result))
    for label, run in runs:
        keywords: dict[str, Any] = {"drawstyle": "steps-mid", "label": label, **line_style}
        ax.plot(run.drift, run.density.where(run.density > 0), **keywords)
    counts = result.drift_count.where(np.isfinite(result.drift_upper), 0)
    below = counts.sum([dim for dim in counts.dims if dim != "drift"]).cumsum().values
    if below[-1]:  # not so if every run diverged before its first sample
        ax.set(xscale="log", yscale="log")
        ax.set_xlim(left=float(result.drift[np.searchsorted(below, 0.02 * below[-1])]))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="$|D|$", ylabel=r"$\rho(|D|)$")
    _legend(ax, title)
    return ax


def cloud(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Samples of the first variable in the complex plane, with the zeros of f (or f + g) as crosses.

    One colour a run, up to eight. With several variables, the zeros are those for the others held at the
    peak of exp(-S_q).
    """
    _require(result, "samples", "samples; they come from every method but exact")
    ax = ax or _new_axes()
    runs, title = _first_runs(result[["samples", "zeros"]])
    for j, (label, run) in enumerate(runs):
        z, zeros = _complex(run.samples), _complex(run.zeros)
        ax.plot(z.real, z.imag, ".", color=f"C{j}", markersize=2, alpha=0.6, rasterized=True)
        ax.plot([], [], "o", color=f"C{j}", label=label)
        ax.plot(zeros.real, zeros.imag, "X", color=f"C{j}", markersize=8, markeredgecolor="k", zorder=3)
    ax.plot([], [], "X", color="w", markersize=8, markeredgecolor="k", label="zeros")
    ax.set(xlabel=r"$\mathrm{Re}\,z$", ylabel=r"$\mathrm{Im}\,z$")
    _legend(ax, title)
    return ax


def sweep(
    result: xr.Dataset,
    ax: Axes | None = None,
    exact: Callable[[np.ndarray], ArrayLike] | xr.Dataset | ArrayLike | None = None,
    x: str | None = None,
    **marks: Any,
) -> Axes:
    """The real part of the first observable against a swept parameter: `x`, or by default the first.

    Bars are the intervals if the result has them, and otherwise one error. A point that fails the checks is hollow,
    and an interval that is unbounded or leaves the frame ends in an arrow. Any other swept parameter gives one
    series for each value. `exact` is a function of the parameter, a result of `exact`, or a value for each point.
    """
    _require(result, "value", "values")
    names = [name for name in ("value", "error", "lower", "upper", "reliable") if name in result]
    data = result[names].isel(observable=0, part=0, missing_dims="ignore")
    if not data.value.dims or (x and x not in data.value.dims):
        raise ValueError(f"This result is no sweep over {x or 'a parameter'}; give that parameter as a list.")
    ax, x = ax or _new_axes(), x or str(data.value.dims[0])
    places = data[x].values.real
    if ax.get_autoscaley_on() and (sound := data.value.values[np.isfinite(data.value + data.error)]).size:
        margin = 0.1 * np.ptp(sound) + 3 * np.median(data.error.values[np.isfinite(data.error)]) or 1
        ax.set_ylim(sound.min() - margin, sound.max() + margin)
    if isinstance(exact, xr.Dataset):
        exact = exact.value.isel(observable=0, part=0, missing_dims="ignore").transpose(x, ...)
    if exact is not None:
        grid = np.union1d(np.linspace(places.min(), places.max(), 600), places) if callable(exact) else places
        curve = np.array(exact(grid) if callable(exact) else exact, float)
        curve[1:][abs(np.diff(curve, axis=0)) > 2 * np.ptp(ax.get_ylim())] = np.nan  # a break at a pole
        ax.plot(grid, curve, "k", linewidth=0.9)[0].set_label("exact")
    for j, (label, series) in enumerate(_cases(data, keep=(x,))):
        style: dict[str, Any] = {
            "color": f"C{j}",
            "marker": "o",
            "label": label or "passes the checks",
        } | marks
        ends = (series.get(end, series.value + k * series.error) for end, k in (("lower", -1), ("upper", 1)))
        points = np.array([places, series.value, *ends])
        good = series.reliable.broadcast_like(series.value).values == 1
        intervals(ax, *points[:, good], **style)
        style.update(mfc="w", label=None)
        intervals(ax, *points[:, ~good], **style)
    if not data.reliable.all() and _FAILS not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], "o", color="0.3", mfc="w", label=_FAILS)
    ax.set_xlabel(_GREEK.get(x, text(x)))
    if "observable" in data.coords:
        ax.set_ylabel(f"Re ⟨{text(data.observable.item())}⟩")
    ax.legend()
    return ax


def stamp(figure: Figure, result: xr.Dataset) -> None:
    """Say along the figure's right edge how the result's settings differ from the paper's, if they do."""
    words = []
    for name, paper in _PAPER.items():
        if (value := result.attrs.get(name, paper)) != paper:
            word = f"{name} {value:.3g}" if isinstance(value, float) else str(value)
            words.append("control variates" if name == "control_variates" else word)
    if words:
        note = text("Not the paper's protocol:\n" + ", ".join(words))
        figure.text(0.997, 0.5, note, ha="right", va="center", color="C3", size=8, rotation=270, ma="center")
        if figure.get_constrained_layout():
            figure.set_layout_engine("constrained", rect=(0, 0, 1 - 0.4 / figure.get_figwidth(), 1))


def intervals(
    ax: Axes, x: ArrayLike, value: ArrayLike, lower: ArrayLike, upper: ArrayLike, **marks: Any
) -> Axes:
    """Points with intervals, and an arrow wherever one leaves the frame. Set the y limits first."""
    x, value, lower, upper = (np.asarray(a) for a in (x, value, lower, upper))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top)
    marks.setdefault("marker", "o")
    (points,) = ax.plot(x, value, linestyle="none", **marks)
    colour, face = points.get_color(), points.get_markerfacecolor()
    ax.vlines(x, lower.clip(bottom, top), upper.clip(bottom, top), color=colour, linewidth=1)
    inset = 0.015 * (top - bottom)
    for outside, edge, arrow in ((lower < bottom, bottom + inset, "v"), (upper > top, top - inset, "^")):
        ax.plot(x[outside], np.full(outside.sum(), edge), arrow, color=colour, mfc=face, markersize=5)
    return ax


def drift_density(result: xr.Dataset) -> xr.Dataset:
    """The histogram of |D| as a `density` with its Poisson `density_error`, beside the `drift_count`."""
    _require(result, "drift_count", "drift histogram; it comes from every method but exact")
    counts = result.drift_count
    unit = 1 / (counts.sum("drift") * (result.drift_upper - result.drift_lower))
    return xr.Dataset({"density": counts * unit, "density_error": counts**0.5 * unit, "drift_count": counts})


def text(words: object) -> str:
    """A label that matplotlib shows as typed, never as mathematics."""
    return str(words).replace("$", r"\$")


def save(figure: Figure, data: xr.Dataset, folder: str | Path, stem: str) -> None:
    """Write `stem`.png, .pdf and .nc into `folder`. The same figure gives the same bytes."""
    if Path(stem).name != stem:
        raise ValueError(f"The stem {stem!r} must be a plain file name; give its folder separately.")
    stamps = "CreationDate", "Creator", "Producer"
    images = {"png": io.BytesIO(), "pdf": io.BytesIO()}
    figure.savefig(images["png"], format="png", metadata={"Software": None})
    figure.savefig(images["pdf"], format="pdf", metadata=dict.fromkeys(stamps))
    netcdf.save(data, Path(folder, f"{stem}.nc"))
    for suffix, image in images.items():
        write_atomically(Path(folder, f"{stem}.{suffix}"), image.getvalue())


def _new_axes() -> Axes:
    return plt.subplots(layout="constrained")[1]  # so that a legend beside the axes is part of the figure


def _first_runs(result: xr.Dataset) -> tuple[list[tuple[str, xr.Dataset]], str | None]:
    """As many runs as there are colours, and a title for the legend that says if there are more."""
    count = math.prod(size for dim, size in result.sizes.items() if dim not in _OWN_DIMENSIONS)
    title = f"first {_MOST_CURVES} of {count} runs" if count > _MOST_CURVES else None
    return list(itertools.islice(_cases(result), _MOST_CURVES)), title


def _require(result: xr.Dataset, name: str, what: str) -> None:
    if name not in result:
        raise ValueError(f"This result holds no {what}.")


def _complex(array: xr.DataArray) -> np.ndarray:
    if array.sizes.get("part") != 2:
        raise ValueError("This plot needs the real and the imaginary part; leave out sel(part=...).")
    return array.sel(part="re").values + 1j * array.sel(part="im").values


def _cases(result: xr.Dataset, keep: tuple[str, ...] = ()) -> Iterator[tuple[str, xr.Dataset]]:
    """The first observable's result at each parameter point and line, with a label for it."""
    result = result.isel(observable=0, missing_dims="ignore")
    dims = [dim for dim in result.dims if dim not in (*_OWN_DIMENSIONS, *keep)]
    names = [name for name, coord in result.coords.items() if coord.dims and coord.dims[0] in dims]
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        case = result.isel(dict(zip(dims, index, strict=True)))
        yield _label(case, names), case


def _label(case: xr.Dataset, names: list[Any]) -> str:
    return ", ".join(f"{_GREEK.get(name, text(name))} = {case[name].item():.4g}" for name in names)


_GREEK = {name: f"$\\{name}$" for name in ("alpha", "beta", "gamma", "kappa", "lambda", "mu")}


def _legend(ax: Axes, title: str | None = None) -> None:
    if ax.get_legend_handles_labels()[0] or title:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title=title)
