"""Objects on their way to a worker, with their large arrays taken out to travel on their own."""

import hashlib
import io
import pickle
import pkgutil
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from geoidflow import errors

_LARGE_BYTES = 256_000


class Block:
    """An array's memory. It arrives aligned and writable, or numba would compile anew for it."""

    def __init__(self, data: NDArray[np.uint8]) -> None:
        self.data = data if data.flags.writeable and data.ctypes.data % 16 == 0 else data.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.data,)

    def __sizeof__(self) -> int:
        return self.data.nbytes

    @property
    def is_large(self) -> bool:
        """Whether it should travel on its own rather than within a task."""
        return self.data.nbytes >= _LARGE_BYTES

    def digest(self) -> bytes:
        """Equal for equal content."""
        return hashlib.sha256(self.data.data).digest()


class Parcel(NamedTuple):
    """A pickle, and the large arrays that were left out of it."""

    frame: bytes
    blocks: list[Block]
    is_error: bool = False

    def parts(self) -> list[Block]:
        """The pickle and the arrays."""
        return [Block(np.frombuffer(self.frame, np.uint8)), *self.blocks]

    @classmethod
    def of(cls, parts: list[Block]) -> "Parcel":
        """The one that has these parts."""
        return cls(parts[0].data.tobytes(), parts[1:])


def pack(value: object) -> Parcel:
    """Pickle a value without copying its large arrays."""
    blocks: list[Block] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LARGE_BYTES:
            return True
        blocks.append(Block(np.frombuffer(buffer.raw(), np.uint8)))
        return False

    frame = io.BytesIO()
    _Pickler(frame, protocol=5, buffer_callback=stays_inside).dump(value)
    return Parcel(frame.getvalue(), blocks)


def unpack(parcel: Parcel) -> Any:
    """The value that was packed. Its large arrays share the blocks' memory."""
    return pickle.loads(parcel.frame, buffers=[block.data for block in parcel.blocks])


def outcome_of(work: Callable[[], object]) -> Parcel:
    """The work's result or its error, which so cannot be taken for a fault of the cluster."""
    try:
        return pack(work())
    except Exception as error:
        sendable = _sendable(error)
        if not isinstance(error, errors.GeoidflowError):
            sendable.add_note(f"On a Dask worker:\n{traceback.format_exc()}")
        return pack(sendable)._replace(is_error=True)


def result_of(outcome: Parcel) -> Any:
    """The result in an outcome. An error in it is raised."""
    if outcome.is_error:
        raise unpack(outcome)
    return unpack(outcome)


def _sendable(error: Exception) -> Exception:
    """A copy, or the nearest plain error with the same message if pickling would spoil it."""
    with suppress(Exception):
        # Not whole: distributed makes errors pickle their causes too.
        copy = type(error)(*error.args)
        if str(unpack(pack(copy))) == str(error):
            return copy
    plain = (*(getattr(errors, name) for name in errors.__all__), OSError, MemoryError)
    kind: type[Exception] = next((k for k in type(error).__mro__ if k in plain), RuntimeError)
    return kind(str(error))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # Sent as code, a compiled kernel would lose its cache on the worker.
        if hasattr(type(value), "_reduce_states") and hasattr(value, "py_func"):
            module, name = value.py_func.__module__, value.py_func.__name__
            if getattr(sys.modules.get(module), name, None) is value:
                return pkgutil.resolve_name, (f"{module}:{name}",)
        return super().reducer_override(value)
