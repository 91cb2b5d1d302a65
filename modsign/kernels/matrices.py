"""Determinants and inverses, for a vector of replicas at a time. LAPACK would take one small matrix a call."""

import math
from typing import Any

from .vectors import Scratch, Vector, loop, where


def factorize(*entries: tuple[Any, Any]) -> tuple[tuple[Vector, Vector], Scratch, Scratch]:
    """det M, and the real and imaginary parts of M⁻¹, by Gauss-Jordan elimination with partial pivoting.

    `entries` are M's (real, imaginary) parts, row by row. Each replica swaps its own rows, by selection. A singular
    matrix gives NaN. The loops over pivots and rows stay loops, so the code grows only as the matrix's side.
    """
    size = math.isqrt(len(entries))
    re, im, swapped, det = Scratch(size), Scratch(size), Scratch(size), Scratch(2)
    for k, (real, imaginary) in enumerate(entries):
        re[divmod(k, size)], im[divmod(k, size)] = real, imaginary
    det[0, 0], det[0, 1] = 1.0, 0.0

    def norm(i: Any, k: Any) -> Vector:
        return re[i, k] * re[i, k] + im[i, k] * im[i, k]

    def swap(condition: Vector, first: tuple[Any, Any], second: tuple[Any, Any]) -> None:
        for part in (re, im):
            a, b = part[first], part[second]
            part[first], part[second] = where(condition, b, a), where(condition, a, b)

    for k in loop(-1, size):
        for i in loop(k, size):
            larger = norm(i, k) > norm(k, k)
            swapped[k, i] = sign = where(larger, -1.0, 1.0)
            det[0, 0], det[0, 1] = sign * det[0, 0], sign * det[0, 1]
            for j in range(size):
                swap(larger, (k, j), (i, j))
        a, b, scale = re[k, k], im[k, k], 1.0 / norm(k, k)
        det[0, 0], det[0, 1] = det[0, 0] * a - det[0, 1] * b, det[0, 0] * b + det[0, 1] * a
        a, b, re[k, k], im[k, k] = a * scale, b * scale, 1.0, 0.0
        row = [(re[k, j] * a + im[k, j] * b, im[k, j] * a - re[k, j] * b) for j in range(size)]
        for i in loop(-1, size):
            a, b, re[i, k], im[i, k] = re[i, k], im[i, k], 0.0, 0.0
            for j, (c, d) in enumerate(row):
                re[i, j], im[i, j] = re[i, j] - a * c + b * d, im[i, j] - a * d - b * c
        for j, (c, d) in enumerate(row):
            re[k, j], im[k, j] = c, d
    for k in loop(size, -1, backwards=True):  # swaps of rows in M are swaps of columns in its inverse
        for i in loop(size, k, backwards=True):
            was_swapped = swapped[k, i] < 0.0
            for j in range(size):
                swap(was_swapped, (j, k), (j, i))
    return (det[0, 0], det[0, 1]), re, im
