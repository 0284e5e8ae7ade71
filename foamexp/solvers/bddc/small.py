"""Compiled algebra on matrices that are too small, and too many, for calls to BLAS.

Rows are read and written in whole lanes, so every array must come from `padded`.
"""

from collections.abc import Callable
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
from numba import intp

from foamexp.arrays import Floats
from foamexp.jit import inline_kernel, subroutine
from foamexp.solvers import simd
from foamexp.solvers.simd import Memory, add_first, pointer, width_of

# The bytes of a vector register. A product keeps its sums in twelve, and AVX2 has sixteen.
BYTES = simd.register_bytes()
PAGE = 4096  # bytes
SLACK = 32  # numbers, which is at least two registers

load, spread, zero = simd.makers(lambda size: BYTES // size)
store = simd.storing()


class View(NamedTuple):
    """A matrix in an array. Its entry (i, j) is `at[i * step + j]`."""

    at: Memory
    rows: int
    columns: int
    step: int


def padded(shape: tuple[int, ...], precision: type = np.float64) -> Floats:
    """Zeros, with room behind them for the last lanes."""
    values: Floats = np.zeros(prod(shape) + SLACK, precision)
    values[:: PAGE // values.itemsize] = 0  # a new page that is read first is paid for twice
    return values[: prod(shape)].reshape(shape)


def room_for(side: int) -> int:
    """The numbers that a square takes once it is `cleared`."""
    return side * (side + SLACK)


@inline_kernel
def view(array: Memory, start: int, rows: int, columns: int) -> View:
    return View(pointer(array, start), rows, columns, columns)


@inline_kernel
def cleared(array: Memory, rows: int, columns: int) -> View:
    """Zeros, whose rows lie so far apart that the last lanes of one do not reach the next."""
    at, width = pointer(array, 0), width_of(zero(array))
    step = (columns // width + 2) * width
    for index in range(rows * step):
        at[index] = 0
    return View(at, rows, columns, step)


@inline_kernel
def cut(matrix: View, top: int, bottom: int, left: int, right: int) -> View:
    """matrix[top:bottom, left:right]"""
    at = pointer(matrix.at, top * matrix.step + left)
    return View(at, bottom - top, right - left, matrix.step)


@inline_kernel
def put_identity(target: View, left: int, count: int) -> None:
    """target[:count, left : left + count] = I, where it holds zeros."""
    for row in range(count):
        target.at[row * target.step + left + row] = 1


@inline_kernel
def add(target: View, top: int, left: int, source: View) -> None:
    """target[top:, left:] += source, which may differ in precision."""
    for row in range(source.rows):
        to, of = (top + row) * target.step + left, row * source.step
        for column in range(0, source.columns, width_of(zero(source.at))):
            add_first(target.at, to + column, load(source.at, of + column), source.columns - column)


@inline_kernel
def overwrite(target: View, left: int, source: View) -> None:
    """target[:, left:] = source, row by row. Up to SLACK numbers after each row are spoilt."""
    for row in range(source.rows):
        to, of = row * target.step + left, row * source.step
        for column in range(0, source.columns, width_of(zero(source.at))):
            store(target.at, to + column, load(source.at, of + column))


def _panel(rows: int) -> Callable[[View, Memory, int, int, View, int], None]:
    """For up to three or six rows, two registers of their columns at a time."""
    load, spread, zero = simd.makers(lambda size: 2 * BYTES // size)

    def panel(target: View, left: Memory, down: int, across: int, right: View, sign: int) -> None:
        last, none = target.rows - 1, zero(left)
        j, k, m = min(1, last) * down, min(2, last) * down, min(3, last) * down
        n, p = min(4, last) * down, last * down
        for column in range(0, target.columns, width_of(none)):
            a = b = c = d = e = f = none
            for term in range(right.rows):
                at, u = pointer(left, term * across), load(right.at, term * right.step + column)
                a, b, c = a + spread(at, 0) * u, b + spread(at, j) * u, c + spread(at, k) * u
                if rows > 3:
                    d, e, f = d + spread(at, m) * u, e + spread(at, n) * u, f + spread(at, p) * u
            for row in range(rows):  # a fixed count, so that the sums stay in their registers
                if row > last:
                    break
                to = row * target.step + column
                if sign:
                    add_first(target.at, to, a if sign > 0 else none - a, target.columns - column)
                else:
                    store(target.at, to, a)
                a, b, c, d, e = b, c, d, e, f

    panel.__qualname__ += str(rows)  # which names its machine code
    return inline_kernel(panel)


_three, _six = map(_panel, (3, 6))


@subroutine
def _product(target: View, left: Memory, down: int, across: int, right: View, sign: int) -> None:
    """The entry (i, j) of `left` is at i × `down` + j × `across`.

    Callers cast their constants to `intp`, or this would be compiled once for each.
    """
    for row in range(0, target.rows, 6):
        to = cut(target, row, min(row + 6, target.rows), 0, target.columns)
        if to.rows > 3:
            _six(to, pointer(left, row * down), down, across, right, sign)
        else:
            _three(to, pointer(left, row * down), down, across, right, sign)


@inline_kernel
def add_product(target: View, left: View, right: View, sign: int) -> None:
    """target ± left right. A `sign` of 0 sets the target instead, as `overwrite` does."""
    _product(target, left.at, left.step, intp(1), right, intp(sign))


@inline_kernel
def add_inner(target: View, left: View, right: View, sign: int) -> None:
    """target ± leftᵀ right"""
    _product(target, left.at, intp(1), left.step, right, intp(sign))


@subroutine
def triangulate(rows: View) -> bool:
    """[K, B] becomes [U, U⁻ᵀB], where K = UᵀU. False if K is not positive definite.

    The `rows` must have been `cleared`. U's diagonal is left inverted.
    """
    end, step, none = rows.columns, rows.step, zero(rows.at)
    for first in range(0, rows.rows, 6):
        own = cut(rows, first, min(first + 6, rows.rows), first, end)
        above, at, count = cut(rows, 0, first, first, end), own.at, own.rows
        if first:
            add_inner(own, above, above, -1)
        for row in range(count):  # the corner, number by number
            for column in range(row, count):
                entry = at[row * step + column]
                for term in range(row):
                    entry -= at[term * step + row] * at[term * step + column]
                if column > row:
                    at[row * step + column] = entry * at[row * step + row]
                elif entry > 0:
                    at[row * step + row] = 1 / sqrt(entry)
                else:
                    return False
        for column in range(count, own.columns, width_of(none)):
            for row in range(6):
                if row >= count:
                    break
                lanes = load(at, row * step + column)
                for term in range(row):
                    lanes -= spread(at, term * step + row) * load(at, term * step + column)
                store(at, row * step + column, lanes * spread(at, row * step + row))
    return True
