"""Find, download and fingerprint the input files."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from geoidflow.config.sources import Download
from geoidflow.errors import InputError
from geoidflow.formats.coefficients import PACKAGED_CHECKSUMS
from geoidflow.formats.registry import companions_of
from geoidflow.parallel.scoped import Scoped
from geoidflow.storage.cache import downloaded
from geoidflow.storage.credentials import public_address
from geoidflow.storage.fingerprints import remembered_checksum
from geoidflow.storage.named_sources import model_file
from geoidflow.storage.providers import NAMED_MODELS

# Files beside a grid or a model that say how to read it, and so are inputs too.
_SIDECARS = (".prj", ".hdr", ".tfw", ".tifw", ".blw", ".wld", ".dbf", ".cpg", ".h77t")

_chosen = Scoped[Mapping[str, Iterable[str]]]({})
# Within its block, the glob at each key finds only the given ones of its files, in their order.
only_files = _chosen.using
chosen_files = _chosen.get


def locate(source: str | Download, key: str) -> list[Path]:
    """The files of a source, in a fixed order. ``key`` names the source in messages."""
    if isinstance(source, Download):
        return [downloaded(source, key)]
    if source in NAMED_MODELS:
        return [model_file(source, key)]
    path = Path(source)
    # The part that exists is no pattern, even if a folder's name holds brackets.
    root = next((folder for folder in (path, *path.parents) if folder.exists()), path)
    pattern = str(path.relative_to(root))
    matches = [root / match for match in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
    # Excel keeps a ~$ file beside each workbook that is open.
    matches = sorted(match for match in matches if not match.name.startswith("~$"))
    matches = [match for match in matches if not match.name.endswith(".aux.xml")]
    files = [path] if path.is_file() else [match for match in matches if match.is_file()]
    if (chosen := _chosen.get().get(key)) is not None:
        found = set(files)
        files = [file for file in map(Path, chosen) if file in found]
    if not files:
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(
            f"{key}: {path} {problem}. Correct the path; it is relative to the config file."
        )
    for file in files:
        if not os.access(file, os.R_OK):
            raise InputError(f"{key}: {file} may not be read. Change its permissions.")
    return files


def checksums(source: str | Download, key: str) -> dict[str, str]:
    """The SHA-256 of each file of a source, by path, address or packaged name."""
    if isinstance(source, Download):
        return {public_address(source.url): source.sha256}
    if source in NAMED_MODELS:
        return {NAMED_MODELS[source].address: NAMED_MODELS[source].sha256}
    if source in PACKAGED_CHECKSUMS:
        return {source: PACKAGED_CHECKSUMS[source]}
    files = [path for file in locate(source, key) for path in (file, *companions_of(file))]
    paths = [path for file in files for path in (file, *_sidecars(file))]
    return {str(path): remembered_checksum(path) for path in paths}


def _sidecars(file: Path) -> list[Path]:
    names = [file.stem + case(suffix) for suffix in _SIDECARS for case in (str.lower, str.upper)]
    names += [file.name + suffix for suffix in (".aux.xml", ".hdr", ".cof", ".msk")]
    if file.suffix.lower() == ".cof":
        names.append(file.stem)
    return [path for path in map(file.with_name, names) if path.is_file()]
