"""The one way that kernels are compiled.

Numba's cache does not notice an edit to a callee in another file, so a kernel and all that it
calls live in one module.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime.nrt import rtsys

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _MachineCodeCache(FunctionCache):
    """The cache of ``cache=True``, which would load the whole compiler first, in 0.25 s."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # stored code needs only numba's allocator
        with contextlib.suppress(OSError):  # then it is compiled again
            return self._load_overload(signature, context)  # type: ignore[no-untyped-call]


def start_runtime() -> None:
    """Do now what the first call of any kernel would."""
    rtsys.initialize(cpu_target.target_context)


def compiled(function: Kernel, **options: Any) -> Kernel:
    """Compile a function so that Dask's threads run it side by side.

    Sums are never reordered, which keeps results independent of how the work is chunked.
    """
    options |= {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    options |= {"no_cfunc_wrapper": True}
    kernel = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # neither the installation nor the home is writable
        kernel._cache = _MachineCodeCache(function)  # type: ignore[no-untyped-call]
    return cast(Kernel, kernel)


def compiled_inner(function: Kernel) -> Kernel:
    """As :func:`compiled`, for a function that creates no arrays and is called very often.

    It keeps no reference counts. Threads that share an array would otherwise fight over its count
    on every call.
    """
    return compiled(function, _nrt=False)


def compiled_part(function: Kernel) -> Kernel:
    """As :func:`compiled_inner`, for a function that only other kernels can call.

    Leaving out its Python entry spares much of the time that the first run spends compiling.
    """
    return compiled(function, _nrt=False, no_cpython_wrapper=True)
