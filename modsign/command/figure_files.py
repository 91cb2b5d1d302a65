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

INJECTED = "injected-parameters"

_READERS: dict[str, Any] = {".png": imread, ".nc": load, ".ipynb": lambda path: nbformat.read(path, 4)}
_FAINT = 0.1  # the change in a pixel's colour that rounding may cause


def checksums(notebook: Any, stem: str, folder: Path) -> dict[str, str]:
    """What ties the figure's files to `notebook`."""
    parts = {suffix: (folder / (stem + suffix)).read_bytes() for suffix in (".png", ".nc")}
    parts[".ipynb"] = json.dumps([cell.get("outputs") for cell in notebook.cells], sort_keys=True).encode()
    return {suffix: hashlib.sha256(data).hexdigest() for suffix, data in parts.items()}


def damage(figure: Figure, folder: Path, rerun: bool = False) -> Iterator[str]:
    """Open every file, and say what is wrong. With `rerun`, a fresh run will vouch for the dataset."""
    opened: dict[str, Any] = {}
    for suffix, read in _READERS.items():
        path = folder / (figure.stem + suffix)
        try:
            opened[suffix] = read(path)
        except Exception:  # damage raises errors of many kinds
            yield f"{path.name} is {'damaged' if path.exists() else 'missing'}"
    if len(opened) < len(_READERS):
        return
    notebook = opened[".ipynb"]
    for suffix, checksum in checksums(notebook, figure.stem, folder).items():
        if checksum != notebook.metadata.get("modsign", {}).get(suffix) and not (rerun and suffix == ".nc"):
            yield f"{figure.stem}{suffix} is not the file that was made with the others"
    own = [cell for cell in notebook.cells if INJECTED not in cell.metadata.get("tags", ())]
    if _sources(own) != _sources(figure.read().cells):
        yield f"the executed notebook no longer matches notebooks/{figure.source.name}"
    if f"stem = {figure.stem!r}" not in "".join(cell.source for cell in notebook.cells):
        yield "these are another figure's files"


def look_alike(figure: Figure, old: Path, new: Path) -> bool:
    """Whether the figure in the folder `old` is sound, and differs from that in `new` by rounding alone."""
    if any(damage(figure, old)):
        return False
    pictures, datasets, notebooks = (
        [read(folder / (figure.stem + suffix)) for folder in (old, new)] for suffix, read in _READERS.items()
    )
    return (
        _words(notebooks[0]) == _words(notebooks[1])
        and not any(compare.disagreements(datasets[0], datasets[1], compare.ROUNDING))
        and pictures[0].shape == pictures[1].shape
        and np.abs(pictures[0] - pictures[1]).max() < _FAINT
    )


def _sources(cells: list[Any]) -> list[tuple[str, str]]:
    return [(cell.cell_type, cell.source) for cell in cells]


def _words(notebook: Any) -> list[object]:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return [
        *_sources(notebook.cells),
        *(o.get("text") or o.get("data", {}).get("text/plain") for o in outputs),
    ]
