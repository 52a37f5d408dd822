"""Evaluate a kernel over Dask chunks, on whichever scheduler is active."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.base import compute
from dask.callbacks import Callback
from dask.delayed import delayed
from threadpoolctl import threadpool_limits

from geoidflow.arrays import Floats

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CHUNK_SIZE_KEY = "geoidflow.chunk-size"
DEFAULT_CHUNK_SIZE = 4096

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listen_to_progress(listener: Callable[[float], None]) -> Iterator[None]:
    """Within the block, long computations tell the listener the fraction that they have done."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(fraction: float) -> None:
    """Tell the current listener, if any, how far the running computation is (0 to 1)."""
    listener = _listener.get()
    if listener is not None:
        listener(fraction)


def chunk_size() -> int:
    """Points per chunk."""
    return int(dask.config.get(CHUNK_SIZE_KEY, DEFAULT_CHUNK_SIZE))


def worker_count() -> int:
    """Threads that a computation may use in this process."""
    configured = dask.config.get("num_workers", None)
    if configured:
        return int(configured)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_points(
    kernel: Callable[[Shared, Floats], Floats],
    shared: Shared,
    inputs: Mapping[str, Floats],
    outputs: Sequence[str],
) -> xr.Dataset:
    """Run ``kernel(shared, block)`` over chunks of points and gather the results.

    A block has one row per point and one column per input; the kernel returns one column per
    output. A point's result must not depend on which other points share its block. ``shared``
    is a single node of the graph, so a cluster receives it once.
    """
    table = xr.DataArray(np.column_stack(list(inputs.values())), dims=("point", "input"))
    if table.sizes["point"] == 0:
        return xr.Dataset({name: ("point", np.empty(0)) for name in outputs})
    blocks = table.chunk({"point": chunk_size(), "input": -1}, token=uuid.uuid4().hex).data
    lazy = dask.array.map_blocks(
        partial(_on_block, kernel),
        blocks,
        _as_node(shared),
        chunks=(blocks.chunks[0], (len(outputs),)),
        meta=np.empty((0, 0)),
        name=f"{kernel.__name__.strip('_')}-{uuid.uuid4().hex}",
    )
    (values,) = _compute([lazy])
    return xr.Dataset({name: ("point", values[:, i].copy()) for i, name in enumerate(outputs)})


def map_items(
    function: Callable[[Shared, Item], Outcome], shared: Shared, items: Sequence[Item]
) -> list[Outcome]:
    """Run ``function(shared, item)`` as one Dask task per item, and keep their order."""
    node = _as_node(shared)
    return _compute([delayed(function, pure=False)(node, _as_node(item)) for item in items])


def _on_block(kernel: Callable[[Shared, Floats], Floats], block: Floats, shared: Shared) -> Floats:
    # A writable C array, so that a cluster's read-only buffers compile no second version.
    return kernel(shared, np.require(block, requirements=["C", "W"]))


def _as_node(value: object) -> Any:
    # A random name spares hashing large arrays; the box keeps Dask from looking inside tuples.
    return delayed(_Box(value), name=f"shared-{uuid.uuid4().hex}", traverse=False).value


class _Box:
    def __init__(self, value: object) -> None:
        self.value = value


def _compute(collections: list[Any]) -> list[Any]:
    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        done = len(state["finished"])
        report_progress(done / (done + sum(len(state[k]) for k in ("ready", "waiting", "running"))))

    callbacks = [Callback(posttask=after_task)._callback]
    # BLAS threads on top of Dask's own only compete with them.
    with threadpool_limits(1, user_api="blas"):
        return list(compute(*collections, callbacks=callbacks))
