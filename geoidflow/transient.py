"""The failures that are worth another try."""

from geoidflow.errors import GeoidflowError


class TransientError(GeoidflowError):
    """A download broke off, or a cluster lost its workers. Bad input is never one of these."""
