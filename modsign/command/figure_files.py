"""Whether a figure's files are whole, belong together, and show the same as another set.

The executed notebook carries the checksums of its own outputs and of the picture and dataset that it wrote.
"""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from matplotlib.image import imread

from ..netcdf import load
from . import compare
from .catalog import Figure
from .parameters import literals

INJECTED = "injected-parameters"

_READERS: dict[str, Any] = {".png": imread, ".nc": load, ".ipynb": lambda path: nbformat.read(path, 4)}
_FAINT = 0.1  # the change in a pixel's colour that rounding may cause


def checksums(notebook: Any, stem: str, folder: Path) -> dict[str, str]:
    """What ties the figure's files to `notebook`."""
    contents = {suffix: (folder / f"{stem}{suffix}").read_bytes() for suffix in (".png", ".nc")}
    contents[".ipynb"] = json.dumps([cell.get("outputs") for cell in notebook.cells], sort_keys=True).encode()
    return {suffix: hashlib.sha256(data).hexdigest() for suffix, data in contents.items()}


def damage(figure: Figure, folder: Path, injected: dict[str, Any] | None = None) -> Iterator[str]:
    """Open every file, and say what is wrong. `injected` are the parameters that it must have been made with."""
    opened: dict[str, Any] = {}
    for suffix, read in _READERS.items():
        path = folder / f"{figure.stem}{suffix}"
        try:
            opened[suffix] = read(path)
        except Exception:  # damage raises errors of many kinds
            state = "damaged" if path.exists() else "missing"
            yield f"{path.name} is {state}"
    if opened.keys() != _READERS.keys():
        return
    notebook = opened[".ipynb"]
    recorded = notebook.metadata.get("modsign", {})
    for suffix, checksum in checksums(notebook, figure.stem, folder).items():
        if checksum != recorded.get(suffix):
            yield f"{figure.stem}{suffix} is not the file that was made with the others"
    own_cells = [cell for cell in notebook.cells if INJECTED not in cell.metadata.get("tags", ())]
    recorded_parameters = literals(notebook.cells, INJECTED) or {}
    if _sources(own_cells) != _sources(figure.read().cells):
        yield f"the executed notebook no longer matches notebooks/{figure.source.name}"
    if recorded_parameters.get("stem") != figure.stem:
        yield "these are another figure's files"
    elif injected and recorded_parameters != injected:
        yield "the executed notebook does not show this figure's parameters"


def look_alike(figure: Figure, old: Path, new: Path) -> bool:
    """Whether the figure in the folder `old` is sound, and differs from that in `new` by rounding alone."""
    if any(damage(figure, old)):
        return False
    old_picture, old_data, old_notebook = _read_files(figure, old)
    new_picture, new_data, new_notebook = _read_files(figure, new)
    return (
        _words(old_notebook) == _words(new_notebook)
        and not any(compare.disagreements(old_data, new_data, compare.ROUNDING))
        and old_picture.shape == new_picture.shape
        and np.abs(old_picture - new_picture).max() < _FAINT
    )


def _read_files(figure: Figure, folder: Path) -> list[Any]:
    """The picture, the dataset and the executed notebook."""
    return [read(folder / f"{figure.stem}{suffix}") for suffix, read in _READERS.items()]


def _sources(cells: list[Any]) -> list[tuple[str, str]]:
    return [(cell.cell_type, cell.source) for cell in cells]


def _words(notebook: Any) -> list[object]:
    """The notebook's cells, and then the text that they printed."""
    printed = []
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            printed.append(output.get("text") or output.get("data", {}).get("text/plain"))
    return [*_sources(notebook.cells), *printed]
