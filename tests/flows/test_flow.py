"""The Prefect flow: its files, its checkpoints and what the server learns."""

import asyncio
import hashlib
import http.server
import json
import os
import threading

import pytest
import xarray as xr

import geoidflow
from geoidflow.parallel.chunks import report_progress
from tests.commands import ask, computed, eventually, parts_of, published, runs_named
from tests.surveys import small_project, solve

AFTER_CONTINUATION = {
    "continue_downward",
    "restore_terrain",
    "restore_model",
    "bruns",
    "validate",
    "judge",
}

pytestmark = pytest.mark.usefixtures("on_server")


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path)


def test_the_outputs_hold_the_result(project, tmp_path):
    out = tmp_path / "out"
    result = geoidflow.run(project, out=out)
    stored = xr.load_dataset(out / "geoid.nc")
    xr.testing.assert_identical(result, stored)
    xr.testing.assert_equal(stored["geoid"], solve(project)["bruns"]["geoid"])
    parts = sum(stored[f"quasigeoid_{part}"] for part in ("model", "terrain", "residual"))
    xr.testing.assert_allclose(parts, stored["quasigeoid"])
    assert (stored.attrs["format_version"], stored.attrs["tide_system"]) == (1, "zero_tide")
    assert geoidflow.load_config(json.loads(stored.attrs["config"])).region.west == 8.5
    assert (
        str(tmp_path / "dem.xyz") in json.loads(stored.attrs["input_checksums"])["terrain.source"]
    )
    (control,) = json.loads((out / "summary.json").read_text())["control"]
    lon, lat, value = (
        xr.DataArray(list(column)) for column in zip(*_rows(tmp_path / "control.csv"), strict=True)
    )
    difference = value - stored["geoid"].interp(lon=lon, lat=lat)
    assert (control["mean"], control["std"]) == pytest.approx(
        (float(difference.mean()), float(difference.std(ddof=1)))
    )


def _rows(path):
    return [map(float, line.split(",")) for line in path.read_text().splitlines()[1:]]


def settled_tasks(server, name):
    """The tasks of the last run of this name, by their names, once the last has been stored."""

    def tasks():
        found = {t["name"]: t for t in parts_of(server, runs_named(server, name)[-1], "task_runs")}
        states = {task["state_type"] for task in found.values()}
        ended = ("publish" in found or "FAILED" in states) and states <= {"COMPLETED", "FAILED"}
        return found if ended else None

    return eventually(tasks, what="the tasks to be stored")


def test_only_what_a_change_reaches_is_computed_again(finished, tmp_path):
    out = tmp_path / "out"
    everything, first = computed(out), xr.load_dataset(out / "geoid.nc")
    geoidflow.run(finished, out=out, overrides=["method.alpha=30"])
    assert computed(out) == AFTER_CONTINUATION
    geoidflow.run(finished, out=out, overrides=["terrain.density=2400"])
    assert computed(out) == AFTER_CONTINUATION | {"remove_terrain"}
    chunked = ["compute={workers: 1, chunk_size: 77}"]
    xr.testing.assert_equal(first, geoidflow.run(finished, out=out, overrides=chunked, force=True))
    assert computed(out) == everything


def test_an_edit_under_the_same_name_size_and_time_is_noticed(finished, tmp_path):
    out = tmp_path / "out"
    geoidflow.run(finished, out=out)
    for path, reached in [
        (tmp_path / "control.csv", {"validate", "judge"}),
        (
            tmp_path / "stations.csv",
            AFTER_CONTINUATION
            | {"read_observations", "tie_terrain", "remove_model", "remove_terrain"},
        ),
    ]:
        before, text = path.stat(), path.read_text().rstrip()
        path.write_text(f"{text[:-1]}{(int(text[-1]) + 1) % 10}\n")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert path.stat().st_size == before.st_size
        geoidflow.run(finished, out=out)
        assert computed(out) == reached


def test_an_unchanged_run_is_all_cached_and_its_graph_reads_like_the_method(
    finished, tmp_path, server
):
    out, named = tmp_path / "out", ["name=unchanged"]
    first = geoidflow.run(finished, out=out, overrides=named)
    before, inode = published(out), (out / "geoid.nc").stat().st_ino

    async def as_in_a_notebook():
        return geoidflow.run(finished, out=out, overrides=named)

    xr.testing.assert_identical(first, asyncio.run(as_in_a_notebook()))
    assert computed(out) == set()
    assert published(out) | {"summary.json": b""} == before | {"summary.json": b""}
    assert (out / "geoid.nc").stat().st_ino == inode
    assert not (out / "history").exists()
    tasks = settled_tasks(server, "unchanged")
    assert [name for name, task in tasks.items() if task["state_name"] != "Cached"] == ["draw_maps"]
    names = {task["id"]: name for name, task in tasks.items()}
    edges = {
        name: {names[edge["id"]] for edges in task["task_inputs"].values() for edge in edges}
        for name, task in tasks.items()
    }
    assert edges["remove_terrain"] == {"remove_model", "read_terrain", "tie_terrain"}
    assert edges["continue_downward"] == {"remove_terrain", "place_grid"}
    assert (edges["bruns"], edges["publish"]) == ({"restore_model"}, {"validate", "judge"})
    run = runs_named(server, "unchanged")[-1]
    shown = {a["key"].removeprefix("unchanged-"): a for a in parts_of(server, run, "artifacts")}
    summary = json.loads((out / "summary.json").read_text())
    for key in ("after_remove_model", "after_remove_terrain", "after_continuation"):
        assert f"| {summary[key][0]['std']:.2f} |" in shown[key.replace("_", "-")]["data"]
    assert f"| {100 * summary['control'][0]['std']:.2f} |" in shown["control"]["data"]
    assert "data:image/png;base64,iVBOR" in shown["maps"]["data"]


def test_a_deleted_or_edited_output_is_written_again(finished, tmp_path):
    out = tmp_path / "out"
    result = geoidflow.run(finished, out=out)
    for damage in (os.remove, lambda path: path.write_bytes(b"something else")):
        damage(out / "geoid.nc")
        geoidflow.run(finished, out=out)
        xr.testing.assert_identical(xr.load_dataset(out / "geoid.nc"), result)


def test_a_failed_run_leaves_the_earlier_result(finished, tmp_path):
    out = tmp_path / "out"
    before = published(out)
    with pytest.raises(geoidflow.ConvergenceError):
        geoidflow.run(finished, out=out, overrides=["method={max_iterations: 1, operator: fft}"])
    assert published(out) == before


def test_a_bad_control_file_is_refused_before_anything_is_computed(project, tmp_path):
    with pytest.raises(geoidflow.InputError, match=r"control\.csv"):
        geoidflow.run(project, tmp_path / "out", overrides=["control.0.columns={lat: 1, lon: 2}"])
    assert list(tmp_path.glob("out/checkpoints/*.nc")) == []


def test_a_long_step_shows_its_progress(finished, tmp_path, server, monkeypatch):
    from geoidflow.handovers.grids import Nodes, Surfaces
    from geoidflow.steps import bruns

    def shown():
        artifacts = parts_of(server, runs_named(server, "slow-bruns")[-1], "artifacts")
        return [a["data"] for a in artifacts if a["description"] == "Progress of bruns"]

    def slow(config: object, grid: Nodes, quick=bruns.bruns) -> Surfaces:
        assert eventually(lambda: report_progress(0.4) or shown()) == [40]
        return quick(config, grid)

    monkeypatch.setattr(bruns, "bruns", slow)
    geoidflow.run(finished, out=tmp_path / "out", overrides=["name=slow-bruns", "method.alpha=2"])
    assert shown() == [100]


@pytest.fixture
def flaky_site(finished):
    """Serves the stations, but only at the second attempt. Yields an address and its requests."""
    content, requests = (finished.parent / "stations.csv").read_bytes() + b"\n", []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_details):
            """The site itself would print the query."""

        def do_GET(self):
            requests.append(self.path)
            allowed = self.headers["Authorization"] == "Basic YWxpY2U6czNjcmV0"
            found = allowed and self.path == "/survey.csv?token=t0ken"
            self.send_response(404 if not found else 503 if len(requests) == 1 else 200)
            self.end_headers()
            self.wfile.write(content)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        url = f"http://alice:s3cret@127.0.0.1:{site.server_port}/survey.csv?token=t0ken"
        yield {"url": url, "sha256": hashlib.sha256(content).hexdigest()}, requests
        site.shutdown()


def test_downloads_are_retried_bad_input_is_not_and_credentials_go_nowhere(
    finished, tmp_path, server, flaky_site, capfd
):
    (source, requests), out = flaky_site, tmp_path / "out"
    settings = [f"observations.0.source={json.dumps(source)}", "name=downloaded"]
    settings.append(f"vary={json.dumps({'observations.0.source.url': [source['url']]})}")
    geoidflow.run(finished, out=out, overrides=settings)
    assert len(requests) == 2
    assert settled_tasks(server, "downloaded")["read_observations"]["run_count"] == 2

    gone = json.dumps({"url": source["url"].replace("survey", "gone"), "sha256": "a" * 64})
    with pytest.raises(geoidflow.InputError, match=r"gone\.csv is not to be had") as refusal:
        geoidflow.run(finished, out=out, overrides=[f"terrain.source={gone}", "name=downloaded"])
    assert len(requests) == 3
    assert settled_tasks(server, "downloaded")["read_terrain"]["run_count"] == 1

    runs = runs_named(server, "downloaded")
    theirs = {"flow_run_id": {"any_": [run["id"] for run in runs]}}
    eventually(lambda: "Finished in state Failed" in str(ask(server, "logs", logs=theirs)))
    told = [runs, ask(server, "logs", logs=theirs), refusal.value, capfd.readouterr()]
    told += [parts_of(server, run, kind) for run in runs for kind in ("task_runs", "artifacts")]
    told += [path.read_bytes() for path in out.rglob("*") if path.is_file()]
    assert "/survey.csv" in str(runs)
    assert [word for word in ("alice", "s3cret", "t0ken") if word in str(told)] == []
