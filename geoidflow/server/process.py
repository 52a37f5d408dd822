"""The server's own process. It ends when its input closes, so also when its parent is killed.

It loads Prefect at once, but touches no database and no port until it reads something there. Runs
of other processes that have joined it hold leases, and it waits for them.
"""

import asyncio
import gc
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from geoidflow.storage.leases import living_leases


def main(host: str, port: int, guests: Path, for_one_run: bool) -> None:
    """Serve Prefect's API and, unless ``for_one_run``, its UI and its periodic services."""
    servers: list[Any] = []
    wanted = threading.Event()
    # On Windows, loading a library can hang while a thread waits on the standard input itself.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    watched = (lifeline, wanted, servers, guests)
    threading.Thread(target=_end_with_users, args=watched, daemon=True).start()
    gc.disable()  # what the imports create all stays, and visiting it takes a fifth of the start
    import uvicorn
    from prefect.server.api.server import create_app

    from geoidflow.server.reports import serve_reports

    gc.freeze()
    wanted.wait()
    app = create_app(ephemeral=for_one_run, final=True)
    serve_reports(app)
    _prepare(app)
    gc.set_threshold(50_000)
    gc.enable()
    servers.append(uvicorn.Server(uvicorn.Config(app, host, port, log_level="warning")))
    servers[0].run()
    os._exit(0)  # all is stored, and taking the interpreter apart would keep the run a second


def _prepare(app: Any) -> None:
    """Build now what the first requests would build while the run needs the cores."""
    import httpx
    from sqlalchemy.orm import configure_mappers

    configure_mappers()
    # Within this process. An address that does not exist is tried on every route, which builds it.
    request = httpx.Request("GET", "http://localhost/api/none")
    asyncio.run(httpx.ASGITransport(app).handle_async_request(request))


def _end_with_users(
    lifeline: int, wanted: threading.Event, servers: list[Any], guests: Path
) -> None:
    while os.read(lifeline, 1024):
        wanted.set()
    while living_leases(guests):
        time.sleep(0.5)
    if servers:
        while not servers[0].started:  # a migration of the database must not be cut short
            time.sleep(0.1)
        servers[0].should_exit = True
        time.sleep(15)
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), sys.argv[4] == "for-one-run")
