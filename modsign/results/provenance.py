"""What made a result: the call, as text that Python can read back, and the code that ran it."""

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from .. import fingerprint
from ..model.formulas import written
from .problem import Problem


def call_arguments(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments that bear on the numbers, as plain values, whose text `ast.literal_eval` can read back."""
    model = problem.model
    action, f = map(written, model.given)
    arguments = {
        "model": {
            "action": action,
            "f": f,
            "variables": [x.name for x in model.variables],
            "periodic": [x.name for x in model.angles],
        },
        "observables": {name: written(formula) for name, formula in problem.formulas.items()},
        "parameters": problem.sweep.given,
    }
    for name in sorted(options):
        arguments[name] = np.asarray(options[name]).tolist()  # Python's own types in place of NumPy's
    return arguments


@cache
def versions() -> Mapping[str, str]:
    """Those of the packages whose arithmetic is in a result. A hash of the source tells edited copies apart."""
    packages = "modsign", "numba", "numpy", "scipy", "sympy"
    found = {f"{name}_version": metadata.version(name) for name in packages}
    return found | {"source_version": fingerprint.SOURCE}
