"""Wait until the server has stored a run's task states, which reach it a moment late."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Iterator
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.context import TaskRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from geoidflow.parallel.scoped import Scoped

_SECONDS = 30
_PAGE = 200  # the most that the server returns at once

_tasks = Scoped[list[UUID] | None](None)


def note_task() -> None:
    """Add the running task to those that are waited for."""
    tasks, context = _tasks.get(), TaskRunContext.get()
    if tasks is not None and context is not None and context.task_run.id not in tasks:
        tasks.append(context.task_run.id)


@contextlib.contextmanager
def complete_records() -> Iterator[None]:
    """The block is left only when the server shows all tasks that ran in it as ended."""
    tasks: list[UUID] = []
    try:
        with _tasks.using(tasks):
            yield
    finally:
        # On a thread, because in a notebook's event loop Prefect's drain would not wait.
        context = contextvars.copy_context()
        waiting = threading.Thread(target=context.run, args=(_wait, tasks[-_PAGE:]), daemon=True)
        waiting.start()
        waiting.join(_SECONDS)


def _wait(tasks: list[UUID]) -> None:
    with contextlib.suppress(Exception):  # the result is safe, whatever becomes of its record
        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)
    deadline = time.monotonic() + _SECONDS
    while tasks and time.monotonic() < deadline:
        with contextlib.suppress(Exception), get_client(sync_client=True) as client:
            wanted = TaskRunFilter(id=TaskRunFilterId(any_=tasks))
            stored = client.read_task_runs(task_run_filter=wanted)
            if sum(bool(task.state and task.state.is_final()) for task in stored) == len(tasks):
                return
        time.sleep(0.03)
