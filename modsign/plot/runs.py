"""What a run did: its drifts, its samples and its replicas."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from ..results.handling import short_reason
from .labels import (
    FAILS,
    OWN_DIMENSIONS,
    PASSES,
    axes_for,
    cases,
    chosen,
    complex_values,
    legend_beside,
    quantity,
)

_MOST_CURVES = 8  # one for each colour


def drift(result: xr.Dataset, ax: Axes | None = None, **line_style: Any) -> Axes:
    """The density of |D| on logarithmic axes, where a power law is straight; one curve a run, up to eight."""
    ax = axes_for(result, ax, "drift_count", "drift histogram; it comes from every method but exact")
    runs, title = _first_runs(drift_density(result))
    for label, run in runs:
        keywords: dict[str, Any] = {"drawstyle": "steps-mid", "label": label, **line_style}
        ax.plot(run.drift, run.density.where(run.density > 0), **keywords)
    counts = result.drift_count.where(result.drift_upper < np.inf)
    cumulative = counts.sum({*counts.dims} - {"drift"}).cumsum()
    if total := cumulative.max():  # not so if every run diverged before its first sample
        ax.set(xscale="log", yscale="log", autoscalex_on=True)  # these axes may have held a shorter tail
        ax.set_xlim(
            left=(cumulative >= 0.02 * total).idxmax()
        )  # the smallest drifts would only widen the axis
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="$|D|$", ylabel=r"$\rho(|D|)$")
    legend_beside(ax, title)
    return ax


def drift_density(result: xr.Dataset) -> xr.Dataset:
    """The histogram of |D| as a `density` with its Poisson `density_error`, beside the `drift_count`.

    It reaches from the first bin that holds a sample to the last.
    """
    counts = result.drift_count
    filled = counts.drift.where(counts > 0)
    counts = counts.sel(drift=slice(filled.min(), filled.max()))
    unit = 1 / (counts.sum("drift") * (counts.drift_upper - counts.drift_lower))
    return xr.Dataset({"density": counts * unit, "density_error": counts**0.5 * unit, "drift_count": counts})


def cloud(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Samples of the first variable in the complex plane, with the zeros of f (or f + g) as crosses.

    One colour a run, up to eight. With several variables, the zeros are those for the others held at the
    peak of exp(-S_q).
    """
    ax = axes_for(result, ax, "samples zeros", "samples; they come from every method but exact")
    runs, title = _first_runs(result[["samples", "zeros"]])
    for j, (label, run) in enumerate(runs):
        z = complex_values(run.samples)
        zeros = complex_values(run.zeros)
        ax.plot(z.real, z.imag, ".", color=f"C{j}", markersize=2, alpha=0.6, rasterized=True)
        ax.plot([], [], "o", color=f"C{j}", label=label)  # the dots are too small for the legend
        ax.plot(zeros.real, zeros.imag, "X", color=f"C{j}", markersize=8, markeredgecolor="k", zorder=3)
    ax.plot([], [], "X", color="w", markersize=8, markeredgecolor="k", label="nearest zeros")
    ax.set(xlabel=r"$\mathrm{Re}\,z$", ylabel=r"$\mathrm{Im}\,z$")
    legend_beside(ax, title)
    return ax


def replicas(result: xr.Dataset, ax: Axes | None = None, *, observable: str | None = None) -> Axes:
    """Did the run thermalize? Each replica's value as a dot, and beside them the two halves of the run.

    In a thermalized run the dots form one cloud and the halves agree. Draws the real part of the first observable at
    the first parameter point; choose others with `result.sel`.
    """
    names = "replica_value half_value half_value_error value reason"
    ax = axes_for(result, ax, names, "replicas; they come from langevin, reweighting and contour")
    result = result.isel(dict.fromkeys(result.reason.dims, 0))
    reason = short_reason(result, result.reason).item()
    data = chosen(result, observable)
    count = data.replica.size
    ax.plot(data.replica, data.replica_value, ".", color="C0", markersize=3, label="one replica")
    ax.axhline(data.value.item(), color="k", linewidth=0.9, label="the whole run")
    left, *places, right = np.multiply(count, [-0.04, 1.12, 1.27, 1.35])
    ax.errorbar(places, data.half_value, data.half_value_error, fmt="o", color="C1", label="half of the run")
    ticks = [0, count // 2, count - 1]
    ax.set_xticks([*ticks, *places], [*map(str, ticks), "1st", "2nd"])
    title = textwrap.fill(f"{FAILS}: {reason}" if reason else PASSES, 50)
    ax.set(xlabel="replica, and half", ylabel=quantity(data), xlim=(left, right), title=title)
    legend_beside(ax)
    return ax


def _first_runs(result: xr.Dataset) -> tuple[Iterator[tuple[str, xr.Dataset]], str | None]:
    """As many runs as there are colours, and a title for the legend that says if there are more."""
    count = math.prod(size for dim, size in result.sizes.items() if dim not in OWN_DIMENSIONS)
    title = f"first {_MOST_CURVES} of {count} runs" if count > _MOST_CURVES else None
    return islice(cases(result), _MOST_CURVES), title
