"""Compile kernels once, and keep the machine code in a writable cache between processes."""

import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba import types

from .. import fingerprint
from ..files import cache_folder, write_atomically
from .driver import OPTIONS

_POINTER = types.CPointer(types.float64)
_KERNEL = types.int64(_POINTER, _POINTER, _POINTER, types.int64)

_DRIVER = """\
from modsign.kernels.driver import run
def kernel(how, chains, noise, sums, samples, measure, stop):
    run(how, chains, noise, sums, samples, measure, stop)
"""

_lock = threading.Lock()
_compiled: dict[str, Any] = {}


def address(source: str) -> int:
    """The address of the machine code for a generated kernel."""
    return _compile(source, lambda cached: numba.cfunc(_KERNEL, cache=cached, **OPTIONS)).address


def driver(*arguments: object) -> Callable[..., None]:
    """`driver.run`, compiled for arguments like these. It releases the GIL."""

    def decorator(cached: bool) -> Any:
        return numba.njit(tuple(map(numba.typeof, arguments)), cache=cached, nogil=True, **OPTIONS)

    return _compile(_DRIVER, decorator)


def _compile(source: str, decorator: Callable[[bool], Any]) -> Any:
    key = fingerprint.digest(source.encode())  # numba's own key would miss an edit to an imported file
    with _lock:
        if key not in _compiled:
            path = cache_folder() / "kernels" / key / f"modsign_kernel_{key}.py"
            module = sys.modules[path.stem] = ModuleType(path.stem)
            exec(compile(source, path, "exec"), vars(module))
            try:
                _compiled[key] = _through_cache(module.kernel, decorator(True), path, source)
            except Exception:  # an unwritable or full cache costs only time
                _compiled[key] = decorator(False)(module.kernel)
        return _compiled[key]


def _through_cache(function: Any, decorator: Any, path: Path, source: str) -> Any:
    """numba would run damaged machine code unchecked, so it may load only files whose checksum is on record."""
    if not path.exists():
        write_atomically(path, source.encode())
    folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
    record = folder / "checksums"

    def checksums() -> dict[Path, bytes]:
        return {file: hashlib.sha256(file.read_bytes()).digest() for file in sorted(folder.glob("*.nb[ci]"))}

    recorded = record.read_bytes() if record.exists() else b""
    if b"".join(checksums().values()) != recorded:
        for file in checksums():
            file.unlink(missing_ok=True)
    compiled = decorator(function)
    if (now := b"".join(checksums().values())) != recorded:
        write_atomically(record, now)
    return compiled
