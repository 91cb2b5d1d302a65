"""Compile kernels once, and keep the machine code in a writable cache between processes."""

import gc
import hashlib
import os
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
from .layout import OPTIONS

_POINTER = types.CPointer(types.float64)
_KERNEL = types.int64(_POINTER, _POINTER, _POINTER, types.int64)
_MACHINE_CODE = "*.nb[ci]"  # the files of numba's cache

_DRIVER = """\
from modsign.kernels.driver import run
def kernel(how, chains, noise, sums, samples, measure, stop):
    run(how, chains, noise, sums, samples, measure, stop)
"""

_lock = threading.RLock()
# A child would inherit this lock and numba's own, and no thread to release them. So a fork waits for the compiler.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)
_compiled: dict[str, Any] = {}


def address(source: str) -> int:
    """The address of the machine code for a generated kernel."""
    return _compile(source, lambda cached: numba.cfunc(_KERNEL, cache=cached, **OPTIONS)).address


def driver(*arguments: object) -> Callable[..., None]:
    """`driver.run`, compiled for arguments like these. It releases the GIL."""

    def decorator(cached: bool) -> Any:
        return numba.njit(tuple(map(numba.typeof, arguments)), cache=cached, nogil=True, **OPTIONS)

    # Its one version, called directly: numba would take longer to choose it than a short run takes.
    (version,) = _compile(_DRIVER, decorator).overloads.values()
    return version.entry_point


def _compile(source: str, decorator: Callable[[bool], Any]) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("modsign's kernels exist only as machine code; unset NUMBA_DISABLE_JIT.")
    key = fingerprint.digest(source.encode())  # numba's own key would miss an edit to an imported file
    with _lock:
        if key not in _compiled:
            path = cache_folder() / "kernels" / key / f"modsign_kernel_{key}.py"
            module = sys.modules[path.stem] = ModuleType(path.stem)
            exec(compile(source, path, "exec"), vars(module))
            collecting = gc.isenabled()
            gc.disable()  # it would walk a long kernel's instructions again and again
            try:
                _compiled[key] = _through_cache(module.kernel, decorator(True), path, source)
            except Exception:  # an unwritable or full cache costs only time
                _compiled[key] = decorator(False)(module.kernel)
            finally:
                if collecting:
                    gc.enable()
        return _compiled[key]


def _through_cache(function: Any, decorator: Any, path: Path, source: str) -> Any:
    """numba would run damaged machine code unchecked, so it may load only files whose checksum is on record."""
    if not path.exists():
        write_atomically(path, source.encode())
    folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
    record = folder / "checksums"

    def checksums() -> bytes:
        files = sorted(folder.glob(_MACHINE_CODE))
        return b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files)

    recorded = record.read_bytes() if record.exists() else b""
    if checksums() != recorded:
        for file in folder.glob(_MACHINE_CODE):
            file.unlink(missing_ok=True)
    compiled = decorator(function)
    current = checksums()
    if current != recorded:
        write_atomically(record, current)
    return compiled
