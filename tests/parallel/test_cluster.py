"""Chunks on threads, on a local cluster and on a `dask scheduler` with workers of its own."""

import contextlib
import os
import threading
import time

import dask
import numpy as np
import pytest
import xarray as xr

import geoidflow
from geoidflow.parallel.chunks import computing_on, listen_to_progress, map_items, worker_count
from geoidflow.parallel.cluster import Cluster
from tests.commands import eventually, free_port
from tests.parallel.scheduler import scheduler_with_workers

pytestmark = pytest.mark.slow

# Workers may not open the tests' folders, and one dies in a chunk when the file `doom` appears.
PRELOAD = """
import os, signal, sys
import geoidflow.parallel.spreading

def refuse(event, arguments):
    if event == "open" and str(arguments[0]).endswith((".csv", ".xyz", ".gfc", ".nc")):
        raise PermissionError(f"a worker opened {arguments[0]}")

def doomed(*arguments, as_task=geoidflow.parallel.spreading.as_task, seen=[]):
    if os.path.exists("doom"):
        seen.append(1)
        if len(seen) == 8:
            os.rename("doom", "done")
            os.kill(os.getpid(), signal.SIGKILL)
    return as_task(*arguments)

sys.addaudithook(refuse)
geoidflow.parallel.spreading.as_task = doomed
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, its two workers, and the folder of the first."""
    folders = [tmp_path_factory.mktemp("worker") for _ in range(2)]
    with scheduler_with_workers(folders, PRELOAD) as (address, workers):
        yield address, workers, folders[0]


def nested():
    """A function for a task that maps again. It is local, so that it is sent to workers as code."""

    def task(shared, item):
        inner = map_items(lambda *_: threading.get_ident(), None, range(5))
        return shared * item, set(inner) == {threading.get_ident()}, worker_count()

    return task


def test_calls_inside_a_task_run_one_by_one(cluster):
    expected, heard = [(3 * item, True, 1) for item in range(4)], []
    with dask.config.set(num_workers=2), listen_to_progress(heard.append):
        assert map_items(nested(), 3, range(4)) == expected
        assert (heard, worker_count()) == ([0.25, 0.5, 0.75, 1], 2)
    with contextlib.closing(Cluster(cluster[0])) as workers, computing_on(workers.map):
        assert map_items(nested(), 3, range(4)) == expected


def test_a_large_array_is_sent_once(cluster):
    large = np.random.default_rng(0).normal(size=2_000_000)

    def received(client):
        events = client.get_events(client.id)
        return sum(event["count"] for _, event in events if event["action"] == "scatter")

    def look(shared, item):
        array = shared["array"]
        return array[item] * shared["factor"], array.flags.writeable and array.flags.aligned

    with contextlib.closing(Cluster(cluster[0])) as workers:
        for factor in (1, 2):
            outcomes = workers.map(look, {"array": large.copy(), "factor": factor}, range(20))
            assert outcomes == [(value * factor, True) for value in large[:20]]
        assert received(workers.connect()) == 1
        with pytest.raises(IndexError):
            workers.map(look, {"array": large, "factor": 1}, [0, large.size])


def test_all_workers_share_the_chunks_without_a_broadcast_while_replicas_are_reduced(cluster):
    large = np.arange(5e6)

    def look(shared, item):
        time.sleep(0.005)
        return shared[item], os.getpid()

    with contextlib.closing(Cluster(cluster[0])) as workers:
        client = workers.connect()
        assert client.amm.running()
        for _ in range(2):
            values, processes = zip(*workers.map(look, large, range(200)), strict=True)
            assert values == tuple(range(200))
            assert min(processes.count(worker.pid) for worker in cluster[1]) > 20
            client.amm.run_once()
            assert eventually(lambda: [len(has) for has in client.who_has().values()] == [1])
        assert "replicate" not in {event["action"] for _, event in client.get_events("all")}


def test_a_chunk_that_fails_on_a_file_is_not_taken_for_a_lost_cluster(cluster, tmp_path):
    with contextlib.closing(Cluster(cluster[0])) as workers, pytest.raises(OSError, match="gone"):
        workers.map(lambda path, _: path.read_text(), tmp_path / "gone", range(2))


def test_workers_that_cannot_read_the_inputs_get_only_chunks(
    finished, tmp_path, cluster, monkeypatch, caplog
):
    monkeypatch.setattr("geoidflow.execution.placing.SMALL_BYTES", 0)
    threaded, settings = xr.load_dataset(tmp_path / "out/geoid.nc"), [f"compute={cluster[0]}"]
    result = geoidflow.run(finished, tmp_path / "new", overrides=settings, server=False)
    xr.testing.assert_equal(result, threaded)
    assert caplog.text.count("the workers get only the chunks") == 1
    assert "cannot read" in caplog.text


def test_a_scheduler_gives_the_threaded_result_also_when_a_worker_is_killed(
    finished, tmp_path, cluster, on_server
):
    (address, workers, folder), out = cluster, tmp_path / "out"
    threaded = xr.load_dataset(out / "geoid.nc")
    settings = [f"compute={{scheduler: '{address}', chunk_size: 100}}"]
    xr.testing.assert_equal(geoidflow.run(finished, out, overrides=settings, force=True), threaded)
    (folder / "doom").touch()
    xr.testing.assert_equal(geoidflow.run(finished, out, overrides=settings, force=True), threaded)
    assert (folder / "done").exists()
    assert eventually(workers[0].poll) == -9
    assert workers[1].poll() is None


def test_a_local_cluster_has_its_memory_limit_and_gives_the_threaded_result(
    finished, tmp_path, on_server, monkeypatch
):
    limits, close = [], Cluster.close

    def look_and_close(cluster):
        if cluster._client is not None:
            limits.extend(
                w["memory_limit"] for w in cluster._client.scheduler_info()["workers"].values()
            )
        close(cluster)

    monkeypatch.setattr(Cluster, "close", look_and_close)
    threaded = xr.load_dataset(tmp_path / "out" / "geoid.nc")
    settings = ["compute={scheduler: local, workers: 2, memory_limit: 1500MB, chunk_size: 200}"]
    xr.testing.assert_equal(geoidflow.run(finished, tmp_path / "new", overrides=settings), threaded)
    assert limits == [1.5e9] * 2


def test_an_unreachable_scheduler_is_a_clear_error_within_30_seconds(finished, tmp_path, on_server):
    address, run, start = f"tcp://127.0.0.1:{free_port()}", geoidflow.run, time.monotonic()
    with pytest.raises(geoidflow.GeoidflowError, match=f"scheduler at {address} does not answer"):
        run(finished, out=tmp_path / "out", overrides=[f"compute={address}"])
    assert time.monotonic() - start < 30
