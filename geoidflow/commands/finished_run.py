"""Ask the solution of a finished run at any points."""

from pathlib import Path
from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.config.folders import checkpoint_folder
from geoidflow.config.quantities import HeightKind
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.netcdf import load_netcdf
from geoidflow.handovers.base import Handover
from geoidflow.handovers.grids import Dem, Nodes
from geoidflow.inputs.checksums import named_sources
from geoidflow.inputs.plausibility import is_no_height
from geoidflow.numerics.arrays import flat_floats
from geoidflow.steps.at_points import heights_at
from geoidflow.steps.graph import STEPS
from geoidflow.steps.gravity_at_points import Solved, gravity_columns
from geoidflow.storage.checkpoints import added_to, is_intact
from geoidflow.storage.provenance import read_provenance
from geoidflow.storage.sources import checksums

_UNITS = {"gravity": "mGal", "xi": "arcsec", "eta": "arcsec"}


def solution_at(
    out: str | Path,
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike | None = None,
    *,
    kind: Literal["ellipsoidal", "normal", "orthometric"] = "ellipsoidal",
    platform: Literal["auto", "ground", "air"] = "auto",
) -> xr.Dataset:
    """The solution of a finished run at any points of its region, on the ground or in the air.

    It gives what ``predict`` does, in the run's datum. The run's checkpoints and its global model
    must still be there; its observations and its DEM are not read again.

    Args:
        out: The run's output folder.
        lon, lat: Geodetic degrees.
        height: In metres. Without it the points lie on the run's DEM, or at sea level.
        kind: What ``height`` is.
        platform: Whether the points stand on the ground. ``auto`` takes those for airborne that
            are over 30 m above the DEM's highest cell nearby.

    Returns:
        Along the dimension ``point``: ``geoid_height`` and ``height_anomaly`` in metres,
        ``gravity`` in mGal, and the deflections ``xi`` and ``eta`` in arc seconds.

    Example:
        >>> import geoidflow
        >>> region = {"west": 9, "east": 10, "south": 48, "north": 49, "spacing": 0.5}
        >>> model = {"source": "EGM96", "max_degree": 36}
        >>> config = {"region": region, "model": model, "method": {"name": "model"}}
        >>> _ = geoidflow.run(config, "out", server=False)
        >>> found = geoidflow.solution_at("out", 9.18, 48.78, [300, 3000])
        >>> found["gravity"].values.round().tolist()
        [980903.0, 980070.0]
    """
    if kind not in get_args(HeightKind) or platform not in ("auto", "ground", "air"):
        raise InputError(
            "kind must be ellipsoidal, normal or orthometric, and platform auto, ground or air."
        )
    solved = _opened(Path(out).expanduser())
    lon, lat, heights = flat_floats(lon, lat, 0.0 if height is None else height)
    window = solved.config.region.window
    if lon.size == 0:
        raise InputError("lon and lat are empty. Give at least one point.")
    if (outside := np.flatnonzero(~window.contains(lon, lat))).size:
        raise InputError(
            f"The point at lon {lon[outside[0]]:g}, lat {lat[outside[0]]:g} lies outside the "
            f"run's region ({window}). Leave it out, or check that the two are not swapped."
        )
    if (wrong := is_no_height(heights) | np.isnan(heights)).any():
        raise InputError(f"{heights[wrong][0]:g} is no height in metres. Correct it.")
    points = (window.unwrap(lon), lat, heights)
    meaning: HeightKind = "terrain" if height is None else kind
    found = heights_at(solved.config, solved.nodes, solved.terrain, points, meaning)
    columns = {"geoid_height": found.geoid_height, "height_anomaly": found.height_anomaly}
    columns |= gravity_columns(solved, points, meaning, found, platform)
    return xr.Dataset(
        {name: ("point", x, {"units": _UNITS.get(name, "m")}) for name, x in columns.items()},
        coords={"lon": ("point", lon), "lat": ("point", lat)},
    )


def _opened(out: Path) -> Solved:
    if (record := read_provenance(out)) is None:
        raise InputError(f"{out} holds no finished run. Name the output folder of one.")
    config = Config.model_validate(record.config)
    for key, source in named_sources(config.model, "model."):
        if sorted(checksums(source, key).values()) != sorted(record.inputs[key].values()):
            raise InputError(f"The global model has changed since the run in {out}. Run it again.")
    names = {name.rpartition("-")[0]: name for name in record.checkpoints}
    steps = [*STEPS["predict"].follows(names), "read_terrain"]
    paths = [checkpoint_folder(config, out) / names[step] for step in steps]
    if lost := [path for path in paths if not is_intact(path)]:
        raise InputError(f"The checkpoint {lost[0]} is missing or damaged. Run the config again.")
    nodes, tie, reduced, terrain = map(load_netcdf, paths)
    if config.uses_observations and "solution" not in nodes:
        raise InputError(f"The run in {out} is older than stored solutions. Run it again.")
    return Solved(config, Nodes(nodes), Dem(added_to(terrain, tie)), Handover(reduced))
