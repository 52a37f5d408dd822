"""Run the named benchmarks, or all, and print a Markdown table."""

import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measuring import print_figures


def main(names: list[str]) -> None:
    """Measure and print."""
    files = sorted(Path(__file__).parent.glob("[!_]*.py"))
    known = [file.stem for file in files if "\ndef measure(" in file.read_text()]
    if unknown := sorted(set(names) - set(known)):
        sys.exit(f"There is no benchmark {unknown[0]}. Choose from: {', '.join(known)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Reached | Target | Error |\n|---|---|---|---|")
    for name in names or known:
        # In a process of its own: a command's peak memory starts from that of what started it.
        sys.stdout.flush()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(print_figures, name).result()


if __name__ == "__main__":
    main(sys.argv[1:])
