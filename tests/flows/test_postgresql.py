"""``geoidflow serve`` with its records in PostgreSQL, started from Debian's package."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from functools import partial
from pathlib import Path

import psutil
import pytest

from tests.commands import Background, ask, command_line, computed, eventually, free_port, post

PROGRAMS = [path.parent for path in sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]

pytestmark = pytest.mark.skipif(not PROGRAMS, reason="needs Debian's package postgresql")


@pytest.fixture
def database():
    """The address of an empty database, with a password and on the loopback only."""
    user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
    port, password = free_port(), uuid.uuid4().hex
    with tempfile.TemporaryDirectory() as folder:  # that user may not enter pytest's
        Path(folder, "password").write_text(password)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        call = partial(subprocess.run, user=user, cwd=folder, check=True, timeout=300)
        login = ("--username=geoid", "--pwfile=password", "--auth=scram-sha-256")
        call([PROGRAMS[-1] / "initdb", "data", "--no-sync", "--no-locale", "-EUTF8", *login])
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        control = (PROGRAMS[-1] / "pg_ctl", "--pgdata=data", "--log=log", "--timeout=240")
        call([*control, "start", "-o", options])
        try:
            yield f"geoid:{password}@127.0.0.1:{port}/postgres"
        finally:
            call([*control, "stop", "--mode=immediate"])


def test_a_served_run_is_recorded_in_postgresql(finished, tmp_path, database):
    def stored(query):
        command = [PROGRAMS[-1] / "psql", "-XAt", "-c", query, f"postgresql://{database}"]
        return subprocess.check_output(command, text=True).split()

    port, home = free_port(), tmp_path / "home"
    server = f"http://127.0.0.1:{port}/api"
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"postgresql+asyncpg://{database}",
    }
    arguments = ("serve", finished, "--out", "out", "--set", "method.alpha=30", "--port", port)
    with Background(command_line(*arguments), tmp_path, **settings) as serving:
        serving.wait_for_output("Prefect UI is at")
        (deployment,) = eventually(lambda: ask(server, "deployments"))
        start = {"state": {"type": "SCHEDULED"}}
        post(f"{server}/deployments/{deployment['id']}/create_flow_run", start).raise_for_status()
        serving.wait_for_output("published in")
        assert "continue_downward" in computed(tmp_path / "out")
        done = "select name from task_run where state_type = 'COMPLETED'"
        eventually(lambda: {"continue_downward", "publish"} <= set(stored(done)), what="the tasks")
        eventually(lambda: stored("select state_type from flow_run") == ["COMPLETED"])
        # A run is recorded as completed before its process has ended.
        eventually(lambda: not has_a_run_process(serving.pid), what="the run's end")
        os.killpg(serving.pid, signal.SIGINT)
        serving.assert_leaves_no_process()
        assert (serving.returncode, "Traceback" in serving.output()) == (0, False), serving.output()
    assert list(home.glob("prefect.db*")) == []


def has_a_run_process(pid):
    own = {child.pid for child in psutil.Process(pid).children(recursive=True)}
    commands = (
        each.info["cmdline"] for each in psutil.process_iter(["cmdline"]) if each.pid in own
    )
    return any("engine" in " ".join(command or ()) for command in commands)
