"""Tell whoever started a run how its steps are getting on."""

import logging

from geoidflow.parallel.scoped import Scoped


class Watcher:
    """Hears of each step. This one only logs what is announced."""

    def variant_started(self, label: str) -> None:
        """The steps that follow belong to this variant of the config."""

    def announced(self, text: str) -> None:
        """Something that the user should know has happened."""
        logging.getLogger("geoidflow").warning(text)

    def started(self, step: str) -> None:
        """A step has begun."""

    def advanced(self, step: str, fraction: float) -> None:
        """The step's current computation has come this far, from 0 to 1."""

    def finished(self, step: str, status: str, seconds: float) -> None:
        """A step has ended, ``computed`` or ``cached``."""


# Runs started within a block of ``WATCHER.using(watcher)`` report to that watcher.
WATCHER = Scoped(Watcher())
