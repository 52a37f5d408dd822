"""The time and the memory that a run will need, roughly."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from geoidflow.config.run import Config
from geoidflow.inputs.model import load_model
from geoidflow.parallel.chunks import worker_count
from geoidflow.parallel.machine import memory_limit


class _Cost(NamedTuple):
    memory: float  # bytes at the run's peak
    seconds: float  # of one core


# For one of each thing that ``counts`` gives.
_COSTS = {
    "run": _Cost(600e6, 3),
    "coefficient": _Cost(40, 0),
    "node": _Cost(550, 0),
    "cell": _Cost(50, 0),
    "block": _Cost(120, 0),
    "tiled cell": _Cost(0, 0),
    "tile at once": _Cost(200e6, 0),
    "station": _Cost(1900, 0),
    "pair": _Cost(50, 0),
    "square degree": _Cost(2e6, 0),
}
_SERIAL_SHARE = 0.4
_WIDEST_SOLUTION = 400
_MOST_DENSE_ROWS = 8000


class Needs(NamedTuple):
    """Of a run without checkpoints, on this machine's threads."""

    memory: float  # bytes
    seconds: float
    threads: int

    def lines(self) -> list[tuple[str, str]]:
        """As ``geoidflow check`` prints them."""
        threads = f"{self.threads} thread" + "s" * (self.threads > 1)
        return [
            ("Time", f"about {_duration(self.seconds)} for the steps, on {threads}"),
            ("Memory", f"about {self.memory / 1e9:.1f} GB"),
        ]

    def warnings(self, config: Config) -> list[str]:
        """One, if this machine has less memory."""
        if self.memory <= (limit := memory_limit()):
            return []
        cure = (
            "Use a smaller region, fewer stations, or a cluster with a larger worker."
            if config.compute.scheduler in ("threads", "local")
            else "A worker that sees the inputs and the output folder must have that much."
        )
        return [
            f"The run needs about {self.memory / 1e9:.1f} GB of memory, but this machine allows "
            f"it {limit / 1e9:.1f} GB. {cure}"
        ]


def estimate_needs(config: Config, found: Mapping[str, Any]) -> Needs:
    """From what ``check_inputs`` found."""
    threads = config.compute.workers or worker_count()
    amounts = counts(config, found, threads).items()
    memory = sum(count * _COSTS[thing].memory for thing, count in amounts)
    seconds = sum(count * _COSTS[thing].seconds for thing, count in amounts)
    share = _SERIAL_SHARE + (1 - _SERIAL_SHARE) / min(threads, worker_count())
    return Needs(memory, share * seconds, threads)


def counts(config: Config, found: Mapping[str, Any], threads: int) -> dict[str, float]:
    """How many there are of each thing that has a cost."""
    lon, lat = config.region.nodes()
    terrain = found.get("terrain", {"rows": 0, "columns": 0})
    cells, factor = terrain["rows"] * terrain["columns"], terrain.get("overview_factor")
    stations = sum(facts["used"] for facts in found.get("observations", []))
    window = config.region.data_window
    area = (window.east - window.west) * (window.north - window.south) * bool(stations)
    dense = config.method.errors or config.method.operator == "kernel"
    by_tile = factor and {"block": cells / factor**2, "tiled cell": cells, "tile at once": threads}
    return (by_tile or {"cell": cells}) | {
        "run": 1,
        "coefficient": load_model(config).max_degree ** 2,
        "node": lon.size * lat.size,
        "station": stations,
        "pair": min(stations, _MOST_DENSE_ROWS) ** 2 * dense,
        "square degree": min(area, _WIDEST_SOLUTION),
    }


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(float(f'{seconds:.1g}'), 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
