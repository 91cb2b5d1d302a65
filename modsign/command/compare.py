"""Compare committed figures with their sources and with freshly made ones."""

from collections.abc import Iterator
from pathlib import Path

import nbformat
import numpy as np
import xarray as xr

from ..netcdf import load
from .catalog import Figure
from .notebook import INJECTED

TOLERANCE = 3.0  # combined standard errors

_PROTOCOL = ("time", "dt", "scheme", "seed", "confidence")


def stale_notebook(figure: Figure, folder: Path) -> Iterator[str]:
    """Complain if the figure is missing, or its executed notebook's cells are not those of its source."""

    def cells(path: Path) -> list[tuple[str, str]]:
        own = [cell for cell in nbformat.read(path, 4).cells if INJECTED not in cell.metadata.get("tags", ())]
        return [(cell.cell_type, cell.source) for cell in own]

    names = [figure.stem + suffix for suffix in (".png", ".nc", ".ipynb")]
    if missing := [name for name in names if not (folder / name).exists()]:
        yield f"{', '.join(missing)} missing"
    elif cells(folder / f"{figure.stem}.ipynb") != cells(figure.source):
        yield f"the executed notebook no longer matches notebooks/{figure.source.name}"


def disagreements(committed: Path, fresh: Path) -> Iterator[str]:
    """Name each variable of two datasets that differs by more than its errors, or at all if it has none."""
    old, new = load(committed), load(fresh)
    for name in _PROTOCOL:
        if old.attrs.get(name) != new.attrs.get(name):
            yield f"{name} was {old.attrs.get(name)} and is now {new.attrs.get(name)}"
    if set(old.data_vars) != set(new.data_vars):
        yield "the datasets hold different variables"
        return
    if "density" in old:  # the rarest bins come and go with the processor's rounding
        both = xr.align(
            *(data[["density", "density_error", "reliable"]] for data in (old, new)), join="outer"
        )
        old, new = (data.fillna(0) for data in both)
    if dict(old.sizes) != dict(new.sizes) or not all(old[dim].equals(new[dim]) for dim in old.indexes):
        yield "the datasets have different coordinates"
        return
    for variable in map(str, old.data_vars):
        if not variable.endswith("reason") and not _agree(variable, old, new):
            yield f"{variable} differs beyond its error"


def _error_of(name: str) -> str:
    """The variable that sets the scale on which `name` may differ. An error bar sets its own."""
    if name in ("value", "lower", "upper"):
        return "error"
    return name if name.endswith("error") else f"{name}_error"


def _agree(name: str, old: xr.Dataset, new: xr.Dataset) -> bool:
    if old[name].dtype.kind != "f":
        return old[name].equals(new[name])
    error = _error_of(name)
    allowed = np.zeros(())
    if error in old:
        first, second = (np.nan_to_num(data[error].values, posinf=0) for data in (old, new))
        # An error bar is itself known to about a tenth; a single count in a histogram is not known at all.
        allowed = np.hypot(first, second) * (0.2 if name == error and name != "density_error" else TOLERANCE)
    agree = np.isclose(old[name], new[name], rtol=1e-9, atol=allowed + 1e-12, equal_nan=True)
    if name == "value" and error in old:  # with an infinite error, any value agrees
        agree |= np.isinf(old[error].values) & np.isinf(new[error].values)
    return bool(agree.all())
