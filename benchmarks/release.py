"""Release 0.2.0, installed from this repository's history, as the peer of the benchmarks."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import MissingDataError

_COMMIT = "b0e7d46c6ca835156ec13bc4ed48fc8d52b33de9"
_ROOT = Path(__file__).resolve().parents[1]
_INSTALLED = _ROOT / "build" / "release-0.2.0"


def release_environment() -> dict[str, str]:
    """Variables under which ``python -P`` imports the release, with today's dependencies."""
    if not _INSTALLED.exists():
        source, target = f"git+{_ROOT.as_uri()}@{_COMMIT}", f"--target={_INSTALLED}"
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", target, source]
        if subprocess.run(pip, check=False).returncode:
            raise MissingDataError(
                f"commit {_COMMIT:.7} cannot be installed; is the clone shallow?"
            )
    return os.environ | {"PYTHONPATH": str(_INSTALLED)}
