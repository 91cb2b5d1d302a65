"""The lines of a modification, with their bands."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..intersection import bands
from ..results.handling import is_of_other_lines, line_dimension
from .labels import OWN_DIMENSIONS, axes_for, cases, complex_values, formula, label_of, legend_beside


def lines(result: xr.Dataset, ax: Axes | None = None, x: tuple[float, float] | None = None) -> Axes:
    """The lines y = a_g x + b_g with their error bands, and where they meet.

    Draws the first observable at the first parameter point; choose others with `result.sel`. Lines that
    failed the checks are dotted. Where ⟨f⟩ is complex, each line is cut along Im x = Im 1/⟨f⟩.
    `x` is the range to draw, by default one round the overlap of the bands.
    """
    names = "a_g a_g_error b_g b_g_error ab_covariance observable"
    ax = axes_for(result, ax, names, "lines; they come from measure_lines")
    has_answer = "f_mean" in result and not is_of_other_lines(result)
    _, result = next(cases(result, keep=line_dimension(result)))
    a = np.ravel(complex_values(result.a_g))
    real = result.sel(part="re")
    # Where only the ratios between the ⟨g⟩ are known, x is in units of the first.
    is_relative = "g_ratio" in result and np.any(result.g_ratio.notnull() & result.g_mean.isnull())
    crossing: Any = np.nan
    if has_answer and np.isfinite(real.error):
        on_each_line = complex_values(result.value - result.b_g) / a
        crossing = np.median(on_each_line) if is_relative else 1 / complex_values(result.f_mean)
    middle = np.nan_to_num(crossing)
    is_bands = result.attrs.get("estimator") == "bands"
    together = a.size if is_bands else 1
    height = 0 if is_bands else middle.imag  # Im x; the bands know only the real parts
    k = bands.half_width(result.attrs.get("confidence", 0.95), together)
    b, a_error, covariance, b_error = np.atleast_1d(
        real.b_g, real.a_g_error, real.ab_covariance, real.b_g_error
    )
    drawn = bands.Bands(a.real, b - a.imag * height, a_error**2, covariance, b_error**2, k)
    frame = x or _round_the_overlap(drawn, middle.real)
    places = np.linspace(*frame, 1001)
    lower, upper = drawn.edges(places)
    for j, ((label, line), low, high) in enumerate(zip(cases(result), lower.T, upper.T, strict=True)):
        ax.fill_between(places, low, high, color=f"C{j}", alpha=0.18, linewidth=0)
        ax.plot(places, (low + high) / 2, ":" if line.get("line_reason") else "-", color=f"C{j}", label=label)
    if is_bands:
        floor, ceiling = drawn.overlap_at(places)
        ax.fill_between(
            places, floor, ceiling, where=floor <= ceiling, color="k", lw=0, label="overlap", zorder=3
        )
    elif np.isfinite(crossing):
        ax.errorbar(crossing.real, real.value, yerr=real.error, fmt="kD", label="estimate", zorder=4)
    numerator = r"\langle g_0\rangle" if is_relative else "1"
    fixed = [name for name, coord in result.coords.items() if not coord.dims and name not in OWN_DIMENSIONS]
    observable = formula(result.observable.item())
    ax.set(
        xlabel=rf"$x = \mathrm{{Re}}\,{numerator}/\langle f\rangle$",
        ylabel=f"$y$ = Re ⟨{observable}⟩$_f$",
        xlim=frame,
        title=label_of(result, fixed),
    )
    ax.ticklabel_format(useOffset=False)  # the frame may be very narrow
    legend_beside(ax)
    return ax


def _round_the_overlap(drawn: bands.Bands, crossing: float) -> tuple[float, float]:
    """A range of x that is twice as wide as the overlap; or, if that is empty or endless, one round the crossing."""
    pieces = bands.overlap(drawn) if np.isfinite(drawn.variance).all() else []
    reach = 0.75 * abs(crossing) or 2.0
    if bands.shape(pieces) == "bounded":
        (piece,) = pieces
        reach = piece.x_upper - piece.x_lower
        crossing = piece.x_lower + reach / 2
    return crossing - reach, crossing + reach
