"""Report how far a call has come: on a bar, or to the command that is running this notebook."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from importlib import import_module
from typing import Any

from tqdm import tqdm

LOG_VARIABLE = "MODSIGN_PROGRESS"  # names a file that gets the line "planned done", in steps, at each event

_DELAY = 1.0  # seconds before a bar appears
_TICK = 0.25
_SETTING_UP = "modsign: setting up, {elapsed}"
_SAMPLING = "modsign: sampling {percentage:3.0f}%|{bar:20}| {elapsed}"

_bar: ContextVar[Any] = ContextVar("bar", default=None)


class _NotebookLine:
    """One line of a cell's output that can be rewritten. Unlike a widget, it leaves nothing in a saved notebook."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._display = import_module("IPython.display").display
        self._handle: Any = None

    def write(self, text: str) -> None:
        if text.strip():
            self._handle = self._handle or self._display({}, raw=True, display_id=True)
            self._handle.update({"text/plain": text.strip()}, raw=True)

    def flush(self) -> None:
        pass

    def clear(self) -> None:
        if self._handle:
            self._handle.update({"text/plain": ""}, raw=True)


@contextmanager
def bar(show: bool | None) -> Iterator[None]:
    """One bar for a whole call. A thread of its own keeps it moving, also while kernels compile."""
    in_notebook = "ipykernel" in sys.modules
    if show is None:
        show = LOG_VARIABLE not in os.environ and (in_notebook or sys.stderr.isatty())
    if not show:
        yield
        return
    stream: Any = _NotebookLine() if in_notebook else sys.stderr
    shown = tqdm(file=stream, bar_format=_SETTING_UP, delay=_DELAY, miniters=0, leave=False)
    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK):
            shown.update(0)

    ticker = threading.Thread(target=copy_context().run, args=(tick,), daemon=True)
    token = _bar.set(shown)
    ticker.start()
    try:
        yield
    finally:
        _bar.reset(token)
        finished.set()
        ticker.join()
        shown.close()
        if in_notebook:
            stream.clear()


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the steps finished so far, of `total`."""
    log = os.environ.get(LOG_VARIABLE)
    shown = _bar.get()
    reported = 0

    def record(planned: int, done: int) -> None:
        if log:
            with suppress(OSError), open(log, "a") as file:
                print(planned, done, file=file)

    def advance(steps: int) -> None:
        nonlocal reported
        record(0, steps - reported)
        reported = steps
        if shown is not None and steps:
            shown.total = total
            shown.n = shown.last_print_n = steps
            shown.bar_format = _SAMPLING

    record(total, 0)
    yield advance
    if shown is not None:
        shown.bar_format = _SETTING_UP
