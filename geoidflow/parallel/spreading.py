"""Spread the items of one computation over a cluster's workers.

Nothing is broadcast: distributed documents that as incompatible with ReduceReplicas, the default
policy of its active memory manager. A shared array goes to one worker, and the others fetch it
from there. The scheduler would then leave all tasks with that worker, so each task names its own.
"""

import math
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any

import distributed

from geoidflow.errors import GeoidflowError, TransientError
from geoidflow.parallel.chunks import as_task, report_progress, single_threaded_blas
from geoidflow.parallel.machine import reusing_memory
from geoidflow.parallel.parcels import Block, Parcel, outcome_of, pack, result_of, unpack

POLL_SECONDS = 0.25
LOST_CONNECTION = (OSError, CancelledError, distributed.client.ClosedClientError)

_REPLACEMENT_SECONDS = 60  # to wait while there is no worker
_PAUSE_SECONDS = 600  # while all have paused, which a long chunk may end
_ROUNDS = 3
_TASKS_PER_THREAD = 16  # a task costs some milliseconds, as much as a chunk of a synthesis


class Spreader:
    """Maps on a client. Up to ``kept_bytes`` of shared arrays stay there for later computations."""

    def __init__(self, client: Any, name: str, kept_bytes: float = 0) -> None:
        self._client, self._name, self._kept_bytes = client, name, kept_bytes
        self._kept: dict[bytes, tuple[Any, int]] = {}  # future and size, the oldest first
        self._known: dict[str, int] = {}
        self._asked = 0.0

    def map(self, function: Callable[..., Any], shared: Any, items: Sequence[Any]) -> list[Any]:
        """``function(shared, item)`` for each item. What a lost worker held is sent again."""
        common = pack((function, shared))
        parcels: dict[int, Parcel] = {}
        try:
            size = math.ceil(len(items) / (_TASKS_PER_THREAD * sum(self._threads().values())))
            bundles = [items[first : first + size] for first in range(0, len(items), size)]
            for _ in range(_ROUNDS):
                try:
                    if self._round(self._share(common), bundles, parcels):
                        break
                except OSError:  # an array was on its way to a worker that has just died
                    if self._client.status != "running":
                        raise
                    time.sleep(POLL_SECONDS)
            else:
                raise TransientError(f"The Dask cluster {self._name} keeps losing its workers.")
        except distributed.KilledWorker:
            raise TransientError(
                "One chunk has killed several workers in turn, most likely for lack of memory. "
                "Raise the workers' memory limit, or lower compute.chunk_size."
            ) from None
        except LOST_CONNECTION as error:
            self._kept.clear()
            raise lost_cluster(self._name, error) from None
        return [each for index in sorted(parcels) for each in result_of(parcels[index])]

    def _round(
        self, common: list[Any], bundles: list[Sequence[Any]], parcels: dict[int, Parcel]
    ) -> bool:
        """Keep all workers busy until the end or an error; False if an input was lost before."""
        waiting = deque(index for index in range(len(bundles)) if index not in parcels)
        running: dict[Any, tuple[int, str]] = {}
        news = threading.Event()
        try:
            while waiting or running:
                threads = self._threads()
                # A worker that holds a step's arrays stays paused until these very tasks are done.
                for future in [each for each in running if threads.get(running[each][1]) == 0]:
                    waiting.appendleft(running.pop(future)[0])
                    future.release()
                for worker in _free_places(threads, running, len(waiting)):
                    index = waiting.popleft()
                    future = self._submit(common, bundles[index], worker)
                    future.add_done_callback(lambda _: news.set())
                    running[future] = index, worker
                # Dask's own wait needs a default client, which would affect the user's code.
                news.wait(POLL_SECONDS)
                news.clear()
                for future in [each for each in running if each.status not in ("pending", "lost")]:
                    try:
                        parcel = future.result(timeout=30)
                    except TimeoutError:  # lost just now, and being made again
                        continue
                    except CancelledError:
                        waiting.clear()
                        del running[future]
                        continue
                    parcels[running.pop(future)[0]] = parcel
                    if parcel.is_error:
                        return True
                report_progress(len(parcels) / len(bundles))
        finally:
            for future in running:
                future.release()
        return len(parcels) == len(bundles)

    def _threads(self) -> dict[str, int]:
        """By worker, once one takes tasks. One that has paused for lack of memory has none."""
        start = time.monotonic()
        while start - self._asked > POLL_SECONDS or not any(self._known.values()):
            self._asked = time.monotonic()
            self._known = {
                address: facts["nthreads"] * (facts["status"] == "running")
                for address, facts in self._client.scheduler_info(n_workers=-1)["workers"].items()
            }
            if any(self._known.values()):
                break
            if not self._known and self._asked - start > _REPLACEMENT_SECONDS:
                raise GeoidflowError(f"The Dask cluster {self._name} has no workers left.")
            if self._asked - start > _PAUSE_SECONDS:
                raise GeoidflowError(
                    f"All workers of the Dask cluster {self._name} have paused for lack of memory. "
                    "Raise their memory limit."
                )
            time.sleep(POLL_SECONDS)
        return self._known

    def _share(self, parcel: Parcel) -> list[Any]:
        """As ``_send``, but a block that the workers still hold is not sent again."""
        if not self._kept_bytes:
            return self._send(parcel.parts())
        frame, *blocks = parcel.parts()
        digests = [block.digest() for block in blocks]
        for digest, block in zip(digests, blocks, strict=True):
            future, size = self._kept.pop(digest, (None, block.data.nbytes))
            if future is None or future.status != "finished":
                (future,) = self._send([block])
            self._kept[digest] = future, size
        for oldest in [digest for digest in self._kept if digest not in digests]:
            if sum(size for _, size in self._kept.values()) > self._kept_bytes:
                del self._kept[oldest]
        return [*self._send([frame]), *(self._kept[digest][0] for digest in digests)]

    def _send(self, blocks: list[Block]) -> list[Any]:
        """The small blocks as they are, and futures of the large ones."""
        keys = [f"array-{uuid.uuid4().hex}" for _ in blocks]
        large = {key: block for key, block in zip(keys, blocks, strict=True) if block.is_large}
        sent = self._client.scatter(large, timeout=_REPLACEMENT_SECONDS) if large else {}
        return [sent.get(key, block) for key, block in zip(keys, blocks, strict=True)]

    def _submit(self, common: list[Any], bundle: Sequence[Any], worker: str) -> Any:
        own, key = self._send(pack(bundle).parts()), f"chunk-{uuid.uuid4().hex}"
        place = {"workers": [worker], "allow_other_workers": True}
        return self._client.submit(_run_chunks, common, own, key=key, **place)


def lost_cluster(name: str, error: BaseException) -> TransientError:
    """The error for one of ``LOST_CONNECTION``."""
    return TransientError(f"The Dask cluster {name} was lost ({error}).")


def _free_places(
    threads: dict[str, int], running: dict[Any, tuple[int, str]], count: int
) -> list[str]:
    """A worker for each task that should start now, of so many that wait.

    Each thread gets one to compute and, but at the end, one whose inputs travel meanwhile.
    """
    busy = Counter(worker for _, worker in running.values())
    places = sorted(
        (place / own, worker)
        for worker, own in threads.items()
        for place in range(busy[worker], 2 * own)
    )
    last = count - sum(threads.values())
    return [worker for rank, (load, worker) in enumerate(places[:count]) if load < 1 or rank < last]


def _run_chunks(common: list[Block], own: list[Block]) -> Parcel:
    def run() -> list[Any]:
        function, shared = unpack(Parcel.of(common))
        with single_threaded_blas():
            return [as_task(function, shared, item) for item in unpack(Parcel.of(own))]

    with reusing_memory():
        return outcome_of(run)
