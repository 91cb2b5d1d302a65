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
        if all(entry.is_number for entry in entries):
            return sp.sympify(_det(*map(complex, entries)))
        return None

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        slopes = [entry.diff(x) for entry in self.args]
        return self * Trace(*self.args, *slopes)

    def _sympystr(self, printer: Any) -> str:
        return f"det({_rows(self.args, printer)})"

    def _latex(self, printer: Any, exp: str = "") -> str:
        text = printer._print(sp.Determinant(as_matrix(self.args)))
        return f"{text}^{{{exp}}}" if exp else text


class Trace(sp.Function):
    """tr(M⁻¹B). Its arguments are the entries of M and then those of B."""

    @property
    def determinant(self) -> sp.Expr:
        """det M, whose zeros are the poles."""
        matrix, _ = _halves(self.args)
        return Det(*matrix)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        """tr(M⁻¹B' - M⁻¹M'M⁻¹B), which is one such trace of matrices of twice the size."""
        m, b = map(as_matrix, _halves(self.args))
        if 2 * m.rows > MAX_SIZE:
            raise ValueError(
                f"A second derivative of det takes {MAX_SIZE // 2} rows at most; sweep the first."
            )
        zero = sp.zeros(m.rows)
        matrix = sp.Matrix([[m, m.diff(x)], [zero, m]])
        other = sp.Matrix([[b.diff(x), zero], [b, zero]])
        return Trace(*matrix, *other)

    def _sympystr(self, printer: Any) -> str:
        matrix, other = _halves(self.args)
        return f"trace_solve({_rows(matrix, printer)}, {_rows(other, printer)})"


def _halves(entries: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The arguments of a `Trace`, as the entries of M and those of B."""
    half = len(entries) // 2
    return entries[:half], entries[half:]


def as_matrix(entries: tuple[sp.Expr, ...]) -> sp.Matrix:
    """The square matrix that has these entries, row by row."""
    size = math.isqrt(len(entries))
    return sp.Matrix(size, size, entries)


def _rows(entries: tuple[sp.Expr, ...], printer: Any) -> str:
    return printer.doprint(as_matrix(entries).tolist())


def stacked(*entries: Any) -> np.ndarray:
    """Entries, each a number or an array, as `[..., row, column]`."""
    size = math.isqrt(len(entries))
    flat = np.stack(np.broadcast_arrays(*entries), axis=-1).astype(complex)
    return flat.reshape(*flat.shape[:-1], size, size)


def _det(*entries: Any) -> np.ndarray:
    return np.linalg.det(stacked(*entries))


def _trace(*entries: Any) -> np.ndarray:
    """tr(M⁻¹B), or NaN where M is singular."""
    matrix, other = (stacked(*half) for half in _halves(entries))
    return np.einsum("...ij,...ji", inverse(matrix), other)


def inverse(matrices: np.ndarray) -> np.ndarray:
    """That of each matrix, or NaN. NumPy would refuse them all if one were singular."""
    is_regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
    inverses = np.full_like(matrices, np.nan)
    inverses[is_regular] = np.linalg.inv(matrices[is_regular])
    return inverses


NUMERIC = {"Det": _det, "Trace": _trace}
