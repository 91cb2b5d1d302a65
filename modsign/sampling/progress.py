"""Report how far a sweep has come: on a bar, or to the command that is running this notebook."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec

from tqdm import tqdm

LOG_VARIABLE = "MODSIGN_PROGRESS"  # names a file that gets the line "planned done", in steps, at each event


@contextmanager
def progress(total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the steps finished so far. A bar appears only after a second."""
    log = os.environ.get(LOG_VARIABLE)
    if show is None:
        show = not log and (sys.stderr.isatty() or "ipykernel" in sys.modules)

    reported = 0

    def record(planned: int, done: int) -> None:
        if log:
            with suppress(OSError), open(log, "a") as file:
                print(planned, done, file=file)

    def advance(steps: int) -> None:
        nonlocal reported
        bar.update(steps - reported)
        record(0, steps - reported)
        reported = steps

    record(total, 0)
    in_notebook = "ipykernel" in sys.modules
    bar_type = import_module("tqdm.notebook").tqdm if in_notebook and find_spec("ipywidgets") else tqdm
    stream = sys.stdout if in_notebook else sys.stderr  # a notebook shows stderr in red, like an error
    with bar_type(
        total=total, disable=not show, file=stream, delay=1, leave=False, unit="step", unit_scale=True
    ) as bar:
        yield advance
