"""Routines of LAPACK and BLAS on a lower triangle.

Unlike scipy's wrappers, these let other threads run.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from geoidflow.numerics.arrays import Floats


def factorise(matrix: Floats) -> bool:
    """Turn the lower triangle of a C-ordered matrix into its factor, if it is positive definite."""
    return _call("dpotrf", matrix)


def invert(factor: Floats) -> None:
    """Turn such a factor into the lower triangle of the matrix's inverse."""
    _call("dpotri", factor)


def solve(factor: Floats, values: Floats) -> Floats:
    """The matrix's inverse times a vector. The lower factor may be in either order."""
    solved, is_by_column = np.array(values, float), factor.flags.f_contiguous
    size, one = (ctypes.byref(ctypes.c_int(number)) for number in (solved.size, 1))
    triangle, turns = (b"L", (b"N", b"T")) if is_by_column else (b"U", (b"T", b"N"))
    for turn in turns if solved.size else ():
        operands = (factor.ctypes.data, size, solved.ctypes.data, one)
        _routine("blas", "dtrsv", 8)(triangle, turn, b"N", size, *operands)
    return solved


def whitened(factor: Floats, rows: Floats) -> Floats:
    """The lower factor's inverse times each row."""
    factor, solved = np.asfortranarray(factor), np.array(rows, float, order="C")
    count, size = (ctypes.byref(ctypes.c_int(number)) for number in solved.shape)
    operands = (
        ctypes.byref(ctypes.c_double(1)),
        factor.ctypes.data,
        size,
        solved.ctypes.data,
        size,
    )
    _routine("blas", "dtrsm", 11)(b"L", b"L", b"N", b"N", size, count, *operands)
    return solved


def add_squares(matrix: Floats, factor: float, columns: Floats) -> None:
    """Add factor · columns · columnsᵀ to the lower triangle. Rows may be parts of longer ones."""
    sizes = (*columns.shape, max(columns.strides[0] // 8, 1), matrix.strides[0] // 8)
    rows, count, stride, width = (ctypes.byref(ctypes.c_int(size)) for size in sizes)
    scale, one = (ctypes.byref(ctypes.c_double(value)) for value in (factor, 1))
    operands = (scale, columns.ctypes.data, stride, one, matrix.ctypes.data, width)
    _routine("blas", "dsyrk", 10)(b"U", b"T", rows, count, *operands)


def _call(name: str, matrix: Floats) -> bool:
    size, failure = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    # Fortran sees it transposed.
    _routine("lapack", name, 5)(b"U", size, matrix.ctypes.data, size, ctypes.byref(failure))
    return failure.value == 0


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
