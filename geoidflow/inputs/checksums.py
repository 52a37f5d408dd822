"""The checksums of all inputs of a config."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from pydantic import BaseModel

from geoidflow.config.run import Config
from geoidflow.config.sources import Download
from geoidflow.inputs.named_dems import named_tiles
from geoidflow.storage.fingerprints import remembered_checksum
from geoidflow.storage.providers import NAMED_DEMS
from geoidflow.storage.sources import checksums

# For each config key that names a source: the SHA-256 of each of its files.
Checksums: TypeAlias = dict[str, dict[str, str]]


def input_checksums(config: Config, among: Callable[[str], bool] = lambda _key: True) -> Checksums:
    """Fingerprint every file that the run reads. Only a named DEM is downloaded for this."""
    sources = {key: source for key, source in named_sources(config) if among(key)}
    # A mistake in a path should not wait for a download.
    order = sorted(sources, key=lambda key: str(sources[key]) in NAMED_DEMS)
    found = {key: source_checksums(config, sources[key], key) for key in order}
    return {key: found[key] for key in sources}


def source_checksums(config: Config, source: str | Download, key: str) -> dict[str, str]:
    """Those of one source. A named DEM's are of the tiles that the region needs."""
    if config.terrain is None or str(source) not in NAMED_DEMS:
        return checksums(source, key)
    tiles = named_tiles(config.terrain, config.region.terrain_window)[key]
    return {address: remembered_checksum(path) for address, path in tiles.items()}


def named_sources(value: object, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every ``source`` in the config with its key."""
    if isinstance(value, Config) and not value.uses_observations:
        value = value.model_copy(update={"observations": []})
    if isinstance(value, BaseModel | list):
        for name, inner in value if isinstance(value, BaseModel) else enumerate(value):
            if name == "source" and not isinstance(inner, list | None):
                yield f"{prefix}source", inner
            else:
                yield from named_sources(inner, f"{prefix}{name}.")
