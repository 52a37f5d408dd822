"""Read and check the global model."""

import threading
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from geoidflow.config.inputs import Model
from geoidflow.config.method import Method
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.coefficients import PACKAGED_CHECKSUMS, read_model_with_warnings
from geoidflow.harmonics.combination import combined
from geoidflow.harmonics.model import HIGHEST_DEGREE, GravityModel
from geoidflow.reference.tides import TideSystem
from geoidflow.storage.sources import checksums, locate

# By max_degree. A step waits for the thread that is reading its model ahead.
_loading: dict[int | None, threading.Lock] = {}


def load_model(config: Config) -> GravityModel:
    """The config's model in the run's tide system. It is kept for the next steps."""
    return _loaded(config)[0]


def read_models_ahead(config: Config) -> None:
    """Begin to load a packaged model on a thread: hashing and copying it leave Python free.

    A file's text would be parsed no sooner for it.
    """

    def read() -> None:
        with suppress(InputError, OSError):  # the step that needs the model reports it
            load_model(config)
            if config.control and config.uses_observations:
                load_model(as_model_alone(config, None))

    if str(config.model.source) in PACKAGED_CHECKSUMS and config.model.extended_by is None:
        threading.Thread(target=read).start()


def as_model_alone(config: Config, degree: int | None) -> Config:
    """The config with ``method: model``, up to a degree; None is the whole model."""
    model = config.model.model_copy(update={"max_degree": degree, "harmonics": "spherical"})
    return config.model_copy(update={"model": model, "method": Method(name="model")})


def model_notes(config: Config) -> tuple[dict[str, Any], list[str]]:
    """What was understood of the model, and warnings of what had to be assumed."""
    model, stated, warnings = _loaded(config)
    facts = {"name": model.name, "max_degree": model.max_degree, "tide_system": stated}
    return facts | {"gm": model.gm, "radius": model.radius}, list(warnings)


def _loaded(config: Config) -> tuple[GravityModel, TideSystem | None, list[str]]:
    contents = tuple(checksums(config.model.source, "model.source").values())
    if extension := config.model.extended_by:
        contents += tuple(checksums(extension.source, "model.extended_by.source").values())
    settings = config.model.model_copy(update={"harmonics": "spherical"})  # both read the same
    with _loading.setdefault(settings.max_degree, threading.Lock()):
        return _load(settings, config.datum.tide_system, contents)


@lru_cache(maxsize=2)  # the run's, and the whole model that it is compared with
def _load(
    settings: Model, tide_system: TideSystem, _contents: tuple[str, ...]
) -> tuple[GravityModel, TideSystem | None, list[str]]:
    if settings.extended_by is None:
        return _read(settings, "model", tide_system)
    # The first model may well end below max_degree, so it is cut only afterwards.
    first, stated, warnings = _read(
        settings.model_copy(update={"max_degree": None}), "model", tide_system
    )
    first = first.truncated(min(first.max_degree, settings.max_degree or HIGHEST_DEGREE))
    of_second = settings.model_copy(update=dict(settings.extended_by))
    second, _, more = _read(of_second, "model.extended_by", tide_system)
    return combined(first, second), stated, warnings + more


def _read(
    settings: Model, key: str, tide_system: TideSystem
) -> tuple[GravityModel, TideSystem | None, list[str]]:
    source: str | Path
    if isinstance(settings.source, str) and settings.source in PACKAGED_CHECKSUMS:
        source = settings.source
    else:
        source, *others = locate(settings.source, f"{key}.source")
        if [other.name for other in others] not in ([], [f"{source.name}.cof"]):
            raise InputError(f"{key}.source matches {source} and other files. Name one model.")
    model, warnings = read_model_with_warnings(source, settings.max_degree, settings.epoch)
    if model.max_degree > HIGHEST_DEGREE:
        raise InputError(
            f"{source} has degree {model.max_degree}. Set model.max_degree to {HIGHEST_DEGREE} "
            "or less."
        )
    if settings.tide_system and model.tide_system not in (None, settings.tide_system):
        raise InputError(
            f"{source} states that it is {model.tide_system}, but {key}.tide_system is "
            f"{settings.tide_system}. Remove that key; datum.tide_system sets the result's system."
        )
    if key != "model" and not (model.tide_system or settings.tide_system):
        raise InputError(f"{source} does not state its tide system. Set {key}.tide_system.")
    model = replace(model, tide_system=model.tide_system or settings.tide_system)
    return model.in_tide_system(tide_system), model.tide_system, warnings
