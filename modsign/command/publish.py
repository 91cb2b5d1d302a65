"""Put a figure's four files in place together, whatever else is running or goes wrong."""

import fcntl
import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path


def publish(files: Sequence[Path], out: Path) -> None:
    """Copy `files` into `out`: all of them or none.

    They are copied into a hidden folder, and one rename marks it complete. Only then do they replace the
    old ones, which needs no space. A process killed among those last renames is finished by the next call.
    """
    out.mkdir(parents=True, exist_ok=True)
    partial = out / ".partial"
    complete = out / ".complete"
    with ExitStack() as stack:
        lock = os.open(out, os.O_RDONLY)
        stack.callback(os.close, lock)
        fcntl.flock(lock, fcntl.LOCK_EX)
        _move_in(complete, out)  # what a killed process left
        shutil.rmtree(partial, ignore_errors=True)
        stack.callback(shutil.rmtree, partial, ignore_errors=True)
        stack.callback(_move_in, complete, out)  # also when Ctrl-C cuts the call below short
        partial.mkdir()
        for file in files:
            shutil.copyfile(file, partial / file.name)
        partial.rename(complete)
        _move_in(complete, out)


def _move_in(complete: Path, out: Path) -> None:
    if complete.exists():
        for file in sorted(complete.iterdir()):
            file.replace(out / file.name)
        complete.rmdir()
