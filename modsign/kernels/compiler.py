"""Compile kernels once, and keep the machine code in a writable cache between processes."""

import hashlib
import importlib.util
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba import types

from ..files import cache_folder, write_atomically
from .elementary import OPTIONS

_POINTER = types.CPointer(types.float64)
_KERNEL = types.int64(_POINTER, _POINTER, _POINTER, types.int64)

_DRIVER = """\
from modsign.kernels.driver import run
def kernel(how, chains, noise, sums, samples, measure, stop):
    run(how, chains, noise, sums, samples, measure, stop)
"""

_lock = threading.Lock()
_compiled: dict[str, Any] = {}


@cache
def code_digest() -> str:
    """A hash of this folder's code. numba's own cache would miss an edit to an imported file."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join([*sources, numba.__version__.encode()])).hexdigest()


def address(source: str) -> int:
    """The address of the machine code for a generated kernel."""
    return _compile(source, lambda cached: numba.cfunc(_KERNEL, cache=cached, **OPTIONS)).address


def driver(*arguments: object) -> Callable[..., None]:
    """`driver.run`, compiled for arguments like these. It releases the GIL."""
    signature = tuple(map(numba.typeof, arguments))
    return _compile(_DRIVER, lambda cached: numba.njit(signature, cache=cached, nogil=True, **OPTIONS))


def _compile(source: str, decorator: Callable[[bool], Any]) -> Any:
    with _lock:
        if source not in _compiled:
            name = "modsign_kernel_" + hashlib.sha256((code_digest() + source).encode()).hexdigest()[:32]
            path = cache_folder() / "kernels" / f"{name}.py"
            try:
                _compiled[source] = decorator(True)(_import(path, source).kernel)
            except Exception:  # an unwritable, full or damaged cache costs only time
                for damaged in path.parent.glob(f"__pycache__/{name}*"):
                    with suppress(OSError):
                        damaged.unlink()
                namespace: dict[str, Any] = {}
                exec(source, namespace)
                _compiled[source] = decorator(False)(namespace["kernel"])
        return _compiled[source]


def _import(path: Path, source: str) -> ModuleType:
    if not path.exists() or path.read_text() != source:
        write_atomically(path, source.encode())
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
