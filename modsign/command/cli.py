"""The command line."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from ..files import CACHE_VARIABLE, CHECKOUT, STORE_VARIABLE, cache_folder, store_folder
from ..sampling.call import SCHEDULER_VARIABLE
from ..sampling.settings import checked
from . import catalog, parameters
from .build import build

_SETS = {"figures": catalog.PAPER, "extras": catalog.EXTRAS}


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 if a figure failed, 2 for bad input and 130 after Ctrl-C."""
    parser = argparse.ArgumentParser(prog="modsign", description="Make figures by running the notebooks.")
    add = parser.add_argument
    add("set", choices=_SETS, help="the paper's eleven figures, or those that go beyond it")
    add("--only", action="append", default=[], metavar="STEM", help="only figures that start so")
    add("--quick", action="store_true", help="use far lower statistics")
    add("--out", metavar="DIR", help="default: figures for a default run, else scratch")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter")
    add("-f", type=Path, metavar="FILE", help="read parameters from a YAML file; -p wins over it")
    add("--cores", type=int, metavar="N", help="use only so many cores")
    add("--scheduler", metavar="ADDRESS", help="run the simulations on this Dask scheduler")
    # Lets -p take any negative value, such as -1e-2, which argparse would otherwise read as a flag.
    parser._negative_number_matcher = re.compile(r"-(?![pfh]$|-)")
    try:
        return 0 if _make(parser.parse_args(argv)) else 1
    except (ValueError, OSError) as error:
        print("modsign:", *f"{error}".split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(
            "\nmodsign: stopped. Finished runs are kept; the same command resumes.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(130)  # without waiting for the notebooks, whose kernels end when this process does


def _make(arguments: argparse.Namespace) -> bool:
    only = " ".join(arguments.only)
    figures = catalog.select(_SETS[arguments.set], re.findall(r"[^,\s]+", only))
    typed = parameters.read_file(arguments.f) if arguments.f else {}
    typed.update(arguments.p)
    figures = parameters.resolve(figures, typed, arguments.quick)
    is_custom = typed or arguments.quick
    default = "scratch" if is_custom else "figures"
    out = Path(arguments.out or default).expanduser()
    is_committed = out.resolve() == Path(f"{CHECKOUT}/figures").resolve()
    if is_custom and is_committed:
        raise ValueError("Only a default run may write over the committed figures; choose another --out.")
    # The notebooks' kernels inherit these. They run in other folders, so paths are made absolute.
    os.environ[STORE_VARIABLE] = f"{store_folder().absolute()}"
    os.environ[CACHE_VARIABLE] = f"{cache_folder().absolute()}"
    if arguments.scheduler:
        os.environ[SCHEDULER_VARIABLE] = arguments.scheduler
    # One notebook's simulation can fill every core. A second keeps them busy while it compiles or draws.
    at_a_time = 2
    if arguments.cores is not None:
        os.environ["NUMBA_NUM_THREADS"] = f"{checked('workers', arguments.cores)}"
        at_a_time = 1
    return build(figures, out, at_a_time, keeps_old_files=not is_committed)
