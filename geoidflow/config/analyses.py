"""The top-level keys that ask for optional steps on the result."""

from geoidflow.config.base import Section


class AnalysisKeys(Section):
    """``height_datums`` and ``ellipsoid_fit``."""
