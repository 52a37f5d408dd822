"""Whole steps on the workers of a scheduler, which here see all files."""

import contextlib
import json
import time

import pytest
import xarray as xr

import geoidflow
from geoidflow.execution.progress import WATCHER, Watcher
from geoidflow.execution.run import starting_run
from geoidflow.parallel.chunks import listen_to_progress, map_items
from geoidflow.parallel.cluster import Cluster
from geoidflow.publishing.gate import GateError
from geoidflow.steps.graph import planned_steps
from geoidflow.steps.step import Step
from geoidflow.storage.checkpoints import Checkpoint
from tests.commands import computed, eventually, published
from tests.parallel.scheduler import scheduler_with_workers
from tests.surveys import small_project

pytestmark = pytest.mark.slow

# A worker dies in the step that the file `doom` names, as long as that is there.
PRELOAD = """
import os, pathlib, signal
from geoidflow.steps.step import Step

def doomed(step, *given, compute=Step.compute, doom=pathlib.Path("../doom")):
    if doom.exists() and doom.read_text() == step.name:
        os.kill(os.getpid(), signal.SIGKILL)
    return compute(step, *given)

Step.compute = doomed
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, its three workers, and the file `doom`."""
    home = tmp_path_factory.mktemp("cluster")
    folders = [home / name for name in "abc"]
    for folder in folders:
        folder.mkdir()
    with scheduler_with_workers(folders, PRELOAD) as (address, workers):
        yield address, workers, home / "doom"


@pytest.fixture(scope="module")
def threaded(tmp_path_factory):
    """A config, and its output folder from threads."""
    folder = tmp_path_factory.mktemp("threaded")
    config = small_project(folder)
    geoidflow.run(config, folder / "out", server=False)
    return config, folder / "out"


@pytest.fixture
def run(cluster, threaded, tmp_path, monkeypatch):
    """Runs on the cluster, where no step counts as small."""
    monkeypatch.setattr("geoidflow.execution.placing.SMALL_BYTES", 0)

    def on_cluster(*settings, config=threaded[0], server=False):
        overrides = [f"compute={{scheduler: '{cluster[0]}', chunk_size: 200}}", *settings]
        return geoidflow.run(config, tmp_path / "out", overrides=overrides, server=server)

    return on_cluster


def workers_of(out):
    steps = json.loads((out / "summary.json").read_text())["steps"]
    return {step["name"]: step.get("worker") for step in steps}


def test_the_flow_reads_no_stations_and_no_dem_and_gives_the_threaded_result(
    run, cluster, threaded, tmp_path, monkeypatch, on_server
):
    loaded, load = set(), Checkpoint.load

    def noting(checkpoint, only=None):
        dataset = load(checkpoint, only)
        loaded.update(dataset.data_vars)
        return dataset

    monkeypatch.setattr(Checkpoint, "load", noting)
    monkeypatch.setattr(Step, "compute", None)
    result, out = run(server=True), tmp_path / "out"
    xr.testing.assert_equal(result, xr.load_dataset(threaded[1] / "geoid.nc"))
    xr.testing.assert_equal(result, xr.load_dataset(out / "geoid.nc"))
    assert published(out).keys() == published(threaded[1]).keys()
    assert all(workers_of(out).values())
    assert loaded == set(result.data_vars) - {"crs"}
    assert not list(out.rglob(".mark*"))
    run()
    assert computed(out) == set()

    settings = [f"compute={cluster[0]}", "datum.w0=62636850", "gate.max_change=0.01"]
    config, told = geoidflow.load_config(threaded[0], settings), []
    with starting_run(config, out, False) as changed:
        for step in planned_steps(config):
            changed.checkpoint(step)
        with pytest.raises(GateError, match="is not published"):
            changed.publish(lambda change, _: told.append(change))
    assert told[0]["surfaces"][0]["mean"] > 0.1


def test_small_steps_and_those_too_large_for_a_worker_stay(run, tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr("geoidflow.execution.placing.SMALL_BYTES", 32e6)
        run("method=model")
    assert not any(workers_of(tmp_path / "out").values())
    monkeypatch.setattr("geoidflow.execution.placing._WORKER_BYTES", 3e9)
    run("method=model", "datum.w0=62636850")
    assert not any(workers_of(tmp_path / "out").values())
    assert "none has a memory limit of 4.3 GB" in caplog.text


def test_bad_input_has_the_same_message(run, tmp_path):
    config = small_project(tmp_path)
    (tmp_path / "stations.csv").write_text("lon,lat,colour\n1,2,3\n")
    with pytest.raises(geoidflow.InputError) as here:
        geoidflow.run(config, tmp_path / "other", server=False)
    with pytest.raises(geoidflow.InputError) as there:
        run(config=config)
    assert str(there.value) == str(here.value)


def test_chunks_reach_all_workers_and_progress_comes_back_until_the_run_ends(cluster, tmp_path):
    def chunk(folder, item):
        import os

        time.sleep(0.2)
        (folder / f"{item}-{os.getpid()}").touch()

    def interrupt(fraction):
        if fraction >= 0.15:
            raise KeyboardInterrupt

    def work():
        try:
            map_items(chunk, tmp_path, range(96))
        finally:
            (tmp_path / "ended").touch()

    with contextlib.closing(Cluster(cluster[0])) as workers, listen_to_progress(interrupt):
        with pytest.raises(KeyboardInterrupt):
            workers.lead(min(workers.memory_limits()), work)
        assert eventually((tmp_path / "ended").exists)
    done = [path.name.split("-")[1] for path in tmp_path.glob("*-*")]
    assert set(done) == {str(worker.pid) for worker in cluster[1]}
    assert 14 <= len(done) < 96


def test_the_chunks_of_a_paused_worker_go_to_the_others(cluster):
    def set_pause(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    def chunk(_, item):
        time.sleep(0.02)
        return item

    def pause(fraction):
        client.run(set_pause, 0.001, workers=[leader])

    with contextlib.closing(Cluster(cluster[0])) as workers:
        client, leader = workers.connect(), min(workers.memory_limits())
        with listen_to_progress(pause):
            assert workers.lead(leader, lambda: map_items(chunk, None, range(200))) == [*range(200)]
        assert leader not in workers.memory_limits()
        client.run(set_pause, 0.8, workers=[leader])
        assert eventually(lambda: leader in workers.memory_limits())


def test_a_step_that_kills_two_workers_is_done_by_the_flow(run, cluster, threaded, tmp_path):
    class Listener(Watcher):
        def announced(self, text):
            told.append(text)

    told = []
    cluster[2].write_text("remove_terrain")
    with WATCHER.using(Listener()):
        xr.testing.assert_equal(run(), xr.load_dataset(threaded[1] / "geoid.nc"))
    assert [text.endswith("remove_terrain begins again.") for text in told] == [True] * 2
    assert [step for step, by in workers_of(tmp_path / "out").items() if not by] == [
        "remove_terrain"
    ]
    assert [worker.poll() for worker in cluster[1]].count(None) == 1
