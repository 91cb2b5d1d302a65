"""Where the package keeps its files, and how it writes them."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "MODSIGN_CACHE"
STORE_VARIABLE = "MODSIGN_STORE"

_ABOVE = Path(__file__).parent.parent
# The repository, if the package runs from one rather than from an installed copy.
CHECKOUT = _ABOVE if (_ABOVE / "Makefile").exists() and (_ABOVE / "notebooks").is_dir() else None


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("modsign")).expanduser()


def store_folder() -> Path:
    """Where `store=True` keeps finished runs."""
    default = CHECKOUT / ".store" if CHECKOUT and os.access(CHECKOUT, os.W_OK) else cache_folder() / "runs"
    return Path(os.environ.get(STORE_VARIABLE) or default).expanduser()


def write_atomically(where: str | Path, data: bytes) -> None:
    """Write beside a file, then rename. If anything fails, the file is as it was.

    A link is followed, a file keeps its permissions, and a pipe or device is written to, not replaced.
    """
    path = Path(where).expanduser()
    if path.exists() and not path.is_file():
        path.write_bytes(data)
        return
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        temporary.write_bytes(data)
        with suppress(OSError):
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
