"""Compile kernels once, and keep the machine code between processes.

numba's own cache would miss an edit to an imported file, and would run damaged code. A gzip file has a checksum.
"""

import gzip
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock as _lock
from numba.core.registry import cpu_target

from .. import fingerprint
from ..files import cache_folder, write_atomically
from .layout import OPTIONS

_POINTER = types.CPointer(types.float64)
_KERNEL = _POINTER, _POINTER, _POINTER, types.int64
_DRIVER = """\
from modsign.kernels.driver import run


def kernel(how, chains, shared, sums, samples, measure):
    run(how, chains, shared, sums, samples, measure)
"""

# A child would inherit the compiler's lock, and no thread to release it. So a fork waits for the compiler.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)
_drivers: list[Any] = []


@cache
def address(source: str) -> int:
    """The address of the machine code for a generated kernel."""
    with _lock:
        code = _compiled(source, _KERNEL)
        return code.library.get_pointer_to_function(code.fndesc.llvm_cfunc_wrapper_name)


def driver(*arguments: object) -> Callable[..., None]:
    """`driver.run`, compiled for arguments like these. It releases the GIL."""
    with _lock:
        if not _drivers:  # the types are the same for every job, and numba is slow to find them
            _drivers.append(_compiled(_DRIVER, tuple(map(numba.typeof, arguments))))
    (code,) = _drivers
    return code.entry_point


@cache
def _compiled(source: str, signature: tuple[Any, ...]) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("modsign's kernels exist only as machine code; unset NUMBA_DISABLE_JIT.")
    context = cpu_target.target_context
    processor = context.codegen().magic_tuple()
    key = fingerprint.digest(fingerprint.of_the_kernels(), source, processor, sys.version)
    path = cache_folder() / f"kernels/{key}.gz"
    with suppress(OSError, EOFError, zlib.error):  # if it is missing or damaged
        data = gzip.decompress(path.read_bytes())
        return CompileResult._rebuild(context, *pickle.loads(data))
    # The machine code's name comes from that of its function, and must be unique.
    names: dict[str, Any] = {"__name__": __name__}
    exec(source, names)
    function = names["kernel"]
    function.__qualname__ = f"kernel_{key}"
    is_driver = source == _DRIVER
    options = {**OPTIONS, "nogil": is_driver, "no_cfunc_wrapper": is_driver}
    compile_it: Any = numba.njit(signature, **options)
    compiled = compile_it(function)
    (code,) = compiled.overloads.values()
    with suppress(OSError):  # an unwritable or full cache costs only time
        data = serialize.dumps(code._reduce())
        write_atomically(path, gzip.compress(data))
    return code
