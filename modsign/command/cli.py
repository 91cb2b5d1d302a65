"""The command line."""

import argparse
import logging
import re
import signal
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from ..files import CACHE_VARIABLE, CHECKOUT, STORE_VARIABLE, cache_folder, store_folder
from ..netcdf import load
from ..sampling.executors import SCHEDULER_VARIABLE, connect
from . import catalog, compare, parameters
from .build import build
from .figure_files import damage

_COMMITTED = Path("figures")


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 if a figure or a check failed, 2 for bad input and 130 after Ctrl-C."""
    arguments = _parser().parse_args(argv)
    logging.getLogger("papermill").setLevel(logging.ERROR)
    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # stops as Ctrl-C does
    try:
        return 0 if arguments.action(arguments) else 1
    except (ValueError, OSError) as error:
        print("modsign:", " ".join(str(error).split()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        logging.disable()  # the notebooks' threads would now report that their kernels died
        print("\nmodsign: stopped. Finished runs are kept; the same command resumes.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
        signal.signal(signal.SIGTERM, on_terminate)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="modsign", description="Make figures by running the notebooks.")
    commands = parser.add_subparsers(required=True)
    for name, figures, summary in (
        ("figures", catalog.PAPER, "make the paper's eleven figures"),
        ("extras", catalog.EXTRAS, "make the figures that go beyond the paper"),
        ("check", catalog.PAPER + catalog.EXTRAS, "make the figures again, and compare them with figures/"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        add = command.add_argument
        add("--only", action="append", default=[], metavar="STEM", help="only figures that start so")
        add("--scheduler", metavar="ADDRESS", help="run the simulations on this Dask scheduler")
        if name == "check":
            action = _check
            add("--extras", action="store_true", help="make the extras' numbers again too")
        else:
            action = _make
            add("--quick", action="store_true", help="use far lower statistics")
            add("--out", type=Path, metavar="DIR", help="default: figures for a default run, else scratch")
            add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter")
            add("-f", type=Path, metavar="FILE", help="read parameters from a YAML file; -p wins over it")
        command.set_defaults(figures=figures, action=action)
        # Lets -p take any negative value, such as -1e-2, which argparse would otherwise read as a flag.
        command._negative_number_matcher = re.compile(r"-(?![pfh]$|-)")
    return parser


def _selection(arguments: argparse.Namespace) -> list[catalog.Figure]:
    only = re.findall(r"[^,\s]+", " ".join(arguments.only))
    return catalog.select(arguments.figures, only)


def _environment(arguments: argparse.Namespace) -> dict[str, str]:
    """What the notebooks' kernels must know. They run in other folders, so paths are made absolute."""
    environment = {
        STORE_VARIABLE: f"{store_folder().absolute()}",
        CACHE_VARIABLE: f"{cache_folder().absolute()}",
    }
    if arguments.scheduler:
        connect(arguments.scheduler).close()  # finds a wrong address before anything runs
        environment[SCHEDULER_VARIABLE] = arguments.scheduler
    return environment


def _make(arguments: argparse.Namespace) -> bool:
    figures = _selection(arguments)
    typed = parameters.read_file(arguments.f) if arguments.f else {}
    typed.update(arguments.p)
    injected = parameters.resolve(figures, typed, arguments.quick)
    is_custom = typed or arguments.quick
    default_out = Path("scratch") if is_custom else _COMMITTED
    out = (arguments.out or default_out).expanduser()
    if is_custom and CHECKOUT and out.resolve() == (CHECKOUT / _COMMITTED).resolve():
        raise ValueError("Only a default run may write over the committed figures; choose another --out.")
    wanted = {}
    for figure in figures:
        values = injected[figure.stem]
        wanted[replace(figure, stem=values["stem"])] = values
    return build(wanted, out, _environment(arguments))


def _check(arguments: argparse.Namespace) -> bool:
    figures = _selection(arguments)
    injected = parameters.resolve(figures, typed={}, quick=False)
    could_reuse = any(store_folder().glob("*.npz"))
    rerun = {}
    faults = []
    for figure in figures:
        values = injected[figure.stem]
        if arguments.extras or figure in catalog.PAPER or figure.stem == catalog.DEFAULTS:
            rerun[figure] = values
        faults += [(figure, fault) for fault in damage(figure, _COMMITTED, values)]
    if rerun and not faults:
        with tempfile.TemporaryDirectory(prefix="modsign-check-") as remade:
            if not build(rerun, Path(remade), _environment(arguments)):
                return False
            for figure in rerun:
                old = _without_timings(figure, _COMMITTED)
                new = _without_timings(figure, remade)
                faults += [(figure, fault) for fault in compare.disagreements(old, new)]
    for figure, fault in faults:
        target = "figures" if figure in catalog.PAPER else "extras"
        remedy = f"if that is intended, run `make {target} ONLY={figure.stem}`"
        print(f"modsign: {figure.stem}: {fault}; {remedy}.", file=sys.stderr)
    if faults:
        return False
    print(
        f"{len(figures)} figures are whole and match their notebooks; {len(rerun)} were made again, and agree."
    )
    if rerun and could_reuse:
        print(
            "Runs found in the store were read, not simulated again. To simulate all, empty the store first."
        )
    return True


def _without_timings(figure: catalog.Figure, folder: Path | str) -> xr.Dataset:
    return load(f"{folder}/{figure.stem}.nc").drop_vars(figure.timings, errors="ignore")
