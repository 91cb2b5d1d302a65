"""Pictures of results. Each helper draws on `ax`, or on new axes, and returns the axes."""

import io
import itertools
import math
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from . import netcdf
from .files import write_atomically
from .model.messages import brief, nearest
from .modification import bands
from .results.handling import (
    RECORD,
    distinct,
    fixed_parameters,
    is_of_other_lines,
    line_dimension,
    require_own_answer,
    short_reason,
    with_run_labels,
)
from .results.labels import DIMS, SECOND_DIMS, as_text, find, holds, typeset

_MOST_CURVES = 8  # one for each colour
_MARKERS = "osDPX*hp"  # one for each call of `sweep` on the same axes. Triangles would be taken for arrows.
# By these names, a later call knows the series of earlier ones.
_CALLS = [f"sweep-{k}" for k, _ in enumerate(_MARKERS)]
_OF_A_SWEEP = "value", "error", "lower", "upper", "reliable", *RECORD
_PASSES = "passes the checks"
_FAILS = "fails the checks"
_OFF_THE_FRAME = "reaches beyond the frame"
_POWERS_OF_TEN = ScalarFormatter(useMathText=True)
_PAPER = {"time": 1e7, "dt": 0.01, "scheme": "euler", "control_variates": 0, "estimator": "bands"}
_OWN_DIMENSIONS = (
    *DIMS,
    *SECOND_DIMS,
    "drift",
    "sample",
    "zero",
    "variable",
    "replica",
    "half",
    "check",
    "line_run",
)
_GREEK = ("alpha", "beta", "gamma", "kappa", "lambda", "mu")


def style() -> None:
    """Switch matplotlib to the project's style."""
    plt.style.use(["default", Path(__file__).with_name("modsign.mplstyle")])


def lines(result: xr.Dataset, ax: Axes | None = None, x: tuple[float, float] | None = None) -> Axes:
    """The lines y = a_g x + b_g with their error bands, and where they meet.

    Draws the first observable at the first parameter point; choose others with `result.sel`. Lines that
    failed the checks are dotted. Where ⟨f⟩ is complex, each line is cut along Im x = Im 1/⟨f⟩.
    `x` is the range to draw, by default one round the overlap of the bands.
    """
    _require(result, "a_g a_g_error b_g b_g_error ab_covariance", "lines; they come from measure_lines")
    has_answer = "f_mean" in result and not is_of_other_lines(result)
    _, result = next(_cases(result, keep=line_dimension(result)))
    fixed = [name for name, coord in result.coords.items() if not coord.dims and name not in _OWN_DIMENSIONS]
    title = _label(result, fixed, among=result)
    a = np.atleast_1d(_complex(result.a_g))
    real = result.sel(part="re")
    ax = _axes(ax)

    # Where only the ratios between the ⟨g⟩ are known, x is in units of the first.
    is_relative = "g_ratio" in result and result.g_mean.isnull().all() and result.g_ratio.notnull().any()
    crossing: Any = np.nan
    if has_answer and np.isfinite(result.error).all():
        on_each_line = _complex(result.value - result.b_g) / a if is_relative else 1 / _complex(result.f_mean)
        crossing = np.median(on_each_line)
    middle = np.nan_to_num(crossing)

    is_bands = result.attrs.get("estimator") == "bands"
    height = 0 if is_bands else middle.imag  # Im x. The bands know only the real parts
    k = bands.half_width(result.attrs.get("confidence", 0.95), a.size if is_bands else 1)
    b, a_error, covariance, b_error = np.atleast_1d(
        real.b_g, real.a_g_error, real.ab_covariance, real.b_g_error
    )
    drawn = bands.Bands(a.real, b - a.imag * height, a_error**2, covariance, b_error**2, k)
    left, right = x or _round_the_overlap(drawn, middle.real)
    places = np.linspace(left, right, 1001)
    lower, upper = drawn.edges(places)
    # An early pilot had no line_reason.
    reasons = result.get("line_reason", result.reason if "gain" in result else "")
    linestyles = np.where(np.broadcast_to(reasons, a.shape) == "", "-", ":")
    for j, ((label, _), low, high) in enumerate(zip(_cases(result), lower.T, upper.T, strict=True)):
        ax.fill_between(places, low, high, color=f"C{j}", alpha=0.18, linewidth=0)
        ax.plot(places, (low + high) / 2, linestyles[j], color=f"C{j}", label=label)
    if is_bands:
        floor = lower.max(axis=1)
        ceiling = upper.min(axis=1)
        ax.fill_between(
            places, floor, ceiling, where=floor <= ceiling, color="k", lw=0, label="overlap", zorder=3
        )
    elif np.isfinite(crossing):
        ax.errorbar(crossing.real, real.value, yerr=real.error, fmt="kD", label="estimate", zorder=4)

    numerator = r"\langle g_0\rangle" if is_relative else "1"
    ax.set(
        xlabel=rf"$x = \mathrm{{Re}}\,{numerator}/\langle f\rangle$",
        ylabel=f"$y$ = Re ⟨{formula(result.coords.get('observable', np.str_('O')).item())}⟩$_f$",
        xlim=(left, right),
        title=title,
    )
    ax.ticklabel_format(useOffset=False)  # the frame may be very narrow
    _legend(ax)
    return ax


def _round_the_overlap(drawn: bands.Bands, crossing: float) -> tuple[float, float]:
    """A range of x that is twice as wide as the overlap; or, if that is empty or endless, one round the crossing."""
    pieces = bands.overlap(drawn) if np.isfinite(drawn[:-1]).all() else []
    if bands.shape(pieces) == "bounded":
        (piece,) = pieces
        margin = (piece.x_upper - piece.x_lower) / 2
        return piece.x_lower - margin, piece.x_upper + margin
    reach = 0.75 * abs(crossing) or 2.0
    return crossing - reach, crossing + reach


def drift(result: xr.Dataset, ax: Axes | None = None, **line_style: Any) -> Axes:
    """The density of |D| on logarithmic axes, where a power law is straight; one curve a run, up to eight."""
    ax = _axes(ax)
    runs, title = _first_runs(drift_density(result))
    for label, run in runs:
        keywords: dict[str, Any] = {"drawstyle": "steps-mid", "label": label, **line_style}
        ax.plot(run.drift, run.density.where(run.density > 0), **keywords)
    counts = result.drift_count.where(np.isfinite(result.drift_upper), 0)
    cumulative = counts.sum(set(counts.dims) - {"drift"}).cumsum()
    if total := cumulative.max():  # not so if every run diverged before its first sample
        ax.set(xscale="log", yscale="log", autoscalex_on=True)  # these axes may have held a shorter tail
        ax.set_xlim(
            left=(cumulative >= 0.02 * total).idxmax()
        )  # the smallest drifts would only widen the axis
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="$|D|$", ylabel=r"$\rho(|D|)$")
    _legend(ax, title)
    return ax


def cloud(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Samples of the first variable in the complex plane, with the zeros of f (or f + g) as crosses.

    One colour a run, up to eight. With several variables, the zeros are those for the others held at the
    peak of exp(-S_q).
    """
    _require(result, "samples zeros", "samples; they come from every method but exact")
    ax = _axes(ax)
    runs, title = _first_runs(result[["samples", "zeros"]])
    for j, (label, run) in enumerate(runs):
        z = _complex(run.samples)
        zeros = _complex(run.zeros)
        ax.plot(z.real, z.imag, ".", color=f"C{j}", markersize=2, alpha=0.6, rasterized=True)
        ax.plot([], [], "o", color=f"C{j}", label=label)  # the dots are too small for the legend
        ax.plot(zeros.real, zeros.imag, "X", color=f"C{j}", markersize=8, markeredgecolor="k", zorder=3)
    ax.plot([], [], "X", color="w", markersize=8, markeredgecolor="k", label="nearest zeros")
    ax.set(xlabel=r"$\mathrm{Re}\,z$", ylabel=r"$\mathrm{Im}\,z$")
    _legend(ax, title)
    return ax


def replicas(result: xr.Dataset, ax: Axes | None = None, *, observable: str | None = None) -> Axes:
    """Did the run thermalize? Each replica's value as a dot, and beside them the two halves of the run.

    In a thermalized run the dots form one cloud and the halves agree. Draws the real part of the first observable at
    the first parameter point; choose others with `result.sel`.
    """
    names = "replica_value half_value half_value_error value error reason"
    _require(result, names, "replicas; they come from langevin, reweighting and contour")
    result = result.isel(dict.fromkeys(result.reason.dims, 0))
    reason = short_reason(result, result.reason).item()
    data = _chosen(result, observable)
    ax = _axes(ax)
    count = data.replica.size
    ax.plot(data.replica, data.replica_value, ".", color="C0", markersize=3, label="one replica")
    ax.axhline(data.value.item(), color="k", linewidth=0.9, label="the whole run")
    places = count * np.array([1.12, 1.27])
    ax.errorbar(places, data.half_value, data.half_value_error, fmt="o", color="C1", label="half of the run")
    ax.set_xticks([0, count // 2, count - 1, *places], ["0", f"{count // 2}", f"{count - 1}", "1st", "2nd"])
    verdict = f"{_FAILS}: {reason}" if reason else _PASSES
    ax.set(xlabel="replica, and half", xlim=(-0.04 * count, 1.35 * count), title=textwrap.fill(verdict, 50))
    ax.set_ylabel(_quantity(data))
    _legend(ax)
    return ax


def sweep(
    result: xr.Dataset,
    ax: Axes | None = None,
    exact: Callable[[np.ndarray], ArrayLike] | xr.Dataset | ArrayLike | None = None,
    x: str | None = None,
    *,
    observable: str | None = None,
    **marks: Any,
) -> Axes:
    """An observable against a swept parameter; by default the first of each. `result.sel(part="im")` draws that part.

    Bars are the intervals if the result has them, and otherwise one error. A point that fails the checks is hollow,
    and an interval that is unbounded or leaves the frame ends in an arrow. Any other swept parameter gives one
    series for each value, and so does a dimension along which runs were joined. A further call on the same axes
    takes new colours and a new marker, and widens the frame unless you have set that. `exact` is a function of the
    parameter, a result of `exact`, or a value for each point.
    """
    _require(result, "value error reliable", "values with errors and a verdict")
    require_own_answer(result)
    data = _chosen(result[[name for name in _OF_A_SWEEP if name in result.data_vars]], observable)
    x, data = _against(x, with_run_labels(data))
    ax = _axes(ax)
    places = data[x].values
    if not _is_number_line(places):  # text and complex values stand in a row, which later calls extend
        labels = list(map(text, as_text(places)))
        ax.xaxis.update_units(labels)
        places = ax.convert_xunits(labels)
    _frame(ax, data)
    if isinstance(exact, xr.Dataset):
        exact = _matching(exact, data, x)
    if exact is not None:
        _draw_exact(ax, exact, data[x], places, _part(data))

    earlier = [line.get_gid() for line in ax.lines if line.get_gid() in _CALLS]
    call = len(set(earlier)) % len(_MARKERS)
    for j, (label, series) in enumerate(_cases(data, keep=x), start=len(earlier)):
        methods = distinct(series.get("run_method", ""))
        name = label or (methods[0] if len(methods) == 1 else _PASSES)
        filled: dict[str, Any] = {"color": f"C{j}", "marker": _MARKERS[call], "label": name, **marks}
        hollow: dict[str, Any] = {**filled, "mfc": "w", "label": None}
        # Among joined runs, some may have intervals and others none.
        lower = series.get("lower", series.value * np.nan).fillna(series.value - series.error)
        upper = series.get("upper", series.value * np.nan).fillna(series.value + series.error)
        points = np.array([places, series.value, lower, upper])
        passes = np.broadcast_to(series.reliable == 1, places.shape)
        intervals(ax, *points.compress(passes, axis=1), **{"gid": _CALLS[call]} | filled)
        intervals(ax, *points.compress(~passes, axis=1), **hollow)
    if (data.reliable == 0).any():
        _explain(ax, "o", _FAILS, mfc="w")
    ax.set_xlabel(_symbol(x))
    if "observable" in data.coords:
        ax.set_ylabel(_quantity(data))
    ax.legend()
    return ax


def _frame(ax: Axes, data: xr.Dataset) -> None:
    """Make the range of y hold the points, and those of earlier sweeps. One that the user has set stays."""
    is_finite = np.isfinite(data.value + data.error).values
    earlier = getattr(ax, "frame_of_sweeps", ())
    if is_finite.any() and (ax.get_autoscaley_on() or ax.get_ylim() == earlier):
        values = data.value.values[is_finite]
        margin = 0.1 * np.ptp(values) + 3 * np.median(data.error.values[is_finite]) or 1
        ends = [values.min() - margin, values.max() + margin, *(() if ax.get_autoscaley_on() else earlier)]
        ax.frame_of_sweeps = ax.set_ylim(min(ends), max(ends))  # type: ignore[attr-defined]


def _against(x: str | None, data: xr.Dataset) -> tuple[str, xr.Dataset]:
    """The name along the axis, by default a parameter's, and the data with a dimension of that name."""
    names: list[Any] = [*data.value.dims, *data.coords]
    choices = [name for name in names if data[name].ndim == 1]
    # A parameter comes before the method or the seed, and those before a dimension without labels.
    choices.sort(key=lambda name: (name not in data.coords, name in RECORD.values()))
    x = x or next(iter(choices), "a parameter")
    if x not in choices:
        raise ValueError(f"This result is no sweep over {x}; give that parameter as a list.")
    return x, data.swap_dims({data[x].dims[0]: x})


def _part(data: xr.Dataset) -> str:
    return "Im" if "part" in data.coords and data.part == "im" else "Re"


def _quantity(data: xr.Dataset) -> str:
    """The label of one part of one observable."""
    name = formula(data.observable.item())
    return f"{_part(data)} {name}" if "derived" in data.attrs else f"{_part(data)} ⟨{name}⟩"


def _is_number_line(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _draw_exact(ax: Axes, exact: Any, swept: xr.DataArray, places: np.ndarray, part: str) -> None:
    """The exact curve, or one for each series, beside points that have the values `swept` and stand at `places`."""
    values = swept.values
    if callable(exact):
        if _is_number_line(swept):
            places = values = np.union1d(np.linspace(places.min(), places.max(), 600), places)
        exact = exact(values)
    has_own_points = swept.name in getattr(exact, "indexes", ())
    if has_own_points and _is_number_line(swept):
        exact = exact.sortby(swept.name).transpose(swept.name, ...)
        places = exact[swept.name].values
    curve = np.array(np.imag(exact) if part == "Im" and np.iscomplexobj(exact) else np.real(exact), float)
    bottom, top = ax.get_ylim()
    height = top - bottom
    at_pole = abs(np.diff(curve.clip(bottom - height, top + height), axis=0)) > 2 * height
    curve[1:][at_pole] = np.nan  # which breaks the curve there
    first, *_ = ax.plot(places, curve, "k", linewidth=0.9)
    first.set_label("exact")  # one entry in the legend, however many series


def _chosen(data: xr.Dataset, observable: str | None) -> xr.Dataset:
    """The first part of one observable, by any spelling of its name; by default of the first."""
    place = 0
    if observable is not None:
        names = np.ravel(data.coords.get("observable", [])).tolist()
        name = find(observable, names)
        if name is None:
            raise ValueError(
                f"There is no observable {brief(observable)} to draw; {nearest(observable, names)}"
            )
        place = names.index(name)
    return data.isel(observable=place, part=0, missing_dims="ignore")


def _matching(result: xr.Dataset, data: xr.Dataset, x: str) -> xr.DataArray:
    """The exact values for the observable, the part and the parameters of `data`."""
    exact = with_run_labels(result)[["value"]]
    ours: dict[Any, Any] = {**fixed_parameters(data), **data.coords}
    for name, theirs in fixed_parameters(result).items():
        if name != x:
            is_alike = theirs.isin(distinct(ours.get(name, theirs)))
            if not is_alike.any():
                raise ValueError(
                    f"The exact result is for another value of {name}; give it that of the points."
                )
            exact = exact.where(is_alike)
    if x not in exact.coords or exact[x].ndim != 1:
        raise ValueError(f"The exact result is no sweep over {x}; give that parameter as a list.")
    _, exact = _against(x, exact)
    for dim, values in data.coords.items():
        if dim in exact.indexes and dim != "observable" and not (dim == x and _is_number_line(values)):
            exact = exact.sel({dim: values.values})
    is_named = "observable" in data.coords and "observable" in exact.coords
    return _chosen(exact, data.observable.item() if is_named else None).value.transpose(x, ...)


def stamp(figure: Figure, result: xr.Dataset) -> None:
    """Say at the figure's foot how the result's settings differ from the paper's, if they do."""
    words = []
    for name, paper in _PAPER.items():
        value = result.attrs.get(name, paper)
        if value == paper:
            continue
        if name == "control_variates":
            word = "control variates"
        elif isinstance(value, float):
            three_digits = float(f"{value:.3g}")
            word = f"{name} ${_POWERS_OF_TEN.format_data(three_digits)}$"
        else:
            word = text(value)
        words.append(word)
    if words:
        figure.supxlabel(f"{figure.get_supxlabel()}\n")  # an empty line, which the layout keeps free
        figure.text(
            0.5, 0.01, f"Not the paper's protocol: {', '.join(words)}", ha="center", color="C3", size=8
        )


def intervals(
    ax: Axes, x: ArrayLike, value: ArrayLike, lower: ArrayLike, upper: ArrayLike, **marks: Any
) -> Axes:
    """Points with intervals, and an arrow wherever one leaves the frame. The y limits are not changed."""
    x, value, lower, upper = np.broadcast_arrays(x, value, lower, upper)
    ax.set_autoscaley_on(False)
    marks.setdefault("marker", "o")
    (points,) = ax.plot(x, value, linestyle="none", **marks)
    colour = points.get_color()
    bars = ax.vlines([], [], [], color=colour, linewidth=1)
    arrows: dict[str, Any] = {"color": colour, "mfc": points.get_markerfacecolor(), "markersize": 5}
    down, up = ax.plot([], [], "v", [], [], "^", transform=ax.get_xaxis_transform(), **arrows)

    def follow_the_frame(_: Axes) -> None:
        bottom, top = ax.get_ylim()
        bars.set_segments([*np.transpose([[x, x], np.clip([lower, upper], bottom, top)])])
        for arrow, places, height in ((down, x[lower < bottom], 0.015), (up, x[upper > top], 0.985)):
            arrow.set_data(places, [height] * places.size)
            if places.size:
                _explain(ax, "^", _OFF_THE_FRAME, markersize=5)

    follow_the_frame(ax)
    ax.callbacks.connect("ylim_changed", follow_the_frame)
    return ax


def drift_density(result: xr.Dataset) -> xr.Dataset:
    """The histogram of |D| as a `density` with its Poisson `density_error`, beside the `drift_count`.

    It reaches from the first bin that holds a sample to the last.
    """
    _require(result, "drift_count", "drift histogram; it comes from every method but exact")
    counts = result.drift_count
    filled = np.nonzero(counts.values > 0)[counts.get_axis_num("drift")]
    counts = counts.isel(drift=slice(filled.min(), filled.max() + 1))
    unit = 1 / (counts.sum("drift") * (counts.drift_upper - counts.drift_lower))
    return xr.Dataset({"density": counts * unit, "density_error": counts**0.5 * unit, "drift_count": counts})


def text(words: object) -> str:
    """A label that matplotlib shows as typed, never as mathematics."""
    return str(words).replace("$", r"\$")


def formula(words: object) -> str:
    """A label that matplotlib shows as mathematics if it is a formula, such as x^2, and otherwise as typed."""
    return typeset(str(words)) or text(words)


def save(figure: Figure, data: xr.Dataset, folder: str | Path, stem: str) -> None:
    """Write `stem`.png, .pdf and .nc into `folder`. The same figure gives the same bytes."""
    if Path(stem).name != stem:
        raise ValueError(f"The stem {stem!r} must be a plain file name; give its folder separately.")
    png = io.BytesIO()
    pdf = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": None, "Producer": None})
    path = Path(folder, stem)
    netcdf.save(data, f"{path}.nc")
    write_atomically(f"{path}.png", png.getvalue())
    write_atomically(f"{path}.pdf", pdf.getvalue())


def _explain(ax: Axes, marker: str, meaning: str, **marks: Any) -> None:
    """Give a kind of mark one entry in the legend, however many series use it."""
    _, labels = ax.get_legend_handles_labels()
    if meaning not in labels:
        ax.plot([], [], marker, color="0.3", label=meaning, **marks)


def _axes(ax: Axes | None) -> Axes:
    """`ax`, or else new axes."""
    if not ax:
        _, ax = plt.subplots(layout="constrained")  # so that a legend beside the axes is part of the figure
    return ax


def _first_runs(result: xr.Dataset) -> tuple[Iterator[tuple[str, xr.Dataset]], str | None]:
    """As many runs as there are colours, and a title for the legend that says if there are more."""
    count = math.prod(size for dim, size in result.sizes.items() if dim not in _OWN_DIMENSIONS)
    title = f"first {_MOST_CURVES} of {count} runs" if count > _MOST_CURVES else None
    return itertools.islice(_cases(result), _MOST_CURVES), title


def _require(result: xr.Dataset, names: str, what: str) -> None:
    if not holds(result, names):
        raise ValueError(f"This result holds no {what}.")


def _complex(array: xr.DataArray) -> np.ndarray:
    if array.sizes.get("part") != 2:
        raise ValueError("This plot needs the real and the imaginary part; leave out sel(part=...).")
    return array.sel(part="re").values + 1j * array.sel(part="im").values


def _cases(result: xr.Dataset, keep: str = "") -> Iterator[tuple[str, xr.Dataset]]:
    """The first observable's result at each parameter point and line, with a label. The dimension `keep` stays."""
    result = result.isel(observable=0, missing_dims="ignore")
    sizes = {dim: size for dim, size in result.sizes.items() if dim not in (*_OWN_DIMENSIONS, keep)}
    names = [name for name, coord in result.coords.items() if sizes.keys() & coord.dims]
    for index in np.ndindex(*sizes.values()):
        places = dict(zip(sizes, index, strict=True))
        case = result.isel(places)
        numbered = ", ".join(f"{text(dim)} {place}" for dim, place in places.items())
        yield _label(case, names, among=result) or numbered, case


def _label(case: xr.Dataset, names: list[Any], among: xr.Dataset) -> str:
    """Those of these labels that have one value in this case, each with as many digits as tell it from the others."""
    words = []
    for name in names:
        values = distinct(case[name])
        if len(values) == 1:
            own, *_ = as_text([*values, *distinct(among[name])])
            words.append(f"{_symbol(name)} = {text(own)}")
    return ", ".join(words)


def _symbol(name: Any) -> str:
    """A parameter's name as a label, with a Greek letter for the name of one."""
    return f"$\\{name}$" if name in _GREEK else text(name)


def _legend(ax: Axes, title: str | None = None) -> None:
    handles, _ = ax.get_legend_handles_labels()
    if handles or title:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title=title)
