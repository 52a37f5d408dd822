"""Find or start the Prefect server that a run reports to.

Prefect's own temporary server is not used: it stops before it has stored the last task states,
hangs on Ctrl-C and outlives a killed run.
"""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import filelock
import httpx
import platformdirs
from prefect.client.orchestration import get_client
from prefect.client.schemas.sorting import TaskRunSort
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from geoidflow.errors import GeoidflowError

_START_SECONDS = 180


def configured_server() -> str | None:
    """The API address in the user's environment or Prefect profile, if there is one."""
    return get_current_settings().api.url or None


@contextlib.contextmanager
def prefect_server() -> Iterator[None]:
    """Within the block flows report to the user's server, or else to one on loopback."""
    if configured_server() is not None:
        yield
        return
    with own_server() as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield
        finally:
            _wait_for_records()


@contextlib.contextmanager
def own_server() -> Iterator[str]:
    """Start a server on a free loopback port, give its API address, and stop it afterwards."""
    home = Path(os.environ.get("PREFECT_HOME") or platformdirs.user_data_dir("geoidflow"))
    home.mkdir(parents=True, exist_ok=True)
    log = home / "geoidflow-server.log"
    with contextlib.ExitStack() as stack:
        # Two servers must not migrate the database at once.
        with filelock.FileLock(home / "geoidflow-server.lock"), log.open("w") as output:
            port = _free_port()
            process = subprocess.Popen(
                # -P: the user's folder may hold a `tasks` or `flows` of its own.
                [sys.executable, "-P", "-m", "geoidflow.flows.server_process", str(port)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | _server_settings(home, port),
                start_new_session=True,  # Ctrl-C is for the run, which still needs the server
            )
            stack.callback(_stop, process)
            url = f"http://127.0.0.1:{port}/api"
            _wait_until_healthy(process, url, log)
        yield url


def _server_settings(home: Path, port: int) -> dict[str, str]:
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
    }


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _wait_until_healthy(process: subprocess.Popen[bytes], url: str, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False, timeout=2) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.HTTPError):
                if client.get(f"{url}/health").is_success:
                    return
            time.sleep(0.1)
    raise GeoidflowError(f"The Prefect server did not start. Its log is {log}.")


def _wait_for_records() -> None:
    """The server stores task states a moment after the run has ended."""
    with contextlib.suppress(Exception):  # the result is safe, whatever becomes of its record
        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)
        deadline = time.monotonic() + 10
        with get_client(sync_client=True) as client:
            while time.monotonic() < deadline:
                time.sleep(0.5)
                tasks = client.read_task_runs(sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)
                if all(task.state and task.state.is_final() for task in tasks):
                    return


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.communicate(timeout=20)  # closing its input asks it to end
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
