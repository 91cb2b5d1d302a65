"""What all pictures share: their axes and labels, and going through the runs of a result."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..results.handling import distinct
from ..results.labels import DIMS, SECOND_DIMS, as_text, holds, place_of, typeset

OWN_DIMENSIONS = (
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
PASSES = "passes the checks"
FAILS = "fails the checks"
_GREEK = "alpha", "beta", "gamma", "kappa", "lambda", "mu"


def text(words: object) -> str:
    """A label that matplotlib shows as typed, never as mathematics."""
    return as_text(words).replace("$", r"\$")


def formula(words: object) -> str:
    """A label that matplotlib shows as mathematics if it is a formula, such as x^2, and otherwise as typed."""
    return typeset(f"{words}") or text(words)


def symbol(name: Any) -> str:
    """A parameter's name as a label, with a Greek letter for the name of one."""
    return f"$\\{name}$" if name in _GREEK else text(name)


def quantity(data: xr.Dataset) -> str:
    """The label of one part of one observable."""
    name = formula(data.observable.item())
    part = "Im" if is_imaginary(data) else "Re"
    return f"{part} {name}" if "derived" in data.attrs else f"{part} ⟨{name}⟩"


def is_imaginary(data: xr.Dataset) -> Any:
    """Whether its imaginary part was selected."""
    return data.coords.get("part") == "im"


def axes_for(result: xr.Dataset, ax: Axes | None, names: str, what: str) -> Axes:
    """`ax`, or else new axes. Refuses a result that lacks one of these variables."""
    if not holds(result, names):
        raise ValueError(f"This result holds no {what}.")
    return (
        ax or plt.figure(layout="constrained").subplots()
    )  # so that a legend beside the axes is part of the figure


def legend_beside(ax: Axes, title: str | None = None) -> None:
    """Where it covers no data."""
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title=title)


def complex_values(array: xr.DataArray) -> np.ndarray:
    """Both parts as one number."""
    if array.sizes.get("part") != 2:
        raise ValueError("This plot needs the real and the imaginary part; leave out sel(part=...).")
    return array.sel(part="re").values + 1j * array.sel(part="im").values


def chosen(data: xr.Dataset, observable: str | None) -> xr.Dataset:
    """The first part of one observable, by any spelling of its name; by default of the first."""
    place = place_of(observable, distinct(data.observable)) if observable else 0
    return data.isel(observable=place, part=0, missing_dims="ignore")


def cases(result: xr.Dataset, keep: str = "") -> Iterator[tuple[str, xr.Dataset]]:
    """The first observable's result at each parameter point and line, with a label. The dimension `keep` stays."""
    result = result.isel(observable=0, missing_dims="ignore")
    sizes = {dim: size for dim, size in result.sizes.items() if dim not in (*OWN_DIMENSIONS, keep)}
    names = [name for name, coord in result.coords.items() if sizes.keys() & coord.dims]
    for index in np.ndindex(*sizes.values()):
        places = dict(zip(sizes, index, strict=True))
        case = result.isel(places)
        yield (
            label_of(case, names) or ", ".join(f"{text(dim)} {place}" for dim, place in places.items()),
            case,
        )


def label_of(case: xr.Dataset, names: list[Any]) -> str:
    """Those of these coordinates that have one value in this case."""
    words = []
    for name in names:
        match distinct(case[name]):
            case [value]:
                words.append(f"{symbol(name)} = {text(value)}")
    return ", ".join(words)
