"""Show a run's steps and downloads as they go by."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.markup import escape
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from geoidflow.cli.ctrl_c import heed_ctrl_c
from geoidflow.cli.terminal import console, printable, say
from geoidflow.execution.progress import WATCHER, Watcher
from geoidflow.storage.downloads import DOWNLOAD_WATCHER, DownloadWatcher


class _Display(Watcher, DownloadWatcher):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar = progress.add_task("starting", total=None)

    def variant_started(self, label: str) -> None:
        say(label, "bold")

    def started(self, step: str) -> None:
        heed_ctrl_c()
        self._progress.reset(self._bar, total=1.0, description=step)

    def advanced(self, step: str, fraction: float) -> None:
        self._progress.update(self._bar, completed=min(fraction, 0.99))

    def announced(self, text: str) -> None:
        say(text)

    def received(self, name: str, done: int, total: int | None) -> None:
        size = f"{done / 1e6:.1f}" + (f" of {total / 1e6:.1f}" if total else "")
        share = min(done / total, 0.99) if total else 0
        text = escape(f"{printable(name)}: {size} MB")
        self._progress.update(self._bar, total=1.0, completed=share, description=text)

    def finished(self, step: str, status: str, seconds: float) -> None:
        say(f"  {step:<20}{status:<9}{seconds:6.2f} s", "dim" if status == "cached" else "")


@contextmanager
def showing_progress() -> Iterator[None]:
    """A line for each finished step and, on a terminal, a bar for the running one."""
    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    display = _Display(bar)
    with bar, WATCHER.using(display), DOWNLOAD_WATCHER.using(display):
        yield
