"""LAPACK's Cholesky routines, in place. Unlike scipy's wrappers, these let other threads run."""

import ctypes
from collections.abc import Callable
from functools import cache

from numba.extending import get_cython_function_address

from geoidflow.numerics.arrays import Floats


def factorise(matrix: Floats) -> bool:
    """Turn the lower triangle of a C-ordered matrix into its factor, if it is positive definite."""
    return _call("dpotrf", matrix)


def invert(factor: Floats) -> None:
    """Turn such a factor into the lower triangle of the matrix's inverse."""
    _call("dpotri", factor)


def _call(name: str, matrix: Floats) -> bool:
    size, failure = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    _routine(name)(
        b"U", size, matrix.ctypes.data, size, ctypes.byref(failure)
    )  # Fortran sees it transposed
    return failure.value == 0


@cache
def _routine(name: str) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)
