"""Determinants and inverses, for a vector of replicas at a time. LAPACK would take one small matrix a call."""

import math
from typing import Any

from .complexes import Complex, quotient
from .vectors import Scratch, Vector, for_any, loop, where

# A row takes the pivot's place if its entry is this many times larger. Then swaps are rare, and no entry can grow by
# more than five times for each row, against two with strict partial pivoting.
_THRESHOLD = 4.0


class Matrix:
    """A square array of complex vectors."""

    def __init__(self, size: int) -> None:
        self.re = Scratch(size)
        self.im = Scratch(size)

    def __getitem__(self, place: tuple[Any, Any]) -> Complex:
        return Complex(self.re[place], self.im[place])

    def __setitem__(self, place: tuple[Any, Any], z: Complex) -> None:
        self.re[place] = z.re
        self.im[place] = z.im

    def swap(self, condition: Vector, first: tuple[Any, Any], second: tuple[Any, Any]) -> None:
        """Exchange two entries, for the replicas that meet the condition."""
        for part in (self.re, self.im):
            a = part[first]
            b = part[second]
            part[first] = where(condition, b, a)
            part[second] = where(condition, a, b)


def factorize(*entries: Complex) -> tuple[Complex, Matrix]:
    """det M and M⁻¹ from M's entries, row by row, by Gauss-Jordan elimination with threshold pivoting.

    Each replica swaps its own rows. A singular matrix gives NaN. The loops over pivots and rows stay loops, so the
    code grows only as the matrix's side.
    """
    size = math.isqrt(len(entries))
    one = Complex(1.0)
    m = Matrix(size)
    det = Matrix(1)
    signs = Scratch(size)  # -1 for each pair of rows that was swapped
    for k, entry in enumerate(entries):
        m[divmod(k, size)] = entry
    det[0, 0] = one
    for k in loop(-1, size):
        for i in loop(k, size):
            larger = m[i, k].norm() > _THRESHOLD**2 * m[k, k].norm()
            signs[k, i] = where(larger, -1.0, 1.0)
            with for_any(larger):
                det[0, 0] = Complex(signs[k, i]) * det[0, 0]
                for j in range(size):
                    m.swap(larger, (k, j), (i, j))
        pivot = m[k, k]
        m[k, k] = one
        det[0, 0] *= pivot
        inverse = quotient(one, one, pivot)
        row = [inverse * m[k, j] for j in range(size)]
        for i in loop(-1, size):
            a, b = m[i, k]
            m[i, k] = Complex()
            for j, (c, d) in enumerate(row):
                re, im = m[i, j]
                m[i, j] = Complex(re - a * c + b * d, im - a * d - b * c)
        for j, entry in enumerate(row):
            m[k, j] = entry
    for k in loop(size, -1, backwards=True):  # swaps of rows in M are swaps of columns in its inverse
        for i in loop(size, k, backwards=True):
            swapped = signs[k, i] < 0.0
            with for_any(swapped):
                for j in range(size):
                    m.swap(swapped, (j, k), (j, i))
    return det[0, 0], m
