"""A Dask cluster: a local one, or one whose scheduler is running already."""

import contextlib
import importlib.metadata
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import dask.config
import distributed

from geoidflow.errors import GeoidflowError
from geoidflow.parallel.chunks import worker_count
from geoidflow.parallel.interrupts import deaf_to_ctrl_c
from geoidflow.parallel.leading import lead
from geoidflow.parallel.spreading import LOST_CONNECTION, Spreader, lost_cluster
from geoidflow.version import VERSION

Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 15  # to wait for the first worker
_KEPT_BYTES = 512e6  # of shared arrays stay on the workers, in case a later step needs them


class Cluster:
    """A connection that is made when first needed, and again after it is lost.

    ``scheduler`` is an address or ``local``; the other arguments describe a local cluster.
    """

    def __init__(
        self, scheduler: str, workers: int | None = None, memory_limit: str | None = None
    ) -> None:
        self._scheduler, self._workers, self._memory_limit = scheduler, workers, memory_limit
        self._client: Any = None
        self._resources = contextlib.ExitStack()
        self._spreader = Spreader(None, scheduler)

    def close(self) -> None:
        """Disconnect, and stop a local cluster."""
        self._spreader = Spreader(None, self._scheduler)
        self._client = None
        self._resources.close()

    def connect(self) -> Any:
        """The client, once the scheduler has answered and has a worker."""
        if self._client is not None and self._client.status == "running":
            return self._client
        self.close()
        address = self._start_local() if self._scheduler == "local" else self._scheduler
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise GeoidflowError(
                f"The Dask scheduler at {address} does not answer ({error}). Start it with `dask "
                "scheduler`, or correct compute.scheduler."
            ) from None
        self._resources.callback(client.close, timeout=_CONNECT_SECONDS)
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise GeoidflowError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker "
                f"{address}`."
            ) from None
        _check_versions(client)
        self._client = client
        self._spreader = Spreader(client, self._scheduler, _KEPT_BYTES)
        return client

    def map(self, function: Callable[..., Any], shared: Any, items: Sequence[Any]) -> list[Any]:
        """``function(shared, item)`` for each item, on all workers."""
        self.connect()
        return self._spreader.map(function, shared, items)

    def lead(self, worker: str, work: Callable[[], Outcome]) -> Outcome:
        """``work()`` on one worker, with its chunks on all. It may raise ``WorkerLostError``."""
        return lead(self.connect(), self._scheduler, worker, work)

    def memory_limits(self) -> dict[str, float]:
        """Bytes, by the address of each worker that takes tasks."""
        with self._explaining_loss():
            workers = self.connect().scheduler_info(n_workers=-1)["workers"]
        return {
            address: facts["memory_limit"] or math.inf
            for address, facts in workers.items()
            if facts["status"] == "running"
        }

    def ask(self, worker: str, question: Callable[[], Outcome]) -> Outcome | None:
        """A worker's answer, however busy it is; None if it gives none."""
        with self._explaining_loss():
            answers = self.connect().run(question, workers=[worker], on_error="ignore")
        return cast("Outcome | None", answers.get(worker))

    @contextlib.contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        try:
            yield
        except LOST_CONNECTION as error:
            raise lost_cluster(self._scheduler, error) from None

    def _start_local(self) -> str:
        # A paused worker would wait for ever; one beyond its limit is replaced.
        self._resources.enter_context(dask.config.set({"distributed.worker.memory.pause": False}))
        with deaf_to_ctrl_c():
            cluster = distributed.LocalCluster(
                n_workers=self._workers or worker_count(),
                threads_per_worker=1,
                memory_limit=self._memory_limit or "auto",
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        self._resources.enter_context(cluster)
        return str(cluster.scheduler_address)


def _check_versions(client: Any) -> None:
    found = client.run(importlib.metadata.version, "geoidflow", on_error="return")
    for worker, version in found.items():
        if version != VERSION and not isinstance(version, OSError):  # that one has just left
            has = f"geoidflow {version}" if isinstance(version, str) else "no geoidflow"
            raise GeoidflowError(
                f"The Dask worker {worker} has {has}. Install geoidflow {VERSION} there."
            )
