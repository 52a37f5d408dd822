"""Start a Prefect server of geoidflow's own.

Prefect's temporary server is not used: it stops before it has stored the last task states, hangs
on Ctrl-C and outlives a killed run.
"""

import contextlib
import os
import socket
import ssl
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import httpx
import platformdirs

from geoidflow.errors import GeoidflowError, InputError
from geoidflow.parallel.scoped import Scoped
from geoidflow.storage.leases import living_leases

LOOPBACK = "127.0.0.1"

_START_SECONDS = 300
_IS_WINDOWS = os.name == "nt"
_CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x200, 0x8000000  # subprocess has them only there
_lifelines: list[int] = []


class _Child(NamedTuple):
    process: subprocess.Popen[bytes]
    port: int
    url: str


_standing_by = Scoped[list[_Child]]([])


def server_home() -> Path:
    """The folder of the server's database: ``PREFECT_HOME``, or the user's data folder."""
    home = os.environ.get("PREFECT_HOME") or platformdirs.user_data_dir("geoidflow")
    return Path(home).expanduser().absolute()


def lasting_leases() -> Path:
    """Each server that other runs may join holds a lease here, with its address."""
    return server_home() / "geoidflow-servers"


def guest_leases(port: int) -> Path:
    """The server on this port stays for as long as any process holds a lease here."""
    return server_home() / "geoidflow-guests" / str(port)


def lifeline() -> int:
    """The output for a silent child, so that this process's server stays until that has ended.

    The standard streams are the only files that a child inherits on every platform.
    """
    return _lifelines[-1] if _lifelines else subprocess.DEVNULL


def detached() -> dict[str, Any]:
    """Options of ``Popen`` for a child that Ctrl-C and the closing of the terminal pass by."""
    if _IS_WINDOWS:
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP | _CREATE_NO_WINDOW}
    return {"start_new_session": True}


@contextlib.contextmanager
def own_server(
    host: str = LOOPBACK,
    port: int | None = None,
    *,
    for_one_run: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[str]:
    """Start a server, give its API address, and stop it afterwards. Without a port, any will do.

    ``meanwhile`` is called while the server starts. One ``for_one_run`` has no UI or scheduler.
    """
    server_home().mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        # Two servers must not migrate the database at once.
        with filelock.FileLock(server_home() / "geoidflow-server.lock"):
            waiting = _standing_by.get() if for_one_run else []
            child = waiting.pop() if waiting else _launch(host, port, for_one_run)
            stack.enter_context(_serving(child))
            meanwhile()
            _wait_until_healthy(child.process, child.url)
        yield child.url


@contextlib.contextmanager
def standing_by() -> Iterator[None]:
    """Within the block, a server for one run loads its modules in case it will be needed.

    Whether it will is known only once Prefect has read its profiles, which takes seconds itself.
    """
    waiting: list[_Child] = []
    with _standing_by.using(waiting):
        try:
            with contextlib.suppress(OSError, InputError):  # starting it in earnest will say so
                if not (os.environ.get("PREFECT_API_URL") or living_leases(lasting_leases())):
                    server_home().mkdir(parents=True, exist_ok=True)
                    waiting.append(_launch(LOOPBACK, None, for_one_run=True))
            yield
        finally:
            stand_down()


def stand_down() -> None:
    """End the server that stands by, if there is one."""
    while waiting := _standing_by.get():
        process = waiting.pop().process
        process.kill()
        process.communicate()


def free_port(host: str, port: int = 0) -> int:
    """The given port if it can be listened on, or with 0 any that can."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error.strerror}). Choose another --port or "
            "--host."
        ) from None


def _log() -> Path:
    return server_home() / "geoidflow-server.log"


def _launch(host: str, port: int | None, for_one_run: bool) -> _Child:
    port, reachable = free_port(host, port or 0), {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    origin = f"http://[{reachable}]:{port}" if ":" in host else f"http://{reachable}:{port}"
    # -P: the user's folder may hold a `tasks` or `flows` of its own.
    command = [sys.executable, "-P", "-m", "geoidflow.server.process", host, str(port)]
    is_long = _log().is_file() and _log().stat().st_size > 1e6
    with _log().open("w" if is_long else "a") as output:
        process = subprocess.Popen(
            [*command, str(guest_leases(port)), "for-one-run" if for_one_run else "lasting"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | _server_settings(origin, for_one_run),
            **detached(),  # Ctrl-C is for the run, which still needs the server
        )
    return _Child(process, port, f"{origin}/api")


@contextlib.contextmanager
def _serving(child: _Child) -> Iterator[None]:
    pipe = child.process.stdin
    assert pipe is not None
    _lifelines.append(pipe.fileno())
    try:
        with contextlib.suppress(OSError):  # it has ended already, which its health will show
            pipe.write(b"serve")
        yield
    finally:
        _lifelines.remove(pipe.fileno())
        pipe.close()  # this asks it to end
        if not living_leases(guest_leases(child.port)):  # else it ends after its last guest
            with contextlib.suppress(subprocess.TimeoutExpired):  # only a migration takes so long
                child.process.wait(_START_SECONDS)


def _server_settings(origin: str, for_one_run: bool) -> dict[str, str]:
    settings = {
        "PREFECT_HOME": str(server_home()),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(server_home() / "ui"),
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": origin,
        # Kept in memory, a killed run's place in its deployment would never be given back.
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": (
            "prefect.server.concurrency.lease_storage.filesystem"
        ),
    }
    if for_one_run:
        idle = ("UI", "SERVICES_SCHEDULER", "SERVICES_LATE_RUNS", "SERVICES_TRIGGERS")
        settings |= {f"PREFECT_SERVER_{part}_ENABLED": "false" for part in idle}
        # Blocks are for the UI, and the server that has one registers them.
        settings["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
        settings["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"
        # Nobody watches its events, so storing them every five seconds leaves the cores to the run.
        settings["PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE"] = "1000"
    return settings


def _wait_until_healthy(process: subprocess.Popen[bytes], url: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    no_tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # spares loading all certificates
    with httpx.Client(trust_env=False, timeout=2, verify=no_tls) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.HTTPError):
                if client.get(f"{url}/health").is_success:
                    return
            time.sleep(0.03)
    raise GeoidflowError(f"The Prefect server did not start. Its log is {_log()}.")
