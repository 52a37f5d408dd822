"""The keys of ``method`` that belong to Stokes and Hotine."""

from geoidflow.config.base import Section


class IntegralKeys(Section):
    """How the residuals are gridded and integrated."""
