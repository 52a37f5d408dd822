"""How a step is declared, and what follows from that: its call and its checkpoint's key."""

import pkgutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from functools import reduce
from pathlib import PurePath
from typing import Any, get_type_hints

import xarray as xr

from geoidflow.config.run import Config
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.results import resolved_config
from geoidflow.inputs.checksums import Checksums

Stage = Enum("Stage", "READ REMOVE CONTINUE RESTORE BRUNS VALIDATE")


@dataclass(frozen=True)
class Step:
    """The function ``name`` of ``steps/name.py``, from the config and hand-overs to a hand-over.

    Keys of the config are written as paths, such as ``method.bruns``.
    """

    name: str
    stage: Stage
    upstream: tuple[str, ...] = ()  # "a|b" is a if that runs, else b
    _: KW_ONLY
    when: Callable[[Config], object] = lambda _config: True
    settings: tuple[str, ...] = ()  # the keys that it reads
    when_set: tuple[str, ...] = ()  # keys that it reads too, and that count only if they are set
    unread: Callable[[Config], Collection[str]] = lambda _config: ()  # keys within those
    derived: Callable[[Config], Any] | None = None  # whatever else of the config it depends on
    version: int = 1  # raised when the result moves
    option_versions: Mapping[str, int] = field(default_factory=dict)  # when only an option's does
    publishes: tuple[str, ...] = ()  # its facts for summary.json, grids for geoid.nc and tables
    has_check: bool = False  # its module's ``check(config)`` refuses bad input before the run
    digest: str | None = None  # later keys build on its values, whose hash this attribute holds
    adds_to: str | None = None  # a step whose arrays it hands on, and does not store again

    def function(self, name: str | None = None) -> Any:
        """Its function, or another of its module. A cached step is never imported."""
        return pkgutil.resolve_name(f"geoidflow.steps.{self.name}:{name or self.name}")

    def follows(self, done: Collection[str]) -> list[str]:
        """The steps whose results it takes, among those that have run."""
        return [next(n for n in names.split("|") if n in done) for names in self.upstream]

    def compute(self, config: Config, *datasets: xr.Dataset) -> xr.Dataset:
        """Call the function, with each dataset as the hand-over that it asks for."""
        function = self.function()
        _, *kinds, _ = get_type_hints(function).values()
        given = (kind(dataset) for kind, dataset in zip(kinds, datasets, strict=True))
        result: xr.Dataset = function(config, *given).dataset
        notes = notes_of(result)
        if lost := {*notes.pop("tables", ()), *notes} - {"warnings", *self.publishes}:
            raise TypeError(f"{self.name} notes {sorted(lost)}, which it does not publish")
        return result

    def reads(self, key: str) -> bool:
        """Whether a key of the config is, or lies within, one of its settings."""
        return any(f"{key}.".startswith(f"{own}.") for own in (*self.settings, *self.when_set))

    def recipe(self, config: Config, inputs: Checksums, upstream: list[str]) -> Any:
        """Plain values that differ whenever the result may; sources stand by their content."""
        values = resolved_config(config)
        for key, files in inputs.items():
            section, _, last = key.rpartition(".")
            _lookup(values, section)[last] = [[PurePath(n).name, sha] for n, sha in files.items()]
        for key in self.unread(config):
            section, _, last = key.partition(".")
            values[section][last] = type(getattr(config, section)).model_fields[last].default
        versions = [n for key, n in self.option_versions.items() if _lookup(values, key)]
        derived = ([self.derived(config)] if self.derived else []) + versions
        keys = (*self.settings, *(key for key in self.when_set if _lookup(values, key) is not None))
        return {
            "step": self.name,
            "version": self.version,
            "settings": {key: _lookup(values, key) for key in keys},
            "derived": derived[0] if len(derived) == 1 else derived or None,
            "upstream": upstream,
        }


def _lookup(values: Any, key: str) -> Any:
    def inner(holder: Any, part: str) -> Any:
        return holder and (holder[int(part)] if part.isdigit() else holder.get(part))

    return reduce(inner, key.split("."), values)
