"""The store of finished work: one small file for each group of replicas of each run."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files import store_folder, write_atomically
from .jobs import Measurements


class Store:
    """Measurements by key and group. With `where=False` it keeps nothing."""

    def __init__(self, where: bool | str | Path) -> None:
        self.folder: Any = where and (store_folder() if where is True else Path(where).expanduser())

    def get(self, key: str, group: int) -> Measurements | None:
        """The stored measurements; None if they are missing, fail the archive's checksums, or are another run's."""
        if not self.folder:
            return None
        name = f"{key}-{group}"
        # Damage raises errors of many kinds, and the answer to each is to run again.
        with suppress(Exception), open(f"{self.folder}/{name}.npz", "rb") as file:
            archive = dict(np.load(file))
            if archive.pop("name") == name:
                return Measurements(**archive)
        return None

    def put(self, key: str, group: int, measurements: Measurements) -> None:
        """Keep a group's measurements."""
        if not self.folder:
            return
        name = f"{key}-{group}"
        archive = io.BytesIO()
        np.savez_compressed(archive, name=name, **measurements._asdict())
        try:
            write_atomically(f"{self.folder}/{name}.npz", archive.getvalue())
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot keep a finished run in {self.folder} ({error.strerror}). "
                "Free some space, or point MODSIGN_STORE at a writable folder.",
            ) from error
