"""Determinants that stay unexpanded, and the traces that are their logarithmic derivatives."""

import math
from typing import Any

import numpy as np
import sympy as sp

MAX_SIZE = 32  # rows; a kernel keeps the matrices of several replicas on its stack


class Det(sp.Function):
    """det M. Its arguments are the entries of M, row by row."""

    @classmethod
    def eval(cls, *entries: sp.Expr) -> sp.Expr | None:
        if len(entries) == 1:
            return entries[0]
        is_number = all(entry.is_number for entry in entries)
        return sp.sympify(complex(_det(*map(complex, entries)))) if is_number else None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return self * Trace(*self.args, *(entry.diff(x) for entry in self.args))

    def _sympystr(self, printer: Any) -> str:
        return f"det({_rows(self.args, printer)})"

    def _latex(self, printer: Any, exp: str = "") -> str:
        size = math.isqrt(len(self.args))
        return printer._print(sp.Determinant(sp.Matrix(size, size, self.args))) + f"^{{{exp}}}" * bool(exp)


class Trace(sp.Function):
    """tr(M⁻¹B). Its arguments are the entries of M and then those of B."""

    def _sympystr(self, printer: Any) -> str:
        half = len(self.args) // 2
        return f"trace_solve({_rows(self.args[:half], printer)}, {_rows(self.args[half:], printer)})"


def _rows(entries: tuple[sp.Expr, ...], printer: Any) -> str:
    size, texts = math.isqrt(len(entries)), [printer.doprint(entry) for entry in entries]
    return "[" + ", ".join(f"[{', '.join(texts[k : k + size])}]" for k in range(0, len(texts), size)) + "]"


def stacked(*entries: Any) -> np.ndarray:
    """Entries, each a number or an array, as `[..., row, column]`."""
    size, flat = math.isqrt(len(entries)), np.stack(np.broadcast_arrays(*entries), axis=-1).astype(complex)
    return flat.reshape(*flat.shape[:-1], size, size)


def _det(*entries: Any) -> np.ndarray:
    return np.linalg.det(stacked(*entries))


def _trace(*entries: Any) -> np.ndarray:
    half = len(entries) // 2
    matrix, other = np.broadcast_arrays(stacked(*entries[:half]), stacked(*entries[half:]))
    regular = np.isfinite(np.linalg.slogdet(matrix).logabsdet)
    solved = np.linalg.solve(np.where(regular[..., None, None], matrix, np.eye(matrix.shape[-1])), other)
    return np.where(regular, np.trace(solved, axis1=-2, axis2=-1), np.nan)


NUMERIC = {"Det": _det, "Trace": _trace}
