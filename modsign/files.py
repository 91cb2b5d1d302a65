"""Where the package keeps its files, and how it writes them."""

import os
import stat
import tempfile
import time
from pathlib import Path

import platformdirs
import safer

CACHE_VARIABLE = "MODSIGN_CACHE"
STORE_VARIABLE = "MODSIGN_STORE"
SUFFIXES = ".png", ".pdf", ".nc", ".ipynb"  # of a figure's files
PACKAGE = Path(__file__).parent
# The repository, if the package runs from one. Only an installed copy holds the notebooks itself.
CHECKOUT = None if Path(PACKAGE, "notebooks").is_dir() else PACKAGE.parent


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.getenv(CACHE_VARIABLE) or platformdirs.user_cache_dir("modsign")).expanduser()


def store_folder() -> Path:
    """Where `store=True` keeps finished runs."""
    is_writable = CHECKOUT and os.access(CHECKOUT, os.W_OK)
    default = f"{CHECKOUT}/.store" if is_writable else cache_folder() / "runs"
    return Path(os.getenv(STORE_VARIABLE) or default).expanduser()


def require_replaceable(path: Path) -> None:
    """Refuse a file that is read-only, and a pipe or a device. A rename would replace those all the same."""
    if path.exists() and not (path.is_file() and path.stat().st_mode & stat.S_IWUSR):
        raise PermissionError(f"{path} is read-only, or is no plain file; choose another name.")


def write_atomically(where: str | Path, data: bytes) -> None:
    """If anything fails, the file is as it was. A link is followed, and a file keeps its permissions."""
    path = Path(where).expanduser()
    require_replaceable(path)
    with safer.open(path, "wb", make_parents=True) as file:
        file.write(data)


def set_aside(folder: Path, stem: str, suffixes: tuple[str, ...]) -> None:
    """Move the files that have a figure's names, if there are any, into a new folder beside them."""
    files = [folder / f"{stem}{suffix}" for suffix in suffixes]
    if present := [*filter(Path.exists, files)]:
        prefix = time.strftime("earlier-%Y%m%d-%H%M%S-")
        earlier = tempfile.mkdtemp(prefix=prefix, dir=folder)
        for file in present:
            file.rename(Path(earlier, file.name))
