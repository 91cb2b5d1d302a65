"""How far a call has come. It is shown on a bar, or told to the command that is running this notebook."""

import io
import json
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

from tqdm import tqdm

LOG = logging.getLogger("modsign")
LOG_VARIABLE = "MODSIGN_PROGRESS"  # names a file that gets each report, as a line of JSON

_DELAY = 1.0  # seconds before a call's bar appears
_TICK = 0.25


class Stage(NamedTuple):
    """One round of runs in a call."""

    name: str
    part: float  # the share that it typically takes of all that is still to do when it begins


# The stages, in their order. A call leaves out those that it does not need.
SEARCH = Stage("searching for g", 0.25)  # once for each kind of candidates
QUENCHED = Stage("sampling <g>", 0.03)
SAMPLING = Stage("sampling", 0.95)
BEFORE_WITNESS = Stage("sampling", 0.75)  # the same, where a witness is to follow
WITNESS = Stage("asking the witness", 0.7)


@dataclass
class Progress:
    """Where a call stands."""

    stage: str = "setting up"
    share: float = 0.0  # of the whole call; it is 1 only when the call has ended
    steps: int = 0  # simulated so far
    has_warned: bool = False  # of a costly run

    def begin(self, stage: Stage) -> Callable[[int, int], None]:
        """Enter a stage. The function returned is to be told its steps: those done, and those planned."""
        self.stage, part = stage
        start = self.share
        earlier_steps = self.steps

        def advance(done: int, planned: int) -> None:
            self.share = start + (1 - start) * part * done / planned
            self.steps = earlier_steps + done

        return advance


class Bar(tqdm):
    """A bar that never goes back, names its stage and gives the time left."""

    def __init__(self, **how: Any) -> None:
        layout = "{percentage:3.0f}%|{bar:20}| {elapsed}, {remaining} left: {desc}"
        super().__init__(total=1, bar_format=layout, smoothing=0, miniters=0, leave=False, **how)

    def show(self, progress: Progress) -> None:
        """Draw the bar, unless it was drawn a moment ago."""
        self.desc = progress.stage
        self.n: float = max(self.n, round(progress.share, 2))  # a mere start foretells no time left
        self.update(0)


class _Log(NamedTuple):
    """Stands in for the bar in a notebook that the command runs."""

    path: str

    def show(self, progress: Progress) -> None:
        with suppress(OSError), open(self.path, "a") as file:
            print(json.dumps(vars(progress)), file=file)

    def close(self) -> None:
        pass


class _NotebookLine(io.TextIOBase):
    """One line of a cell's output that can be rewritten. Unlike a widget, it leaves nothing in a saved notebook."""

    encoding = "utf-8"

    @cached_property
    def _handle(self) -> Any:
        return import_module("IPython.display").display({}, raw=True, display_id=True)

    def write(self, text: str) -> Any:
        if text.strip("\r"):  # the bar ends by writing blanks
            self._handle.update({"text/plain": text.strip()}, raw=True)


@contextmanager
def reporting(progress: Progress, show: bool | None) -> Iterator[None]:
    """Report on a call while it lasts. A thread of its own does that, also while kernels compile."""
    in_notebook = "ipykernel" in sys.modules
    if show is None:
        show = in_notebook or sys.stderr.isatty()
    display: Any
    if log := os.environ.get(LOG_VARIABLE):
        display = _Log(log)
    elif show:
        display = Bar(file=_NotebookLine() if in_notebook else sys.stderr, delay=_DELAY)
    else:
        yield
        return
    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK):
            display.show(progress)

    ticker = threading.Thread(target=copy_context().run, args=(tick,), daemon=True)
    ticker.start()
    try:
        yield
    finally:
        finished.set()
        ticker.join()
        progress.stage = "finishing"
        progress.share = 1
        display.show(progress)
        display.close()
