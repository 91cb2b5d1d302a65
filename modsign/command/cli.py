"""The command line."""

import argparse
import logging
import os
import re
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..files import CACHE_VARIABLE, CHECKOUT, STORE_VARIABLE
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
    handlers = {n: signal.signal(n, signal.default_int_handler) for n in (signal.SIGINT, signal.SIGTERM)}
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
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="modsign", description="Make figures by running the notebooks.")
    commands = parser.add_subparsers(required=True)
    for name, figures, summary in (
        ("figures", catalog.PAPER, "make the paper's eleven figures"),
        ("extras", catalog.EXTRAS, "make the figures that go beyond the paper"),
        ("check", catalog.PAPER + catalog.EXTRAS, "compare figures/ with the notebooks and with a fresh run"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(figures=figures, action=_check if name == "check" else _make)
        add = command.add_argument
        add("--only", action="append", default=[], metavar="STEM", help="only figures that start so")
        add("--scheduler", metavar="ADDRESS", help="run the simulations on this Dask scheduler")
        if name == "check":
            add("--extras", action="store_true", help="make the extras' numbers again too")
        else:
            add("--quick", action="store_true", help="use far lower statistics")
            add("--out", type=Path, metavar="DIR", help="default: figures for a default run, else scratch")
            add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter")
            add("-f", type=Path, metavar="FILE", help="read parameters from a YAML file; -p wins over it")
    # Lets -p take any negative value, such as -1e-2, which argparse would otherwise read as a flag.
    for command in commands.choices.values():
        command._negative_number_matcher = re.compile(r"-(?![pfh]$|-)")
    return parser


def _selection(arguments: argparse.Namespace) -> list[catalog.Figure]:
    only = [stem for typed in arguments.only for stem in typed.replace(",", " ").split()]
    return catalog.select(arguments.figures, only)


def _environment(arguments: argparse.Namespace) -> dict[str, str]:
    """What the notebooks' kernels must know. They run in other folders, so paths are made absolute."""
    paths = filter(os.environ.get, (STORE_VARIABLE, CACHE_VARIABLE))
    environment = {name: os.path.abspath(os.environ[name]) for name in paths}
    if arguments.scheduler:
        connect(arguments.scheduler).close()
        environment[SCHEDULER_VARIABLE] = arguments.scheduler
    return environment


def _make(arguments: argparse.Namespace) -> bool:
    figures = _selection(arguments)
    typed = (parameters.read_file(arguments.f) if arguments.f else {}) | dict(arguments.p)
    injected = parameters.resolve(figures, typed, arguments.quick)
    is_default = not typed and not arguments.quick
    out = (arguments.out or (_COMMITTED if is_default else Path("scratch"))).expanduser()
    if not is_default and CHECKOUT and out.resolve() == (CHECKOUT / _COMMITTED).resolve():
        raise ValueError("Only a default run may write over the committed figures; choose another --out.")
    return build(figures, injected, out, _environment(arguments))


def _check(arguments: argparse.Namespace) -> bool:
    figures = _selection(arguments)
    rerun = [f for f in figures if arguments.extras or f in catalog.PAPER or f.stem == catalog.DEFAULTS]
    faults = [(f.stem, fault) for f in figures for fault in damage(f, _COMMITTED, f in rerun)]
    if rerun and not faults:
        with tempfile.TemporaryDirectory(prefix="modsign-check-") as aside:
            if not build(rerun, parameters.resolve(rerun, {}, False), Path(aside), _environment(arguments)):
                return False
            for figure in rerun:
                old, new = (load(Path(folder, f"{figure.stem}.nc")) for folder in (_COMMITTED, aside))
                faults += [(figure.stem, fault) for fault in compare.disagreements(old, new)]
    for stem, fault in faults:
        print(f"modsign: {stem}: {fault}; if that is intended, make the figure again.", file=sys.stderr)
    if not faults:
        print(f"{len(figures)} figures are whole and match their notebooks; {len(rerun)} match a fresh run.")
    return not faults
