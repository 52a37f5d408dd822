"""``geoidflow serve`` and ``geoidflow ui``, with real servers and a real browser."""

import contextlib
import json
import os
import re
import shutil
import signal
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from geoidflow.errors import InputError
from geoidflow.flows.serving import serve_configs
from geoidflow.server import crashes
from tests.browser import browser
from tests.commands import (
    Background,
    ask,
    command_line,
    computed,
    copy_database,
    eventually,
    faulty_command_line,
    free_port,
    geoidflow,
    parts_of,
    post,
    runs_named,
)

pytestmark = pytest.mark.slow


def stations_used(out):
    return json.loads((out / "summary.json").read_text())["observations"][0]["used"]


def start_by_hand(server, deployment, **parameters):
    """What the UI's form sends."""
    address = f"{server}/deployments/{deployment['id']}/create_flow_run"
    body = {"parameters": parameters, "state": {"type": "SCHEDULED"}}
    return post(address, body | {"idempotency_key": uuid.uuid4().hex})


def state_of(server, run):
    return ask(server, "flow_runs", flow_runs={"id": {"any_": [run["id"]]}})[0]["state_type"]


def two_scheduled_runs(folder):
    """Serve with a password, add a survey after the first run, and tell what was seen."""
    out, config, port = folder / "out", folder / "minutely.yaml", free_port()
    text = (folder / "run.yaml").read_text().replace("stations.csv", "stations*.csv")
    text = text.replace("name: simulated", "name: minutely")
    config.write_text(f"{text}schedule: '* * * * *'\noutput: {{directory: out}}\n")
    (folder / "prefect.py").write_text("raise RuntimeError('a module of the user’s own')")
    table = pd.read_csv(folder / "stations.csv")[:30]
    table.assign(lon=table["lon"] + 0.001).to_csv(folder / "arriving", index=False)
    own = {"PREFECT_HOME": str(folder / "home"), "PREFECT_SERVER_API_AUTH_STRING": "me:word"}
    with Background(command_line("serve", config, "--port", port), folder, **own) as serving:
        serving.wait_for_output("Prefect UI is at")
        serving.wait_for_output("published in")
        seen = {"first": stations_used(out), "addresses": serving.addresses()}
        (folder / "arriving").rename(folder / "stations2.csv")
        eventually(lambda: serving.output().count("published in") == 2, what="the next run")
        seen |= {"second": stations_used(out), "computed": computed(out)}
        address = f"127.0.0.1:{port}/api"
        seen["runs"] = runs_named(f"http://me:word@{address}", "minutely")
        seen["stranger"] = post(f"http://{address}/flows/filter", {})
        os.killpg(serving.pid, signal.SIGINT)
        serving.assert_leaves_no_process()
        return seen | {"status": serving.returncode, "output": serving.output()}


@pytest.fixture(scope="module", autouse=True)
def scheduled(first_use, first_run, tmp_path_factory):
    """It mostly waits for the clock, so the other tests run in the meantime."""
    folder = shutil.copytree(first_run, tmp_path_factory.mktemp("scheduled") / "project")
    copy_database(first_use, folder / "home")
    with ThreadPoolExecutor() as background:
        yield background.submit(two_scheduled_runs, folder)


def test_on_the_users_server_runs_start_from_the_form_and_never_overlap(finished, tmp_path, server):
    schedule = "schedule={cron: '30 2 1 1 *', timezone: Pacific/Auckland}"
    arguments = ("serve", finished, "--out", "out", "--set", "name=yearly", "--set", schedule)
    mine = {"name": {"any_": ["yearly"]}}
    with Background(command_line(*arguments), tmp_path, PREFECT_API_URL=server) as serving:
        (deployment,) = eventually(lambda: ask(server, "deployments", deployments=mine))
        form = deployment["parameter_openapi_schema"]["properties"]
        assert set(form) == {"config", "out", "overrides", "force"}
        assert all(field["description"] for field in form.values())
        for run in eventually(lambda: ask(server, "flow_runs", deployments=mine)):
            when = datetime.fromisoformat(run["expected_start_time"])
            assert f"{when.astimezone(ZoneInfo('Pacific/Auckland')):%m-%d %R}" == "01-01 02:30"

        assert start_by_hand(server, deployment, force="perhaps").status_code == 409
        both = [start_by_hand(server, deployment, overrides=["method.alpha=30"]) for _ in range(2)]
        eventually(
            lambda: {state_of(server, run.json()) for run in both} == {"COMPLETED", "CANCELLED"},
            what="one run to be done and the other cancelled",
        )
        assert "continue_downward" in computed(tmp_path / "out")
        start_by_hand(server, deployment, overrides=["method.alpha=30"])
        serving.wait_for_output("nothing has changed")
        assert computed(tmp_path / "out") == set()
        serving.terminate()
        serving.assert_leaves_no_process()
        assert serving.returncode == 0, serving.output()
    assert ask(server, "deployments", deployments=mine)[0]["paused"]


def test_repeated_ctrl_c_cancels_a_served_run_without_a_traceback(finished, tmp_path, server):
    arguments = ("serve", finished, "--out", "out", "--set", "name=interrupted")
    mine = {"name": {"any_": ["interrupted"]}}
    with Background(command_line(*arguments), tmp_path, PREFECT_API_URL=server) as serving:
        (deployment,) = eventually(lambda: ask(server, "deployments", deployments=mine))
        run = start_by_hand(server, deployment, force=True).json()
        eventually(
            lambda: state_of(server, run) in ("RUNNING", "COMPLETED"), what="the run to begin"
        )

        def press_again():
            os.killpg(serving.pid, signal.SIGINT)
            return serving.poll() is not None

        eventually(press_again, what="serve to stop")
        serving.assert_leaves_no_process()
        assert (serving.returncode, "Traceback" in serving.output()) == (0, False), serving.output()
    assert state_of(server, run) in ("CANCELLED", "COMPLETED")  # it may just have made it
    assert ask(server, "deployments", deployments=mine)[0]["paused"]


@pytest.mark.parametrize(
    ("copies", "overrides", "message"),
    [
        (2, [], "have the same name"),
        (1, [f"terrain.source={{url: 'https://me:pw@a.invalid', sha256: {'a' * 64}}}"], "show it"),
    ],
)
def test_serve_refuses_before_it_starts_anything(finished, copies, overrides, message):
    with pytest.raises(InputError, match=message):
        serve_configs([str(finished)] * copies, None, overrides, (None, None), pytest.fail)


def test_the_ui_shows_earlier_runs_with_their_tasks_and_maps(finished, tmp_path):
    arguments = ["run", finished, "--out", tmp_path / "out", "--set", "terrain.density=2400"]
    doomed = faulty_command_line("kill", ["bruns"], *arguments, "--set", "name=cut-short")
    with Background(doomed) as killed:
        killed.assert_leaves_no_process()
    assert geoidflow(*arguments, "--set", "name=seen-later").returncode == 0

    port = free_port()
    origin, server = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{port}/api"
    with Background(command_line("ui", "--port", port)) as ui:
        ui.wait_for_output(f"{origin}/v2/runs")
        assert ui.addresses() == {"127.0.0.1"}
        assert runs_named(server, "cut-short")[0]["state_name"] == "Crashed"
        (run,) = runs_named(server, "seen-later")
        tasks = {task["name"]: task["state_name"] for task in parts_of(server, run, "task_runs")}
        assert (tasks["remove_model"], tasks["publish"]) == ("Cached", "Completed")
        shown = {artifact["key"]: artifact for artifact in parts_of(server, run, "artifacts")}
        assert "data:image/png" in shown["seen-later-alpha"]["data"]
        with browser(1400, 1500) as page:
            page.open(f"{origin}/v2/runs/flow-run/{run['id']}?tab=TaskRuns")
            text = page.wait_for_text("seen-later", "remove_terrain", "continue_downward", "bruns")
            assert re.search(r"remove_model\s+Cached", text), text
            page.screenshot(tmp_path / "tasks.png")
            page.open(f"{origin}/v2/artifacts/artifact/{shown['seen-later-maps']['id']}")
            drawn = "document.querySelector('img[alt=Geoid]')?.naturalWidth"
            assert eventually(lambda: page.evaluate(drawn), what="the map") > 300
            page.screenshot(tmp_path / "map.png")
            page.open(f"{origin}/v2/artifacts/artifact/{shown['seen-later-report']['id']}")
            page.wait_for_text("Open the report", "report.html")
            page.open(page.evaluate("document.querySelector('a[href*=reports]').href"))
            page.wait_for_text("seen-later", "Station coverage")

        # A run joins this server, and the server stays for it when the UI is stopped.
        guest = faulty_command_line("pause", ["publish"], *arguments, "--set", "name=guest")
        with Background(guest, tmp_path) as joined:
            joined.wait_for_output("paused")
            assert joined.addresses() == set()
            os.killpg(ui.pid, signal.SIGINT)
            assert ui.wait(120) == 0
            (tmp_path / "go").touch()
            assert joined.wait(300) == 0, joined.output()
        ui.assert_leaves_no_process()


def test_a_served_run_whose_heartbeats_stop_turns_crashed(server, on_server, monkeypatch):
    from prefect import flow, get_client, states
    from prefect.events import emit_event

    monkeypatch.setattr(crashes, "HEARTBEAT_SECONDS", 1)
    monkeypatch.setattr(crashes, "_AUTOMATION", "impatient")
    crashes.watch_heartbeats()
    tag = {
        "prefect.resource.id": f"prefect.tag.{crashes.SERVED_TAG}",
        "prefect.resource.role": "tag",
    }
    with get_client(sync_client=True) as client:
        options = {"state": states.Running(), "tags": [crashes.SERVED_TAG]}
        run = client.create_flow_run(flow(lambda: None, name="lost"), **options)

        def beat_once_and_wait():
            # The server takes a moment to load a new automation, so a first beat may be missed.
            resource = {"prefect.resource.id": f"prefect.flow-run.{run.id}"}
            emit_event("prefect.flow-run.heartbeat", resource, related=[tag])
            with contextlib.suppress(AssertionError):
                return eventually(lambda: client.read_flow_run(run.id).state.is_crashed(), 40)

        eventually(beat_once_and_wait, what="the run to be marked")
        client.delete_automation(client.read_automations_by_name("impatient")[0].id)


def test_a_scheduled_run_picks_up_a_new_survey(scheduled):
    seen = scheduled.result()
    assert (seen["first"], seen["second"]) == (400, 430)
    assert seen["computed"] & {"read_terrain", "read_observations"} == {"read_observations"}
    assert [run["auto_scheduled"] for run in seen["runs"][:2]] == [True, True]
    assert (seen["addresses"], seen["stranger"].status_code) == ({"127.0.0.1"}, 401)
    assert (seen["status"], "Traceback" in seen["output"]) == (0, False), seen["output"]
