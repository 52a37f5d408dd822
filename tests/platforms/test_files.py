"""Files as Windows treats them. Each test imitates the rule that it is about."""

import errno
import gzip
import os
import shutil
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr

import geoidflow
from geoidflow.config.folders import output_folder
from geoidflow.config.loading import load_config
from geoidflow.formats import netcdf
from geoidflow.storage import atomic, publication
from geoidflow.storage.checkpoints import reuse_or_compute
from geoidflow.storage.sources import locate
from tests.commands import computed, published
from tests.publishing.test_publishing import NEW, OLD, publish, readable

GRID = xr.DataArray(
    40 + np.arange(12.0).reshape(3, 4) / 8,
    {"lat": [47.0, 48, 49], "lon": [7.0, 8, 9, 10]},
    ("lat", "lon"),
    name="geoid",
)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home that holds the temporary folder, and whose name netCDF4 cannot open."""
    folder, public, real = tmp_path / "Jürgen 测量", tmp_path / "Public", netCDF4.Dataset

    class Refusing(type):  # a subclass of Dataset would break when it is collected
        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

        def __call__(cls, name, *arguments, **options):
            if not str(name).isascii():
                raise PermissionError(errno.EACCES, "Permission denied", str(name))
            return real(name, *arguments, **options)

    (folder / "Temp").mkdir(parents=True)
    public.mkdir()
    monkeypatch.setattr(netCDF4, "Dataset", Refusing("Dataset", (), {}))
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "Temp"))
    monkeypatch.setenv("PUBLIC", str(public))
    with pytest.raises(PermissionError):
        GRID.to_netcdf(folder / "direct.nc", engine="netcdf4")
    yield folder
    assert list(public.iterdir()) == []


@pytest.mark.parametrize("most_copied", [0, 1 << 22])
def test_checkpoints_work_in_a_folder_with_any_name(home, monkeypatch, most_copied):
    monkeypatch.setattr(netcdf, "_MOST_COPIED_BYTES", most_copied)
    made = xr.Dataset({"zeta": GRID, "alpha": -GRID}, attrs={"notes": "é" * 70_000})
    stored = reuse_or_compute(home, "bruns", "a" * 24, lambda: made, lambda _: None, False)
    xr.testing.assert_equal(stored.load(), made)
    assert list(stored.load()) == ["zeta", "alpha"]
    assert stored.attributes().notes == made.notes


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_grids_are_read_and_written_there_by_a_relative_path(home, tmp_path, monkeypatch, kind):
    GRID.assign_attrs(history="long " * 1000).to_netcdf(tmp_path / "a.nc", format=kind)
    (home / "a.nc.gz").write_bytes(gzip.compress((tmp_path / "a.nc").read_bytes()))
    monkeypatch.chdir(home)
    geoidflow.write_grid(geoidflow.read_grid("a.nc.gz"), "b.nc")
    np.testing.assert_array_equal(geoidflow.read_grid("b.nc"), GRID)
    Path("cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-20])
    with pytest.raises(geoidflow.InputError, match="cut off"):
        geoidflow.read_grid("cut.nc")


@pytest.mark.skipif(not hasattr(psutil.Process, "memory_maps"), reason="macOS does not tell")
@pytest.mark.parametrize("name", ["a.gtx", "a.byn", "a.pgm"])
def test_a_packed_grid_is_no_longer_mapped_when_its_folder_is_deleted(tmp_path, monkeypatch, name):
    if name == "a.pgm":
        header = b"P5\n# Offset 40\n# Scale 0.125\n4 3\n65535\n"
        (tmp_path / name).write_bytes(header + np.arange(12, dtype=">u2").tobytes())
    else:
        geoidflow.write_grid(GRID, tmp_path / name)
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    remove, mapped = shutil.rmtree, []

    def remove_and_look(folder, **options):
        mapped.append([m.path for m in psutil.Process().memory_maps() if str(folder) in m.path])
        remove(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", remove_and_look)
    assert set(geoidflow.read_grid(tmp_path / f"{name}.gz").values.flat) == set(GRID.values.flat)
    assert mapped and not any(mapped)


def test_a_missing_drive_is_named(tmp_path, monkeypatch):
    config, folder = load_config("baden-wuerttemberg"), tmp_path / "absent" / "geoid"
    monkeypatch.setattr(Path, "exists", lambda _: False)  # not even the root, as with Q:\
    with pytest.raises(geoidflow.InputError, match="there is no drive"):
        output_folder(config, folder)
    with pytest.raises(geoidflow.InputError, match=r"terrain\.source: .*geoid does not exist"):
        locate(str(folder), "terrain.source")
    lost = pytest.raises(geoidflow.GeoidflowError, match="its drive is gone")
    with lost, atomic.reporting_failure(folder):
        folder.write_text("")


@pytest.fixture
def locks(monkeypatch):
    """Paths that are open elsewhere, so that they can be neither moved, replaced nor deleted."""
    locked = []

    def guarded(action):
        def act(*paths, **options):
            if any(Path(path) in locked for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return action(*paths, **options)

        return act

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(atomic, "_PAUSES", (0,))
    return locked


@pytest.mark.parametrize("has_links", {False, publication._HAS_LINKS})
@pytest.mark.parametrize("name", OLD)
def test_with_a_file_locked_the_old_result_stays_whole_and_the_file_is_named(
    tmp_path, monkeypatch, locks, name, has_links
):
    monkeypatch.setattr(publication, "_HAS_LINKS", has_links)
    publish(tmp_path, OLD, [])
    locks.append(tmp_path / name)
    with pytest.raises(geoidflow.GeoidflowError) as refusal:
        publish(tmp_path, NEW, OLD)
    assert str(refusal.value).startswith(f"{tmp_path / name} is open in another program")
    assert "disk" not in str(refusal.value)
    assert readable(tmp_path) == OLD
    assert not any(path.is_symlink() for path in tmp_path.rglob("*"))
    locks.clear()
    publish(tmp_path, NEW, OLD)
    assert readable(tmp_path) == NEW


def test_a_run_against_a_locked_file_is_finished_by_the_next(finished, monkeypatch, locks):
    monkeypatch.setattr(publication, "_HAS_LINKS", False)
    out = finished.parent / "out"
    before = published(out)
    locks.append(out / "report.html")
    with pytest.raises(geoidflow.GeoidflowError, match=r"report\.html is open in another program"):
        geoidflow.run(finished, out, overrides=["method.alpha=30"], server=False)
    assert published(out) == before
    locks.clear()
    geoidflow.run(finished, out, overrides=["method.alpha=30"], server=False)
    assert computed(out) == set()
    assert published(out)["geoid.nc"] != before["geoid.nc"]
    assert [published(folder) for folder in (out / "history").iterdir()] == [before]


@pytest.mark.parametrize(
    ("content", "told"), [("read by Excel", "is open in"), ("", "disk is full")]
)
def test_a_refusal_is_blamed_on_a_lock_only_if_the_file_has_content(tmp_path, content, told):
    (tmp_path / "file").write_text(content)
    with pytest.raises(geoidflow.GeoidflowError, match=told), atomic.reporting_failure(tmp_path):
        raise PermissionError(errno.EACCES, "Permission denied", str(tmp_path / "file"))


def test_a_single_locked_file_is_named_and_a_brief_lock_is_waited_out(tmp_path, monkeypatch, locks):
    path = tmp_path / "geoid.gtx"
    path.write_text("old")
    locks.append(path)
    with pytest.raises(geoidflow.GeoidflowError, match=r"geoid\.gtx is open in another program"):
        geoidflow.write_grid(GRID, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    monkeypatch.setattr(atomic.time, "sleep", lambda _: locks.clear())
    geoidflow.write_grid(GRID, path)
    np.testing.assert_array_equal(geoidflow.read_grid(path), GRID)


def test_without_links_a_kill_mixes_nothing_and_the_next_run_restores(tmp_path, monkeypatch):
    monkeypatch.setattr(publication, "_HAS_LINKS", False)
    out, instants = tmp_path / "out", []
    publish(out, OLD, [])

    def with_snapshot(action):
        def act(source, *arguments, **options):
            instants.append(shutil.copytree(out, tmp_path / str(len(instants))))
            if Path(source).name == "only-new.isg" and not failed:  # the undoing is watched too
                failed.append(source)
                raise OSError(errno.EIO, "Input/output error")
            return action(source, *arguments, **options)

        return act

    failed = []
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, with_snapshot(getattr(os, name)))
        with pytest.raises(geoidflow.GeoidflowError, match="Input/output"):
            publish(out, NEW, OLD)
        assert readable(out) == OLD
        publish(out, NEW, OLD)
    assert all(len(set(readable(instant).values())) < 2 for instant in instants)
    assert any(readable(instant) not in (OLD, NEW) for instant in instants)
    for instant in instants:
        with publication.publishing(instant):
            assert readable(instant) in (OLD, NEW)
    assert readable(out) == NEW
