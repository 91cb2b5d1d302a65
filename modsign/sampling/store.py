"""The store of finished work: one small file for each group of replicas of each run."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..files import store_folder, write_atomically
from .jobs import Tally


class Store:
    """Tallies by key and group. With `where=False` it keeps nothing."""

    def __init__(self, where: bool | str | Path) -> None:
        self.folder = store_folder() if where is True else Path(where).expanduser() if where else None

    def get(self, key: str, group: int) -> Tally | None:
        """The stored tally; None if it is missing, fails the archive's checksums, or is another run's."""
        if self.folder is None:
            return None
        name = f"{key}-{group}"
        # Damage raises errors of many kinds, and the answer to each is to run again.
        with suppress(Exception), np.load(io.BytesIO((self.folder / f"{name}.npz").read_bytes())) as archive:
            if archive["name"] == name:
                return Tally(*(archive[field] for field in Tally._fields))
        return None

    def put(self, key: str, group: int, tally: Tally) -> None:
        """Keep a tally."""
        if self.folder is None:
            return
        name, archive = f"{key}-{group}", io.BytesIO()
        np.savez_compressed(archive, name=name, **tally._asdict())
        try:
            write_atomically(self.folder / f"{name}.npz", archive.getvalue())
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot keep a finished run in {self.folder} ({error.strerror}). "
                "Free some space, or point MODSIGN_STORE at a writable folder.",
            ) from error
