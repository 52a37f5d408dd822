"""Whole results, their history, the gate, provenance and housekeeping."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoidflow
from geoidflow.flows.reproducing import reproduce
from geoidflow.storage.housekeeping import list_checkpoints, prune_checkpoints
from geoidflow.storage.publication import publishing
from tests import commands
from tests.commands import Background, computed, faulty_command_line, published

OLD = {"geoid.nc": "old", "only-old.gtx": "old", "figures/map.png": "old"}
NEW = {"geoid.nc": "new", "only-new.isg": "new", "figures/map.png": "new"}


def publish(out, files, earlier):
    with publishing(out) as publication:
        for name, text in files.items():
            (publication.staging / name).parent.mkdir(exist_ok=True)
            (publication.staging / name).write_text(text)
        publication.switch(earlier)


def readable(out):
    return {name: (out / name).read_text() for name in OLD | NEW if (out / name).exists()}


@pytest.mark.skipif(os.name == "nt", reason="Windows publishes without links")
def test_at_every_instant_the_folder_shows_one_whole_result(tmp_path, monkeypatch):
    out, instants = tmp_path / "out", []
    publish(out, OLD, [])
    (out / "notes.txt").write_text("the user's own")
    (tmp_path / "outside").write_text("not ours")

    def with_snapshot(action):
        def act(*arguments, **options):
            # The copy is what a kill at this instant would leave, moved elsewhere.
            instants.append(shutil.copytree(out, tmp_path / str(len(instants)), symlinks=True))
            return action(*arguments, **options)

        return act

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, with_snapshot(getattr(os, name)))
        publish(out, NEW, [*OLD, "../outside"])
    shown = [readable(instant) for instant in instants]
    assert shown == [OLD] * shown.count(OLD) + [NEW] * shown.count(NEW)
    assert min(shown.count(OLD), shown.count(NEW)) > 3
    for instant, before in zip([*instants, out], [*shown, NEW], strict=True):
        with publishing(instant):
            pass
        assert readable(instant) == before
        assert not any(path.is_symlink() for path in instant.rglob("*"))
        assert (instant / "notes.txt").exists()
    assert (tmp_path / "outside").exists()


def test_a_file_system_without_links_is_published_to(tmp_path, monkeypatch):
    def refuse(*_arguments):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    publish(tmp_path, OLD, [])
    publish(tmp_path, NEW, OLD)
    assert readable(tmp_path) == NEW


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def test_a_distinct_result_moves_the_last_into_the_history(finished, tmp_path, on_server):
    out = tmp_path / "out"
    before, first = published(out), xr.load_dataset(out / "geoid.nc")
    second = geoidflow.run(finished, out=out, overrides=["method.alpha=30"])
    change, difference = summary_of(out)["change"], (second["geoid"] - first["geoid"]).values
    assert published(out / change["previous"]) == before
    expected = difference.min(), difference.max(), difference.std(ddof=1)
    assert [change["surfaces"][0][key] for key in ("min", "max", "std")] == pytest.approx(expected)
    assert 'method.alpha: "auto" -> 30.0' in change["settings"]
    picture = (out / "change.png").read_bytes()
    assert picture.startswith(b"\x89PNG")

    # Other words about the same numbers are no new result, whatever the gate says of changes.
    reworded = ["method.alpha=30", "description=reworded", "gate.max_change=1e-9"]
    geoidflow.run(finished, out=out, overrides=reworded)
    assert (summary_of(out)["description"], summary_of(out)["change"]) == ("reworded", change)
    assert (out / "change.png").read_bytes() == picture
    assert len(list((out / "history").iterdir())) == 1


def test_results_on_other_nodes_are_compared_where_they_overlap(finished, tmp_path, on_server):
    out = tmp_path / "out"
    first = xr.load_dataset(out / "geoid.nc")["geoid"]
    moved = ["region.north=49.2", "region.south=47.2", "method.name=model"]
    second = geoidflow.run(finished, out=out, overrides=moved)["geoid"]
    difference = second.values[:-2] - first.values[2:]
    (geoid, _) = summary_of(out)["change"]["surfaces"]
    assert (geoid["count"], geoid["max"]) == pytest.approx((difference.size, difference.max()))


def test_the_gate_holds_back_a_bad_result(finished, tmp_path, server, on_server):
    out, path = tmp_path / "out", tmp_path / "stations.csv"
    (good,), before = summary_of(out)["control"], published(out)
    table = pd.read_csv(path)
    table["gravity"] += 300 * np.sin(4 * table["lat"])
    table.to_csv(path, index=False)
    limits = {
        "max_control_std": 1.01 * good["std"],
        "max_control_deviation": 1.01 * max(good["max"], -good["min"]),
        "max_change": 0.05,
    }
    gate = f"gate={json.dumps(limits)}"
    done = commands.geoidflow("run", finished, "--out", out, "--set", gate, server=server)
    assert done.returncode == 1
    assert all(f"gate.{key} is" in done.stderr for key in limits), done.stderr
    assert "Traceback" not in done.stderr
    assert published(out) == before
    assert not (out / "history").exists()

    shutil.copy(path, tmp_path / "bad.csv")
    table["gravity"] -= 300 * np.sin(4 * table["lat"])
    table.to_csv(path, index=False)
    geoidflow.run(finished, out=out, overrides=[gate])
    assert published(out) != before

    (out / "geoid.nc").write_bytes(b"damaged")
    with pytest.raises(geoidflow.GeoidflowError, match="max_change cannot be checked"):
        geoidflow.run(finished, out=out, overrides=[gate, "observations.0.source=bad.csv"])


def test_a_past_result_is_made_again_or_the_changed_input_is_named(
    finished, tmp_path, server, on_server
):
    out, settings = tmp_path / "fresh", ["observations.0.source=stations*.csv"]
    geoidflow.run(finished, out=out, overrides=settings)
    table = pd.read_csv(tmp_path / "stations.csv")
    table[:50].assign(gravity=table["gravity"] + 1).to_csv(tmp_path / "stations2.csv", index=False)
    geoidflow.run(finished, out=out, overrides=settings)
    change = summary_of(out)["change"]
    assert change["inputs"] == [f"added: {tmp_path / 'stations2.csv'}"]
    record = json.loads((out / "provenance.json").read_text())
    assert record["packages"]["numpy"] == np.__version__

    finished.unlink()
    past = out / change["previous"]
    done = commands.geoidflow("reproduce", past, server=server)
    assert (done.returncode, commands.steps_with("cached", done.stdout)) == (0, []), done.stderr
    assert "stations2.csv" in done.stdout
    assert "is identical" in done.stdout
    differences = reproduce(past, None, ["terrain.density=2600"]).differences
    assert any(line.startswith("geoid differs by up to") for line in differences)

    shutil.copy(tmp_path / "dem.xyz", tmp_path / "copy.xyz")
    with (tmp_path / "dem.xyz").open("a") as file:
        file.write("\n")
    with pytest.raises(geoidflow.InputError, match=r"terrain.source: .*dem.xyz has changed"):
        reproduce(past, None)
    alone = shutil.copy(past / "geoid.nc", tmp_path / "mailed.nc")
    assert reproduce(alone, None, [f"terrain.source={tmp_path / 'copy.xyz'}"]).differences == []


def test_pruning_spares_what_results_and_running_flows_use(finished, tmp_path, server, on_server):
    out, folder = tmp_path / "out", tmp_path / "out" / "checkpoints"

    def names():
        return {path.name for path in folder.glob("*.nc")}

    (folder / "mine.nc").write_text("not a checkpoint")
    start = names()
    geoidflow.run(finished, out=out, overrides=["method.alpha=20"])
    superseded = names() - start
    geoidflow.run(finished, out=out)
    geoidflow.run(
        finished, tmp_path / "other", overrides=["method.alpha=30", f"checkpoints={folder}"]
    )
    arguments = ("run", finished, "--out", out, "--set", "method.alpha=40")
    command = faulty_command_line("pause", ["bruns"], *arguments)
    with Background(command, tmp_path, PREFECT_API_URL=server) as running:
        running.wait_for_output("paused")
        everything = names()
        uses = {stored.path.name: stored.use for stored in list_checkpoints(folder)}
        assert set(uses.values()) == {"running", "published", "unused"}
        assert prune_checkpoints(folder, days=1) == []
        assert len(prune_checkpoints(folder, dry_run=True)) == len(superseded) == 6
        done = commands.geoidflow("checkpoints", "prune", out)
        assert "6 checkpoints" in done.stdout, done.stderr
        assert names() == everything - superseded
        running.kill()
        running.assert_leaves_no_process()
    assert len(prune_checkpoints(folder)) == 3
    geoidflow.run(finished, out=out)
    assert computed(out) == set()
