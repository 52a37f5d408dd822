import os
from pathlib import Path

import pytest

from geoidflow.telemetry import switch_off_telemetry

switch_off_telemetry()


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Keep the tests away from the user's Prefect profile, server and download cache."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
            patch.delenv(name, raising=False)
        patch.setenv("PREFECT_HOME", str(home / "prefect"))
        patch.setenv("GEOIDFLOW_CACHE", str(home / "cache"))
        yield home


@pytest.fixture(scope="session")
def third_party():
    """The folder of third-party data, which is not in the repository."""
    folder = os.environ.get("GEOIDFLOW_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party data: set GEOIDFLOW_TEST_DATA (see docs/development.md)")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def server(private_home):
    """The API address of a Prefect server that the tests started."""
    from geoidflow.flows.server import own_server

    with own_server() as url:
        yield url


@pytest.fixture
def on_server(server):
    """Flows run in this process report to the tests' server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: server}):
        yield server
        APILogWorker.drain_all()
        EventsWorker.drain_all()
