"""Smooth maps of values at scattered points in a plane."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from geoidflow.numerics.arrays import Floats

_CELLS = 3  # to a smoothing length
_WIDER = 4  # lengths of the mean that takes over where no point is near
_FAINT = 0.01  # its weight beside the near mean


@dataclass(frozen=True, eq=False)
class SmoothMap:
    """Values over (y, x) on square cells, held beyond the outermost ones."""

    west: float
    south: float
    cell: float
    values: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, values: Floats, length: float) -> "SmoothMap":
        """The Gaussian mean over ``length``. Each cell counts once, however crowded it is."""
        cell = length / _CELLS
        # Cells are counted from the origin, so that a further point changes only its own.
        column, row = (np.rint(axis / cell).astype(np.int64) for axis in (x, y))
        first = (row.min() - 3 * _CELLS, column.min() - 3 * _CELLS)
        shape = (np.ptp(row) + 6 * _CELLS + 1, np.ptp(column) + 6 * _CELLS + 1)
        label = np.ravel_multi_index((row - first[0], column - first[1]), shape)
        counts, sums = (
            np.bincount(label, w, np.prod(shape)).reshape(shape) for w in (None, values)
        )
        means = np.asarray(sums / np.maximum(counts, 1), float)

        def spread(grid: Floats) -> Floats:
            near, wide = (
                scipy.ndimage.gaussian_filter(grid, _CELLS * width, mode="constant")
                for width in (1, _WIDER)
            )
            return np.asarray(near + _FAINT * (wide + _FAINT * grid.mean()))

        smooth = spread(means) / spread((counts > 0).astype(np.float64))
        return cls(first[1] * cell, first[0] * cell, cell, smooth)

    def at(self, x: Floats, y: Floats) -> Floats:
        """Interpolated at points."""
        place = np.broadcast_arrays((y - self.south) / self.cell, (x - self.west) / self.cell)
        return np.asarray(
            scipy.ndimage.map_coordinates(self.values, place, order=1, mode="nearest")
        )

    def on_grid(self, x: Floats, y: Floats) -> Floats:
        """As :meth:`at`, over (y, x) for all pairs of them."""
        values = self.values
        for place in ((x - self.west) / self.cell, (y - self.south) / self.cell):
            before, share = np.divmod(np.clip(place, 0, values.shape[1] - 1), 1)
            low, high = (values.take(before.astype(int) + i, 1, mode="clip") for i in (0, 1))
            values = (low + share * (high - low)).T
        return np.ascontiguousarray(values)
