"""The store of finished work: one small file for each group of replicas of each run."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..files import store_folder, write_atomically
from ..kernels.jobs import Measurements


def path_of(store: bool | str | Path, name: str) -> Path:
    """The file for some measurements. `store` is a folder, or True for the default one."""
    return Path(store_folder() if store is True else f"{store}", f"{name}.npz").expanduser()


def read(path: Path) -> Measurements | None:
    """None if they are missing, or fail the archive's checksums."""
    # Damage raises errors of many kinds, and the answer to each is to run again.
    with suppress(Exception), path.open("rb") as file:
        return Measurements(**np.load(file))
    return None


def write(path: Path, measurements: Measurements) -> None:
    """Keep a group's measurements."""
    archive = io.BytesIO()
    np.savez_compressed(archive, **measurements._asdict())
    try:
        write_atomically(path, archive.getvalue())
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot keep a finished run in {path.parent} ({error.strerror}). "
            "Free some space, or point MODSIGN_STORE at a writable folder.",
        ) from error
