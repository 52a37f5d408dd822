"""Content-addressed checkpoints: one netCDF file per step, named by all that determines it.

A file ends in the SHA-256 of all before it, which netCDF readers ignore. Damage is therefore found
without handing a broken file to the HDF5 library, which can crash on one.
"""

import hashlib
import json
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import filelock
import numpy as np
import xarray as xr

from geoidflow.formats.netcdf import netcdf_attributes, open_netcdf, write_netcdf
from geoidflow.storage.atomic import replacing, reporting_failure
from geoidflow.storage.fingerprints import checksum
from geoidflow.storage.leases import Claim
from geoidflow.version import FORMAT_VERSION

CHECKPOINT_NAME = re.compile(r"(?P<step>\w+)-(?P<key>[0-9a-f]{24})\.nc")

_SEAL = b"geoidflow-sha256:"
_SEAL_SIZE = len(_SEAL) + 64
_MOST_HELD_BYTES = 1 << 24  # beyond this, reading it again is little beside the step's own work


@dataclass(frozen=True)
class Checkpoint:
    """A step's stored result, and how this run came by it. Later steps' keys build on ``key``."""

    step: str
    key: str
    path: Path
    status: Literal["computed", "cached"]
    seconds: float
    held: xr.Dataset | None = field(default=None, repr=False, compare=False)  # if small and new
    base: "Checkpoint | None" = None  # whose arrays it adds to
    worker: str | None = None  # the address of the one that carried out the step, if one did

    def load(self, only: Collection[str] | None = None) -> xr.Dataset:
        """The result in memory, or some of its arrays, as a copy that is the caller's own."""
        if self.held is None:
            with open_netcdf(self.path) as stored:
                own = _chosen(stored, only).load().drop_encoding()
        else:
            own = _as_stored(_chosen(self.held, only))
        return added_to(self.base.load(only), own) if self.base else own

    def in_its_file(self) -> "Checkpoint":
        """Without arrays, for another process."""
        return replace(self, held=None, base=self.base and self.base.in_its_file())

    def attributes(self) -> xr.Dataset:
        """The result's attributes, without reading its arrays."""
        held = self.held
        return xr.Dataset(attrs=netcdf_attributes(self.path) if held is None else held.attrs)


class StoredResults(Mapping[str, xr.Dataset]):
    """The results of checkpoints by step. Each is read when it is first asked for."""

    def __init__(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        self._checkpoints = checkpoints
        self._loaded: dict[str, xr.Dataset] = {}

    def __getitem__(self, step: str) -> xr.Dataset:
        if step not in self._loaded:
            self._loaded[step] = self._checkpoints[step].load()
        return self._loaded[step]

    def __contains__(self, step: object) -> bool:
        return step in self._checkpoints

    def __iter__(self) -> Iterator[str]:
        return iter(self._checkpoints)

    def __len__(self) -> int:
        return len(self._checkpoints)


def added_to(base: xr.Dataset, own: xr.Dataset) -> xr.Dataset:
    """A result of which only the arrays that an earlier one lacks were stored."""
    return own.assign({name: base[name] for name in base.data_vars if name not in own})


def checkpoint_key(recipe: Any) -> str:
    """The hash of everything that determines a step, given as plain JSON values."""
    text = json.dumps([FORMAT_VERSION, recipe], sort_keys=True, allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def checkpoint_path(folder: Path, step: str, key: str) -> Path:
    """Where a checkpoint is or will be."""
    return folder / f"{step}-{key}.nc"


def checkpoint_lock(path: Path) -> filelock.BaseFileLock:
    """The lock to hold while making or removing a checkpoint. It ends with its holder."""
    (path.parent / ".locks").mkdir(parents=True, exist_ok=True)
    # A lock's file cannot be removed safely, so each step has only a few, whatever the keys.
    return filelock.FileLock(path.parent / ".locks" / f"{path.stem[:-22]}.lock")


def reused(folder: Path, step: str, key: str) -> Checkpoint | None:
    """An intact checkpoint, if there is one."""
    start, path = time.perf_counter(), checkpoint_path(folder, step, key)
    with checkpoint_lock(path):
        if is_intact(path):
            return Checkpoint(step, key, path, "cached", time.perf_counter() - start)
    return None


def reuse_or_compute(
    folder: Path, step: str, key: str, compute: Callable[[], xr.Dataset], claim: Claim, force: bool
) -> Checkpoint:
    """Reuse an intact checkpoint, else compute and store it. Runs side by side compute it once."""
    start, path = time.perf_counter(), checkpoint_path(folder, step, key)
    claim(path.name)
    with checkpoint_lock(path):
        if not force and is_intact(path):
            return Checkpoint(step, key, path, "cached", time.perf_counter() - start)
        for leftover in folder.glob(f".{path.name}.*.partial"):
            leftover.unlink()
        dataset = compute().assign_attrs(format_version=FORMAT_VERSION, step=step, key=key)
        with reporting_failure(folder), replacing(path, is_sealed=True) as temporary:
            write_netcdf(dataset, temporary)
            seal = _SEAL + checksum(temporary).encode()
            with temporary.open("ab") as file:
                file.write(seal)
    held = dataset if dataset.nbytes <= _MOST_HELD_BYTES else None
    return Checkpoint(step, key, path, "computed", time.perf_counter() - start, held)


def _chosen(dataset: xr.Dataset, only: Collection[str] | None) -> xr.Dataset:
    return dataset if only is None else dataset[[name for name in only if name in dataset]]


def _as_stored(dataset: xr.Dataset) -> xr.Dataset:
    """Laid out row by row as a file gives it, or sums could round otherwise after a reuse."""
    variables = dataset.variables
    rows = {name: np.array(variables[name].values, order="C") for name in dataset.data_vars}
    return dataset.copy(data=rows).drop_encoding()


def is_intact(path: Path) -> bool:
    """Whether a checkpoint exists and holds exactly the bytes that were written."""
    if not path.is_file():
        return False
    digest, remaining = hashlib.sha256(), path.stat().st_size - _SEAL_SIZE
    with path.open("rb") as file:
        while remaining > 0 and (block := file.read(min(remaining, 1 << 20))):
            digest.update(block)
            remaining -= len(block)
        return file.read() == _SEAL + digest.hexdigest().encode()
