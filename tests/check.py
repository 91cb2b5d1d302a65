"""`make check`: are the figures in the repository what the code gives?

check.py [--only STEM] [--extras] [further flags of the modsign command]
"""

import argparse
import ast
import sys
import tempfile
from pathlib import Path

import comparison
import nbformat
import new_draws
import numpy as np
from matplotlib.image import imread

import modsign as ms
from modsign.command import catalog, cli
from modsign.command.notebook import INJECTED
from modsign.files import store_folder

COMMITTED = Path("figures")
DEFAULTS = (
    "extra_zero_mean"  # every check makes this short extra again, as no paper figure uses the default scheme
)
# The variables that depend on the machine's speed.
TIMINGS = {
    "extra_precision": ["race_seconds", "race_error_in_one_second", "race_f_mean_error_in_one_second"],
    "extra_thirring": ["seconds", "error_in_one_second"],
    "extra_severe": ["seconds", "error_in_one_second", "map_seconds", "map_error_in_one_second"],
}
READERS = {".png": imread, ".nc": ms.load, ".ipynb": lambda path: nbformat.read(path, 4)}
OTHER_PICTURE = (
    0.002  # the mean change of a pixel; another processor moves only a few marks, and those slightly
)


def damage(figure, folder):
    """Open every file, and say what is wrong."""
    opened = {}
    for suffix, read in READERS.items():
        path = folder / f"{figure.stem}{suffix}"
        try:
            opened[suffix] = read(path)
        except Exception:  # damage raises errors of many kinds
            yield f"{path.name} is {'damaged' if path.exists() else 'missing'}"
            return
    own = []
    injected = {}
    for cell in opened[".ipynb"].cells:
        if INJECTED in cell.metadata.get("tags", ()):
            injected = {
                line.targets[0].id: ast.literal_eval(line.value) for line in ast.parse(cell.source).body
            }
        else:
            own.append(cell.source)
    if own != [cell.source for cell in figure.read().cells]:
        yield f"the executed notebook no longer matches notebooks/{figure.source.name}"
    if injected != {"stem": figure.stem, **figure.parameters}:
        yield "the executed notebook does not show this figure's parameters"


def differences(figure, remade):
    paths = [folder / figure.stem for folder in (COMMITTED, remade)]
    old, new = (ms.load(f"{path}.nc").drop_vars(TIMINGS.get(figure.stem, [])) for path in paths)
    judge = comparison if is_always_made(figure) else new_draws
    yield from judge.disagreements(old, new)
    old, new = (imread(f"{path}.png") for path in paths)
    if figure in catalog.PAPER and (old.shape != new.shape or np.abs(old - new).mean() > OTHER_PICTURE):
        yield "the picture differs"


def is_always_made(figure):
    return figure in catalog.PAPER or figure.stem == DEFAULTS


def target(figure):
    return "figures" if figure in catalog.PAPER else "extras"


def main(argv=None):
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", default="")
    parser.add_argument("--extras", action="store_true")
    arguments, flags = parser.parse_known_args(argv)
    figures = catalog.select(catalog.PAPER + catalog.EXTRAS, arguments.only.replace(",", " ").split())
    again = [each for each in figures if arguments.extras or is_always_made(each)]
    could_reuse = any(store_folder().glob("*.npz"))
    faults = [(figure, fault) for figure in figures for fault in damage(figure, COMMITTED)]
    if not faults:
        with tempfile.TemporaryDirectory() as remade:
            for name in "figures", "extras":
                stems = ",".join(figure.stem for figure in again if target(figure) == name)
                if stems and cli.main([name, "--only", stems, "--out", remade, *flags]):
                    return 1
            faults = [(figure, fault) for figure in again for fault in differences(figure, Path(remade))]
    for figure, fault in faults:
        remedy = f"if that is intended, run `make {target(figure)} ONLY={figure.stem}`"
        print(f"modsign: {figure.stem}: {fault}; {remedy}.", file=sys.stderr)
    if faults:
        return 1
    print(
        f"{len(figures)} figures are whole and match their notebooks; {len(again)} were made again, and agree."
    )
    if again and could_reuse:
        print(
            "Runs found in the store were read, not simulated again. To simulate all, run `make clean` first."
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
