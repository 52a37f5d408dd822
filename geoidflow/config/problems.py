"""Turn pydantic's findings into messages that name the place and the cure."""

import difflib
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from geoidflow.config.document import Document, KeyPath
from geoidflow.errors import InputError


def explain(error: ValidationError, document: Document, root: type[BaseModel]) -> InputError:
    """One error that lists every problem of a config."""
    lines = []
    for problem in error.errors(include_url=False):
        # Names of union members also appear in pydantic's paths; they are no keys.
        keys = tuple(
            key
            for key in problem["loc"]
            if not str(key).startswith(("[", "constrained-", "function-")) and key != "str"
        )
        name = ".".join(map(str, keys))
        if problem["type"] == "extra_forbidden" or problem["loc"][-1:] == ("[key]",):
            known = _known_keys(root, keys[:-1])
            nearest = difflib.get_close_matches(str(keys[-1]).lower(), known, 1, 0)
            text = f"unknown key {name}. Did you mean {nearest[0]}? Known: {', '.join(known)}"
        elif problem["type"] == "missing":
            text = f"the key {name} is missing. Add it"
        elif problem["type"] == "value_error":
            text = f"{name}: " * bool(name) + problem["msg"].removeprefix("Value error, ")
        elif problem["type"] == "model_type":
            known = _known_keys(root, keys)
            text = f"{name or 'the config'} must be a mapping with the keys {', '.join(known)}"
        else:
            given = "what was given" if "url" in keys else f"{problem['input']!r:.80}"
            text = f"{name}: {problem['msg'].replace('Input should', 'it should')}, not {given}"
        lines.append(f"{document.place_of(keys)}: {text}.")
    return InputError("\n".join(dict.fromkeys(lines)))


def _known_keys(root: type[BaseModel], keys: KeyPath) -> list[str]:
    annotation: Any = root
    for key in keys:
        for section in _parts(annotation):
            if isinstance(section, type) and key in section.model_fields:
                annotation = section.model_fields[str(key)].annotation
                break
    return [
        name
        for part in _parts(annotation)
        for name in (part.model_fields if isinstance(part, type) else part)
    ]


def _parts(annotation: Any) -> Iterator[type[BaseModel] | tuple[str, ...]]:
    """The sections inside an annotation, and the key sets of its dictionaries."""
    if get_origin(annotation) is None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
    elif get_origin(annotation) is dict and get_origin(get_args(annotation)[0]) is Literal:
        yield get_args(get_args(annotation)[0])
    else:
        for argument in get_args(annotation):
            yield from _parts(argument)
