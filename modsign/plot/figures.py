"""A whole figure: its style, the note at its foot, and its files."""

import io
from contextlib import suppress
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from .. import netcdf
from ..files import PACKAGE, set_aside, write_atomically
from .labels import text

_PAPER = {"time": 1e7, "dt": 0.01, "scheme": "euler", "control_variates": 0, "estimator": "bands"}
_POWERS_OF_TEN = ScalarFormatter(useMathText=True)
_NO_METADATA = {"png": ["Software"], "pdf": ["CreationDate", "Creator", "Producer"]}


def style() -> None:
    """Switch matplotlib to the project's style."""
    plt.style.use(["default", f"{PACKAGE}/plot/modsign.mplstyle"])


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


def save(figure: Figure, data: xr.Dataset, folder: str | Path, stem: str) -> None:
    """Write `stem`.png, .pdf and .nc into `folder`. The same figure gives the same bytes.

    If files of those names hold other numbers, they are first moved to a folder "earlier-..." beside them.
    """
    if Path(stem).name != stem:
        raise ValueError(f"The stem {stem!r} must be a plain file name; give its folder separately.")
    folder = Path(folder).expanduser()
    path = folder / stem
    pictures = {}
    for kind, names in _NO_METADATA.items():
        pictures[kind] = picture = io.BytesIO()
        figure.savefig(picture, format=kind, metadata=dict.fromkeys(names))
    is_the_same = False
    with suppress(OSError, ValueError):
        is_the_same = netcdf.load(f"{path}.nc").equals(data)
    if not is_the_same:
        set_aside(folder, stem, (".png", ".pdf", ".nc"))
    netcdf.save(data, f"{path}.nc")
    for kind, picture in pictures.items():
        write_atomically(f"{path}.{kind}", picture.getvalue())
