"""Which code makes this process's numbers: the code that it imported, whatever is on the disk by now."""

import hashlib
import sys
import uuid
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

# What a job runs. The kernels' generators are absent because a job carries their output, as text.
_MODULES = (
    "kernels.compiler",
    "kernels.complexes",
    "kernels.driver",
    "kernels.elementary",
    "kernels.jumps",
    "kernels.layout",
    "kernels.matrices",
    "kernels.noise",
    "kernels.steps",
    "kernels.vectors",
    "sampling.jobs",
)
_NAMES = [f"modsign.{name}" for name in _MODULES]
_PACKAGES = ("numba", "llvmlite", "numpy")


def _on_disk() -> dict[str, str]:
    found = {package: metadata.version(package) for package in _PACKAGES}
    for name in _MODULES:
        path = Path(__file__).parent / f"{name.replace('.', '/')}.py"
        source = path.read_text("utf-8")
        found[f"modsign.{name}"] = hashlib.sha256(source.encode()).hexdigest()
    return found


def _loaded() -> dict[str, Any]:
    """Each module's spec, which reloading it replaces."""
    return {name: (sys.modules.get(name) or import_module(name)).__spec__ for name in _NAMES}


def _source() -> str:
    """A hash of the whole package. Line ends do not count."""
    paths = sorted(Path(__file__).parent.rglob("[a-z_]*.py"))
    text = "".join(path.read_text("utf-8") for path in paths)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


SOURCE = _source()
_code = _on_disk()  # the package imports this module first
_specs: dict[str, Any] = {}


def confirm() -> None:
    """End the package's import. A file that changed meanwhile may have been read in either state."""
    for name, spec in _loaded().items():
        _specs.setdefault(name, spec)
    for name, digest in _on_disk().items():
        if digest != _code[name]:
            _code[name] = uuid.uuid4().hex


def code() -> dict[str, str]:
    """A version or a hash for each part of the code. A part in doubt gets one that no other process has."""
    for name, spec in _loaded().items():
        if spec is not _specs[name]:
            _code[name] = uuid.uuid4().hex
            _specs[name] = spec
    return dict(_code)


def digest(*contents: bytes) -> str:
    """A key for what this code makes from `contents`."""
    parts = ["".join(code().values()).encode(), *contents]
    return hashlib.sha256(b"|".join(parts)).hexdigest()[:40]
