"""A solved residual field, which gives any functional of T at any points and can be stored."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.continuation.fft_operator import PlaneGrid, PlaneWaves
from geoidflow.continuation.kelvin import Image, KelvinFrame
from geoidflow.continuation.kernel import Boundary, BoundaryValues
from geoidflow.errors import InputError
from geoidflow.numerics.arrays import Floats, flat_floats
from geoidflow.parallel.chunks import point_batches
from geoidflow.reference.ellipsoid import Ellipsoid, local_axes
from geoidflow.reference.functionals import WEIGHTS, Functional

_STEP = 5.0  # m: no wave is shorter than 200 m, and by default none than 2.4 km
# Central differences: for each derivative, steps east, north and up with their factors.
_DIFFERENCES: dict[str, dict[tuple[int, int, int], float]] = {
    "value": {(0, 0, 0): 1},
    "east": {(1, 0, 0): 0.5 / _STEP, (-1, 0, 0): -0.5 / _STEP},
    "north": {(0, 1, 0): 0.5 / _STEP, (0, -1, 0): -0.5 / _STEP},
    "up": {(0, 0, 1): 0.5 / _STEP, (0, 0, -1): -0.5 / _STEP},
    "up_up": {(0, 0, 1): _STEP**-2, (0, 0, 0): -2 * _STEP**-2, (0, 0, -1): _STEP**-2},
}
_SLAB = 10_000.0  # m: each span of heights, doubling from this one, is interpolated on its own
_DEEPEST = 2000.0  # m below the lowest point that was solved for


@dataclass(frozen=True, eq=False)
class Solution:
    """The sum of its ``parts``. ``floor`` is its lowest level in the frame."""

    frame: KelvinFrame
    floor: float
    parts: Sequence[PlaneWaves | BoundaryValues]

    def evaluate(
        self, functional: Functional, lon: ArrayLike, lat: ArrayLike, height: ArrayLike
    ) -> Floats:
        """A functional in SI units, at geodetic degrees and ellipsoidal heights in metres."""
        lon, lat, height = flat_floats(lon, lat, height)
        result = np.zeros(lon.size)
        slabs = np.floor(np.log2(1 + np.maximum(height, 0) / _SLAB))
        for slab in np.unique(slabs):
            at = slabs == slab
            result[at] = self._in_slab(functional, lon[at], lat[at], height[at])
        return result

    def _in_slab(self, functional: Functional, lon: Floats, lat: Floats, height: Floats) -> Floats:
        factors: dict[tuple[int, int, int], Any] = {}
        for derivative, weight in WEIGHTS[functional](self.frame.ellipsoid, lat, height).items():
            for steps, factor in _DIFFERENCES[derivative].items():
                factors[steps] = factors.get(steps, 0) + factor * weight
        positions = self.frame.ellipsoid.cartesian(lon, lat, height)
        if any(map(any, factors)):
            axes = np.array(local_axes(lon, lat))
            positions = np.vstack([positions + _STEP * np.tensordot(at, axes, 1) for at in factors])
        strips = (
            self.frame.image_of(positions[at], np.zeros(3)) for at in point_batches(len(positions))
        )
        image = Image(*np.hstack([*strips]))
        if height.min() < self.floor - _DEEPEST:
            raise InputError(f"A point at {height.min():.0f} m lies too far below the stations.")
        total = np.zeros(len(positions))
        for part in self.parts:
            total += part.potential(positions, image)
        values = zip(factors.values(), total.reshape(len(factors), -1), strict=True)
        return np.asarray(sum(factor * potential for factor, potential in values))

    def stored(self) -> xr.DataArray:
        """All arrays end to end, with the rest as JSON in the attribute ``layout``."""
        arrays = [np.empty(0)]

        def encode(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            if isinstance(value, np.ndarray):
                arrays.append(value.ravel().view(np.float64))
                return {"type": value.dtype.name, "shape": value.shape, "size": arrays[-1].size}
            named = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"type": type(value).__name__} | named

        layout = json.dumps(self, default=encode)
        return xr.DataArray(np.concatenate(arrays), dims="coefficient", attrs={"layout": layout})

    @staticmethod
    def opened(stored: xr.DataArray) -> "Solution":
        """The inverse of :meth:`stored`."""
        rest = stored.values

        def decode(named: dict[str, Any]) -> Any:
            nonlocal rest
            if (kind := named.pop("type")) in _STORED:
                return _STORED[kind](**named)
            array, rest = np.split(rest, [named["size"]])
            return array.view(kind).reshape(named["shape"])

        solution: Solution = json.loads(stored.attrs["layout"], object_hook=decode)
        return solution


# Checkpoints hold the names of these classes and of their fields.
_STORED = {
    kind.__name__: kind
    for kind in (Solution, KelvinFrame, Ellipsoid, PlaneWaves, PlaneGrid, BoundaryValues, Boundary)
}
