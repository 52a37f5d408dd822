"""Where an input comes from: a path, a glob or a download."""

from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo

from geoidflow.config.base import Section, Text, absolute_path
from geoidflow.formats.coefficients import PACKAGED_CHECKSUMS


class Download(Section):
    """A file that is fetched once into the user's cache."""

    url: str = Field(pattern=r"^(https?|ftp|file)://")
    sha256: Annotated[Text, AfterValidator(str.lower)] = Field(pattern=r"^[0-9a-fA-F]{64}$")


def _local(text: str, info: ValidationInfo) -> str:
    if "://" in text:
        raise ValueError("an address needs a checksum: write {url: ..., sha256: ...}")
    return absolute_path(text, info)


def _model(text: str, info: ValidationInfo) -> str:
    return text.upper() if text.upper() in PACKAGED_CHECKSUMS else _local(text, info)


def _kind(value: Any) -> str:
    return "[download]" if isinstance(value, dict | Download) else "[path]"


_Remote = Annotated[Download, Tag("[download]")]
Source = Annotated[
    Annotated[Text, AfterValidator(_local), Tag("[path]")] | _Remote, Discriminator(_kind)
]
ModelSource = Annotated[
    Annotated[Text, AfterValidator(_model), Tag("[path]")] | _Remote, Discriminator(_kind)
]
