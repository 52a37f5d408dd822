"""From a path, a packaged name or a mapping, with ``--set`` overrides, to a checked config."""

import copy
import glob
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from geoidflow.config.document import Document, KeyPath, parse_document, read_document
from geoidflow.config.problems import explain
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.version import FORMAT_VERSION

ConfigLike: TypeAlias = str | Path | Mapping[str, Any] | Config


def packaged_configs() -> dict[str, Path]:
    """The configs that ship with geoidflow, by name."""
    folder = Path(str(resources.files("geoidflow.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str | Path) -> Path:
    """The file of a path or of a packaged config's name."""
    path, packaged = Path(name).expanduser(), packaged_configs()
    if path.is_file():
        return path.absolute()
    if str(name) in packaged:
        return packaged[str(name)]
    raise InputError(
        f"{name}: there is no such config file. Give a path, or a packaged config: "
        f"{', '.join(packaged)}. `geoidflow init` writes a config to start from."
    )


def load_config(config: ConfigLike, overrides: Sequence[str] = ()) -> Config:
    """Read and check a config. Each override reads ``key.path=value``, the value in YAML.

    Paths in a file are relative to that file; those in a mapping to the working directory.
    """
    folder = Path.cwd()
    if isinstance(config, Config):
        document = Document(config.model_dump(exclude_unset=True))
    elif isinstance(config, Mapping):
        document = Document(copy.deepcopy(dict(config)))
    else:
        path = find_config(config)
        document, folder = read_document(path), path.parent
        if not isinstance(document.values, dict):
            raise InputError(f"{path} holds no keys. `geoidflow init` writes a config to copy.")
        document.values.setdefault("name", path.stem)
    for override in overrides:
        _apply(document, override, folder)
    version = document.values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        place = document.place_of(("format_version",))
        raise InputError(
            f"{place}: format_version {version} is newer than this geoidflow. Upgrade."
        )
    try:
        return Config.model_validate(document.values, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, document, Config) from None


def _apply(document: Document, override: str, folder: Path) -> None:
    name, separator, text = override.partition("=")
    place = f"--set {name}"
    if not separator or not name.strip():
        raise InputError(f"{place}: write key.path=value, as in method.alpha=0.5.")
    parts = re.sub(r"\[(\d+)\]", r".\1", name.strip()).split(".")
    keys: KeyPath = tuple(int(part) if part.isdigit() else part for part in parts)
    value = parse_document(text, place).values
    if keys[-1] in ("source", "checkpoints", "directory") and isinstance(value, str):
        value = _typed_path(value, folder)
    holder = document.values
    for depth, key in enumerate(keys):
        if isinstance(holder, list) and not (isinstance(key, int) and key < len(holder)):
            raise InputError(
                f"{place}: {'.'.join(parts[:depth])} is a list of {len(holder)}. Name an item by "
                "its number from 0, as in observations.0.sigma=2."
            )
        if depth == len(keys) - 1:
            holder[key] = value
            break
        inner = holder[int(key)] if isinstance(holder, list) else holder.get(key)
        if isinstance(keys[depth + 1], int) and not isinstance(inner, list):
            inner = [] if inner is None else [inner]
        elif not isinstance(inner, dict | list):
            inner = _expanded(key, inner)
        holder[key] = holder = inner
    document.places = {k: v for k, v in document.places.items() if k[: len(keys)] != keys}
    document.places[keys] = place


def _expanded(key: str | int, shorthand: Any) -> dict[str, Any]:
    """The mapping that a section's short form stands for."""
    if shorthand is None or key == "source":
        return {}
    if key == "spacing":
        return {"lon": shorthand, "lat": shorthand}
    return {"name" if key == "method" else "source": shorthand}


def _typed_path(text: str, folder: Path) -> str:
    """A path typed at the prompt may also be relative to the working directory."""
    beside_config = glob.glob(text, root_dir=folder)  # noqa: PTH207
    here = glob.glob(text)  # noqa: PTH207
    return str(Path(text).absolute()) if here and not beside_config else text
