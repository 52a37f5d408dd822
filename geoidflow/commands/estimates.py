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


# For one of each thing that ``counts`` gives. They are fitted to Auvergne and to the simulated
# surveys of benchmarks/simulated_country.py, from 100,000 to 4 million stations and also with the
# model alone, on the machine of docs/performance.md. A pair's, a block's and a tile's memory are
# round figures for their arrays.
_COSTS = {
    "run": _Cost(330e6, 1.5),
    "coefficient": _Cost(20, 0),
    "node": _Cost(450, 7e-6),
    "cell": _Cost(30, 1e-7),
    "solve": _Cost(150e6, 0),
    "integral": _Cost(350e6, 3.6),
    "station": _Cost(1000, 3e-5),
    "station with error grids": _Cost(0, 1.6e-5),
    "pair of the kernel operator": _Cost(50, 0),
    # Of a DEM that is read by tile.
    "block": _Cost(120, 0),
    "tile at once": _Cost(200e6, 0),
    "tiled cell": _Cost(0, 5e-7),
    "point on tiles": _Cost(0, 4e-6),
}
_SERIAL_SHARE = 0.5  # for so much of the four countries' CPU time, one of two workers was alone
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
    method, nodes = config.method, lon.size * lat.size
    of_dem = {"cell": cells}
    if factor:
        of_dem = {
            "block": cells / factor**2,
            "tile at once": threads,
            "tiled cell": cells,
            "point on tiles": stations + nodes,
        }
    dense_rows = min(stations, _MOST_DENSE_ROWS) * (method.operator == "kernel")
    return of_dem | {
        "run": 1,
        "coefficient": load_model(config).max_degree ** 2,
        "node": nodes,
        "solve": stations > 0,
        "integral": method.name in ("stokes", "hotine"),
        "station": stations,
        "station with error grids": stations * method.errors,
        "pair of the kernel operator": dense_rows**2,
    }


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(float(f'{seconds:.1g}'), 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
