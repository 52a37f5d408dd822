"""Evaluate a kernel over chunks as Dask tasks, on threads or on a cluster."""

import math
import operator
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import dask.config
import dask.local
import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.machine import give_back_memory
from geoidflow.parallel.scoped import Scoped

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CHUNK_SIZE_KEY = "geoidflow.chunk-size"
DEFAULT_CHUNK_SIZE = 4096
_LARGE_PROCESS = 1e9  # bytes; a smaller one is better off with its freed memory at hand

_thread = threading.local()
_listener = Scoped[Callable[[float], None]](lambda _fraction: None)
_cluster_map = Scoped[Callable[..., list[Any]] | None](None)

# Within its block, long computations tell a listener the fraction that they have done.
listen_to_progress = _listener.using
# Within its block, a cluster's ``map`` takes the chunks in the place of this process's threads.
computing_on = _cluster_map.using


def report_progress(fraction: float) -> None:
    """Tell the current listener, if any, how far the running computation is (0 to 1)."""
    if not _inside_task():
        _listener.get()(fraction)


def chunk_size() -> int:
    """The most points in a chunk."""
    return int(dask.config.get(CHUNK_SIZE_KEY, DEFAULT_CHUNK_SIZE))


def worker_count() -> int:
    """Threads that a computation may use in this process: one inside a Dask task."""
    if _inside_task():
        return 1
    if configured := dask.config.get("num_workers", None):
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
    output. A point's result must not depend on which other points share its block.
    """
    columns = list(inputs.values())
    size = columns[0].size
    count = math.ceil(size / chunk_size())
    if count > 1:  # equal shares, so that no worker waits for another's last chunk
        count = min(count + -count % worker_count(), size)
    edges = [size * chunk // max(count, 1) for chunk in range(count + 1)]
    blocks = [[column[first:end] for column in columns] for first, end in pairwise(edges)]
    parts = map_items(partial(_on_block, kernel), shared, blocks) or [np.empty((len(outputs), 0))]
    return xr.Dataset({n: ("point", row) for n, row in zip(outputs, np.hstack(parts), strict=True)})


def _on_block(
    kernel: Callable[[Shared, Floats], Floats], shared: Shared, columns: list[Floats]
) -> Floats:
    """The tasks turn columns into rows and back, so that the caller need not."""
    return np.ascontiguousarray(kernel(shared, np.column_stack(columns)).T)


def map_items(
    function: Callable[[Shared, Item], Outcome], shared: Shared, items: Sequence[Item]
) -> list[Outcome]:
    """Run ``function(shared, item)`` as one Dask task per item, and keep their order.

    A cluster receives the arrays in ``shared`` once. Inside a task, the items run one by one.
    """
    if _inside_task() or not items:
        return [function(shared, item) for item in items]
    if on_cluster := _cluster_map.get():
        return on_cluster(function, shared, items)
    with single_threaded_blas():
        if len(items) == 1:  # it may use all threads itself
            return [function(shared, items[0])]
        give_back_memory(_LARGE_PROCESS)
        outcomes = _on_threads(function, shared, items)
        give_back_memory(_LARGE_PROCESS)
        return outcomes


def share_among_threads(function: Callable[[Item], None], items: Sequence[Item]) -> None:
    """Run ``function(item)`` in this process, where it may fill its own part of a shared array.

    A lone task of :func:`map_items` uses the idle threads this way.
    """
    if worker_count() == 1 or len(items) < 2:
        for item in items:
            function(item)
        return
    waiting = deque(items)

    def work(tell: Callable[[float], None]) -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            try:
                as_task(operator.call, function, item)
            except BaseException:
                waiting.clear()
                raise
            tell(1 - len(waiting) / len(items))

    with single_threaded_blas(), helping_thread() as start:
        others = [start(work, lambda _fraction: None) for _ in items[1 : worker_count()]]
        try:
            work(report_progress)
        finally:
            waiting.clear()
        for finish in others:
            finish()


def map_among_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """The same for a function with a result, and without a word of its progress."""
    outcomes: dict[int, Outcome] = {}
    with listen_to_progress(lambda _fraction: None):
        share_among_threads(
            lambda at: outcomes.update({at: function(items[at])}), range(len(items))
        )
    return [outcomes[at] for at in range(len(items))]


def row_bands(shape: tuple[int, ...]) -> list[slice]:
    """Bands of a grid's rows that stay in the processor's cache, whatever the chunk size."""
    rows = max(65_536 // shape[1], 8)
    return [slice(first, first + rows) for first in range(0, shape[0], rows)]


def point_batches(count: int, size: int = 32_768) -> list[slice]:
    """The same for so many points."""
    return [slice(first, first + size) for first in range(0, count, size)]


@contextmanager
def helping_thread() -> Iterator[Callable[..., Callable[[], Any]]]:
    """Yield what begins ``function(shared)`` on an idle thread, and returns what waits for it.

    It starts far sooner than a Dask task. If no thread is free, the waiting does the work.
    """
    if (count := worker_count()) == 1:
        yield partial
        return
    with _own_threads("helpers", count - 1) as submit:

        def start(function: Callable[[Shared], Outcome], shared: Shared) -> Callable[[], Outcome]:
            future = submit(as_task, operator.call, function, shared)
            return lambda: function(shared) if future.cancel() else future.result()

        yield start


def as_task(function: Callable[[Shared, Item], Outcome], shared: Shared, item: Item) -> Outcome:
    """Call the function as one of many tasks, so that it starts no threads of its own."""
    with _counting_as_task(True):
        return function(shared, item)


def outside_tasks() -> AbstractContextManager[None]:
    """Within its block, a worker's thread may start threads and tasks as a run's own does."""
    return _counting_as_task(False)


@contextmanager
def _counting_as_task(is_task: bool) -> Iterator[None]:
    before = getattr(_thread, "inside_task", None)
    _thread.inside_task = is_task
    try:
        yield
    finally:
        _thread.inside_task = before


def single_threaded_blas() -> Any:
    """A context for tasks: BLAS threads on top of Dask's own only compete with them."""
    return _thread_pools("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _thread_pools(_has_scipy: bool) -> Any:
    """Finding the libraries takes milliseconds, and only SciPy brings one beside NumPy's."""
    return ThreadpoolController()


def _inside_task() -> bool:
    if (stated := getattr(_thread, "inside_task", None)) is not None:
        return bool(stated)
    worker_state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    return hasattr(worker_state, "execution_state")


def _on_threads(
    function: Callable[[Shared, Item], Outcome], shared: Shared, items: Sequence[Item]
) -> list[Outcome]:
    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        report_progress(len(state["finished"]) / len(items))

    # Bound beforehand, the arguments are neither hashed nor searched for keys.
    graph: Any = {
        ("chunk", index): (partial(as_task, function, shared, item),)
        for index, item in enumerate(items)
    }
    callbacks = [(None, None, None, after_task, None)]
    # Twice as many are handed out as can run, so that no thread waits for the scheduler.
    with _own_threads("workers", worker_count()) as submit:
        done = dask.local.get_async(
            submit, 2 * worker_count(), graph, list(graph), callbacks=callbacks
        )
    return list(done)


@contextmanager
def _own_threads(role: str, count: int) -> Iterator[Callable[..., Future[Any]]]:
    """Yield what submits work to threads of the caller's. At the end, none is left to begin."""
    # The threads are kept: a new one shares its maker's core for the first milliseconds.
    if getattr(_thread, role, (0,))[0] != count:
        setattr(_thread, role, (count, ThreadPoolExecutor(count)))
    begun: set[Future[Any]] = set()

    def submit(*work: Any) -> Future[Any]:
        future: Future[Any] = getattr(_thread, role)[1].submit(copy_context().run, *work)
        begun.add(future)
        future.add_done_callback(begun.discard)
        return future

    try:
        yield submit
    finally:
        wait([future for future in list(begun) if not future.cancel()])
