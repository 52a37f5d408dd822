"""The config's JSON Schema, with which an editor completes and checks keys."""

import json
from typing import Any

from geoidflow.config.run import Config

_TEXT = {"type": "string"}


def config_schema() -> str:
    """The schema as JSON text. It is made from the config model, so it is never out of date."""
    schema = Config.model_json_schema()
    sections = schema["$defs"]
    # The short forms that validators expand are unknown to pydantic.
    for name, section in sections.items():
        keys = section.get("properties", {})
        if "source" in keys or name in ("Method", "Spacing", "Compute", "Schedule"):
            section["type"] = ["object", "string"] + ["number"] * (name == "Spacing")
        for key in keys:
            if name == "Spacing" or key in ("columns", "epoch"):
                keys[key] = _either(keys[key], _TEXT)
            elif key in ("name", "crs", "variable") and name != "Method":
                keys[key] = _either(keys[key], {"type": "number"})
    terrain, top = sections["Terrain"]["properties"], schema["properties"]
    terrain["density"] = _either(terrain["density"], {"$ref": "#/$defs/DensityGrid"})
    for holder in (top, sections["Output"]["properties"]):
        for key, value in holder.items():
            if value.get("type") == "array":
                holder[key] = _either(value, value["items"], {"type": "null"})
    top["extends"] = {"type": ["string", "array"], "description": "Configs that this one amends."}
    schema |= {"if": {"required": ["extends"]}, "else": {"required": schema.pop("required")}}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | schema | {"title": "geoidflow config"}, indent=2) + "\n"


def _either(*choices: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": list(choices)}
