"""A run's companion process. Its input closes only if the run dies, and it then tells the server.

It imports Prefect only then, so it costs a run next to nothing.
"""

import os
import signal
import sys
import threading
from uuid import UUID


def main(run_id: UUID) -> None:
    """Wait, then mark the flow run and its unfinished tasks as Crashed."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager sends it to every process
    while os.read(0, 1024):
        pass
    deadline = threading.Timer(60, os._exit, [1])
    deadline.daemon = True
    deadline.start()
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
    from prefect.states import Crashed

    message = "The process was killed, or ran out of memory. Finished steps are kept."
    with get_client(sync_client=True) as client:
        this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
        for task in client.read_task_runs(flow_run_filter=this_run):
            if not (task.state and task.state.is_final()):
                client.set_task_run_state(task.id, Crashed(message=message), force=True)
        state = client.read_flow_run(run_id).state
        if not (state and state.is_final()):
            client.set_flow_run_state(run_id, Crashed(message=message))


if __name__ == "__main__":
    main(UUID(sys.argv[1]))
