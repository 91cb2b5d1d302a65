"""The store of finished work: one small file for each group of replicas of each run."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..files import store_folder, write_atomically
from .jobs import Measurements


class Store:
    """Measurements by key and group. With `where=False` it keeps nothing."""

    def __init__(self, where: bool | str | Path) -> None:
        self.folder: Path | None = None
        if where is True:
            self.folder = store_folder()
        elif where:
            self.folder = Path(where).expanduser()

    def get(self, key: str, group: int) -> Measurements | None:
        """The stored measurements; None if they are missing, fail the archive's checksums, or are another run's."""
        if self.folder is None:
            return None
        name = f"{key}-{group}"
        # Damage raises errors of many kinds, and the answer to each is to run again.
        with suppress(Exception):
            archive = np.load(io.BytesIO((self.folder / f"{name}.npz").read_bytes()))
            if archive["name"] == name:
                return Measurements(*(archive[field] for field in Measurements._fields))
        return None

    def put(self, key: str, group: int, measurements: Measurements) -> None:
        """Keep a group's measurements."""
        if self.folder is None:
            return
        name = f"{key}-{group}"
        archive = io.BytesIO()
        np.savez_compressed(archive, name=name, **measurements._asdict())
        try:
            write_atomically(self.folder / f"{name}.npz", archive.getvalue())
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot keep a finished run in {self.folder} ({error.strerror}). "
                "Free some space, or point MODSIGN_STORE at a writable folder.",
            ) from error
