import gc
import os
import shutil
import sys
from pathlib import Path

import filelock
import pytest

import geoidflow.server as _  # noqa: F401 (switches telemetry off before Prefect is imported)
from tests.commands import copy_database, geoidflow

gc.set_threshold(100_000)  # as the command line does

# Files go to the workers whole. The slow ones start first, so that the workers end together.
SLOW_FILES = ("faults", "flow", "serving", "publishing", "stokes_hotine", "cluster", "installation")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "first_use" in item.fixturenames:  # it starts a Prefect server
            item.add_marker(pytest.mark.slow)
    places = {f"test_{name}": place for place, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """Some Macs have no pyshtools (see pyproject.toml), and skip the files that need it."""
    report = yield
    if sys.platform == "darwin" and "No module named 'pyshtools'" in str(report.longrepr):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 1, "needs pyshtools")
    return report


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Keep the tests away from the user's Prefect profile, server and download cache."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE"):
            patch.delenv(name, raising=False)
        patch.setenv("PREFECT_HOME", str(home / "prefect"))
        patch.setenv("GEOIDFLOW_CACHE", str(home / "cache"))
        patch.setenv("GEOIDFLOW_MIRROR", "none")  # no test may reach a real provider
        yield home


@pytest.fixture(scope="session")
def third_party():
    """The folder of third-party data, which is not in the repository."""
    folder = os.environ.get("GEOIDFLOW_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party data: set GEOIDFLOW_TEST_DATA (see docs/development.md)")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def first_use(tmp_path_factory):
    """A first run's ``project`` and Prefect ``home``.

    Compiling the kernels and creating the database take a minute, so the workers share one.
    """
    from tests.surveys import small_project

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "first-use"
    project, home = folder / "project", str(folder / "home")
    project.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(folder / "lock"):
        if not (project / "out" / "geoid.nc").exists():
            config = small_project(project)
            done = geoidflow("run", config, "--out", project / "out", PREFECT_HOME=home)
            assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="session")
def server(private_home, first_use):
    """The API address of a Prefect server that the tests started."""
    from geoidflow.server.supervision import own_server

    copy_database(first_use, private_home / "prefect")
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


@pytest.fixture(scope="session")
def first_run(first_use):
    """A folder with a small project, run.yaml, and its result in out. Tests only copy it."""
    return first_use / "project"


@pytest.fixture
def finished(first_run, tmp_path):
    """The config of a private copy of that project, with its result in out beside it."""
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)
    return tmp_path / "run.yaml"


@pytest.fixture
def small_tiles(monkeypatch):
    """Small DEMs are read by tile, as large ones are."""
    sizes = {"inputs.dem.HELD_CELLS": 9000, "inputs.dem_overview.OVERVIEW_CELLS": 5000}
    sizes |= {"inputs.dem_parts._BLOCK": 64, "inputs.dem_parts._RIM": 24}
    sizes |= {"terrain.tiled_dem.TILE_SIDE": 96, "terrain.masses.RIM_CELLS": 0}
    for name, size in sizes.items():
        monkeypatch.setattr(f"geoidflow.{name}", size)
