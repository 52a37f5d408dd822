"""How and when a run is carried out. Nothing here changes a result."""

from pydantic import Field

from geoidflow.chunks import DEFAULT_CHUNK_SIZE
from geoidflow.config.base import LocalPath, Section


class Compute(Section):
    """Dask's workers, by default one thread per core, and the points per chunk."""

    workers: int | None = Field(None, ge=1)
    chunk_size: int = Field(DEFAULT_CHUNK_SIZE, ge=1)


class OperationKeys(Section):
    """The top-level keys that say how a run is carried out."""

    compute: Compute = Compute()
    checkpoints: LocalPath | None = None
