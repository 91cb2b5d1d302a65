"""The store of finished work: one small file for each group of replicas of each run."""

import io
import os
from pathlib import Path

import numpy as np

from .files import write_atomically
from .jobs import Tally
from .kernels.compiler import cache_folder


def default_folder() -> Path:
    """$MODSIGN_STORE; or else `.store` in the checkout, if the package runs from one; or else the cache."""
    checkout = Path(__file__).parent.parent
    inside = (checkout / "Makefile").exists() and (checkout / "notebooks").is_dir() and os.access(checkout, os.W_OK)
    return Path(os.environ.get("MODSIGN_STORE") or (checkout / ".store" if inside else cache_folder() / "runs"))


class Store:
    """Tallies by key and group. With `where=False` it keeps nothing."""

    def __init__(self, where: bool | str | Path) -> None:
        self.folder = default_folder() if where is True else Path(where).expanduser() if where else None

    def get(self, key: str, group: int) -> Tally | None:
        """The stored tally; None if it is missing, fails the archive's checksums, or is another run's."""
        if self.folder is None:
            return None
        name = f"{key}-{group}"
        try:
            with np.load(io.BytesIO((self.folder / f"{name}.npz").read_bytes())) as archive:
                if archive["name"] == name and archive.zip.testzip() is None:
                    return Tally(*(archive[field] for field in Tally._fields))
        except Exception:  # damage raises errors of many kinds, and the answer to each is to run again
            return None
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
