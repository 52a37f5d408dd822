"""Do a whole piece of work on one worker, from where its chunks spread over all of them."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import distributed

from geoidflow.errors import GeoidflowError
from geoidflow.parallel.chunks import (
    computing_on,
    listen_to_progress,
    outside_tasks,
    report_progress,
    single_threaded_blas,
)
from geoidflow.parallel.machine import reusing_memory
from geoidflow.parallel.parcels import Parcel, outcome_of, pack, result_of, unpack
from geoidflow.parallel.spreading import LOST_CONNECTION, POLL_SECONDS, Spreader, lost_cluster

Outcome = TypeVar("Outcome")

_TOPIC = "geoidflow-progress"


class WorkerLostError(Exception):
    """The worker left before its work was done."""


def lead(client: Any, name: str, worker: str, work: Callable[[], Outcome]) -> Outcome:
    """The result of ``work()`` on a worker. Its progress and its errors arrive as if made here."""
    key, news, heard = f"step-{uuid.uuid4().hex}", threading.Event(), [0.0]

    def hear(event: tuple[float, Any]) -> None:
        if event[1]["key"] == key:
            heard.append(event[1]["fraction"])

    try:
        client.subscribe_topic(_TOPIC, hear)
        future = client.submit(_lead, name, pack(work), key=key, workers=[worker])
        with contextlib.ExitStack() as stack:
            stack.callback(future.release)  # which stops work that is under way
            future.add_done_callback(lambda _: news.set())
            while (parcel := _fetched(future, news)) is None:
                if worker not in client.nthreads():
                    raise WorkerLostError(worker)
                del heard[:-1]
                report_progress(heard[-1])
    except distributed.KilledWorker:
        raise WorkerLostError(worker) from None
    except LOST_CONNECTION as error:
        raise lost_cluster(name, error) from None
    outcome: Outcome = result_of(parcel)
    return outcome


def _fetched(future: Any, news: threading.Event) -> Any:
    """Its result, or None if that does not come soon."""
    if news.wait(POLL_SECONDS):
        with contextlib.suppress(TimeoutError):  # lost with its worker just now
            return future.result(timeout=30)
    return None


def _lead(name: str, parcel: Parcel) -> Parcel:
    worker = distributed.get_worker()
    key = worker.get_current_task()
    # It keeps no arrays: here they are not copied, and the work may yet change them.
    spreader, due = Spreader(distributed.get_client(), name), 0.0
    distributed.secede()  # this thread's place goes to the chunks

    def tell(fraction: float) -> None:
        nonlocal due
        if worker.state.tasks[key].state == "cancelled":
            raise GeoidflowError("The run has ended.")
        if time.monotonic() >= due:
            worker.log_event(_TOPIC, {"key": key, "fraction": float(fraction)})
            due = time.monotonic() + POLL_SECONDS

    def spread(function: Callable[..., Any], shared: Any, items: Sequence[Any]) -> list[Any]:
        if len(items) > 1:
            return spreader.map(function, shared, items)
        with single_threaded_blas():  # a lone one stays here, and may use all threads
            return [function(shared, items[0])]

    with reusing_memory(), outside_tasks(), computing_on(spread), listen_to_progress(tell):
        return outcome_of(lambda: unpack(parcel)())
