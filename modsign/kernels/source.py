"""Assemble a kernel's source from its statements. Every kernel is `kernel(z, c, io, n)` on bare pointers.

`z` is the workspace of `layout`, `c` holds the constants, and `io` is noise or sums.
"""

import re
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..model.formulas import numeric
from ..model.integrand import Point
from .lowering import Lowering, Pair

_SHORT_BODY = 80  # statements
_LOCAL = re.compile(r"\bt\d+")
_TEMPLATE = """\
from modsign.kernels.elementary import exp, log, sincos
from modsign.kernels.matrices import factorize
from modsign.kernels.vectors import atan2, bits, looped, sqrt, where
def body(z, c, io):
    {}
loop = looped(body, {}, {})
def kernel(z, c, io, n):
    return loop(z, c, io, n)
"""


@dataclass(frozen=True, eq=False)
class Kernel:
    """Source code, and the expressions in parameters that it reads from `c`."""

    source: str
    constants: tuple[sp.Expr, ...]
    symbols: tuple[sp.Symbol, ...]
    rows: int = 0  # of `io`: noise for one step, or sums

    def bind(self, point: Point) -> np.ndarray:
        """The array `c` for one parameter point."""
        values = (np.complex128(point[symbol.name]) for symbol in self.symbols)
        with np.errstate(all="ignore"):
            return np.array(numeric(self.symbols, self.constants)(*values), complex).view(float)


def cell(size: int, group: int, row: int) -> str:
    """A row of the workspace of a model with `size` variables."""
    return f"z[{2 * size * group + row}]"


def store(size: int, group: int, j: int, value: Pair) -> list[str]:
    """The statements that write a complex value for variable j."""
    return [f"{cell(size, group, 2 * j + k)} = {part or 0.0}" for k, part in enumerate(value)]


def assemble(lower: Lowering, stores: list[str], rows: int = 0) -> Kernel:
    """The kernel that carries out `stores` n times, on `rows` of `io` each time; see `vectors.looped`."""
    needed, body = set(_LOCAL.findall(" ".join(stores))), stores[::-1]
    for statement in reversed(lower.statements):  # the others would only take time to compile
        name, *used = _LOCAL.findall(statement)
        if name in needed:
            needed.update(used)
            body.append(statement)
    # A short step is one chain of operations, each waiting for the last. Several vectors' chains can overlap.
    width = 16 if len(body) < _SHORT_BODY and "factorize" not in "".join(body) else 8
    lines = "\n    ".join([*lower.loads, *body[::-1]])
    symbols = sorted({s for constant in lower.constants for s in constant.free_symbols}, key=str)
    return Kernel(_TEMPLATE.format(lines, width, rows), tuple(lower.constants), tuple(symbols), rows)
