"""What all sections of the config share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Section(BaseModel):
    """An immutable group of keys that refuses unknown ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def absolute_path(text: str, info: ValidationInfo) -> str:
    """Anchor a path at the config file's folder, so that a run works from anywhere."""
    folder = (info.context or {}).get("folder") or Path.cwd()
    return str(folder / Path(text).expanduser())


def text_validator(change: Callable[[str], Any]) -> BeforeValidator:
    """A validator that rewrites text and passes all else on."""
    return BeforeValidator(lambda value: change(value) if isinstance(value, str) else value)


def as_text(value: Any) -> Any:
    """Paths, and names that YAML took for numbers, as text."""
    return str(value) if isinstance(value, Path | int | float) else value


def as_list(value: Any) -> Any:
    """Let one item stand for a list of one, and nothing for an empty list."""
    return [] if value is None else [value] if isinstance(value, str | dict) else value


# Choices are matched in any letter case, with hyphens or blanks for underscores.
LOOSE = text_validator(lambda text: text.strip().lower().replace("-", "_").replace(" ", "_"))
Text = Annotated[str, BeforeValidator(as_text)]
LocalPath = Annotated[Text, AfterValidator(absolute_path)]
