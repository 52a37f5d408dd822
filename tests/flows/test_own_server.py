"""A command that starts its server reads meanwhile, and leaves neither process nor false record."""

import json
import signal
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from tests.commands import (
    Background,
    command_line,
    copy_database,
    eventually,
    faulty_command_line,
    steps_with,
)

pytestmark = pytest.mark.slow


def test_steps_ahead_of_the_server_are_recorded_as_they_went(finished, first_use, tmp_path):
    home, out = tmp_path / "home", tmp_path / "out"
    copy_database(first_use, home)
    next(out.glob("checkpoints/place_grid-*.nc")).unlink()
    command = command_line("run", finished, "--out", out, "--set", "name=ahead")
    with Background(command, PREFECT_HOME=str(home)) as run:
        assert run.wait(300) == 0, run.output()
        assert run.family() == []
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        rows = database.execute(
            "select t.name, t.state_name, t.total_run_time from task_run t "
            "join flow_run f on f.id = t.flow_run_id where f.name = 'ahead'"
        )
        tasks = {name: (state, datetime.fromisoformat(time)) for name, state, time in rows}
    for step in json.loads((out / "summary.json").read_text())["steps"]:
        state, lasted = tasks[step["name"]]
        assert state == ("Completed" if step["name"] == "place_grid" else "Cached")
        assert (lasted - datetime(1970, 1, 1)).total_seconds() >= step["seconds"] - 0.001


def test_a_bad_config_ends_the_waiting_server_before_it_has_a_database(finished, tmp_path):
    command = command_line("run", finished, "--set", "method.alpha=-1")
    with Background(command, tmp_path, PREFECT_HOME=str(tmp_path / "home")) as run:
        assert run.wait(300) == 2
        assert run.family() == []
    assert not (tmp_path / "home" / "prefect.db").exists()


def test_a_ctrl_c_that_python_drops_stops_the_run_before_its_next_step(finished, tmp_path):
    arguments = ("run", finished, "--force", "--no-server")
    with Background(
        faulty_command_line("lose_ctrl_c", ["read_terrain"], *arguments), tmp_path
    ) as run:
        assert (run.wait(300), "Interrupted" in run.output()) == (1, True), run.output()
        assert steps_with("computed", run.output()) == ["read_terrain"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("is_reading", [False, True])
def test_no_server_outlives_a_run_that_is_stopped_early(
    finished, first_use, tmp_path, stop, is_reading
):
    copy_database(first_use, tmp_path / "home")
    command = faulty_command_line("pause", ["read_terrain"], "run", finished, "--force")
    with Background(command, tmp_path, PREFECT_HOME=str(tmp_path / "home")) as run:
        eventually(lambda: len(run.family()) > 1)
        run.wait_for_output("paused" * is_reading)
        run.send_signal(stop)
        run.assert_leaves_no_process()
        assert run.returncode == (1 if stop == signal.SIGINT else -stop), run.output()
