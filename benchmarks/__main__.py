"""Run the named benchmarks, or all, and print a Markdown table."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import MissingDataError


def main(names: list[str]) -> None:
    """Measure and print."""
    files = sorted(Path(__file__).parent.glob("[!_]*.py"))
    known = [file.stem for file in files if "\ndef measure(" in file.read_text()]
    if unknown := sorted(set(names) - set(known)):
        sys.exit(f"There is no benchmark {unknown[0]}. Choose from: {', '.join(known)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Reached | Target | Error |\n|---|---|---|---|")
    for name in names or known:
        try:
            for row in import_module(f"benchmarks.{name}").measure():
                print(f"| {row.work} | {row.reached} | {row.target} | {row.error} |", flush=True)
        except MissingDataError as reason:
            print(f"| {name} | skipped: {reason} | | |")


if __name__ == "__main__":
    main(sys.argv[1:])
