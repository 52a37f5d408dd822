"""Integrals over a grid on the sphere, by FFT along parallels (Haagmans et al. 1993).

A kernel that depends on the two latitudes and the distance is a convolution in longitude for
each pair of rows. So the FFT gives the direct sum exactly, with no plane approximation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.fft

from geoidflow.arrays import Floats, Integers
from geoidflow.chunks import chunk_size, map_items
from geoidflow.integrals.cells import Cell

_COINCIDENT = 1e-12


class Kernel(Protocol):
    """A function of s = sin(ψ/2), and of the sines p and q of the two points' latitudes."""

    @property
    def cap(self) -> float:
        """The distance in radians beyond which it counts as zero."""

    def __call__(self, s: Floats, p: float, q: Floats) -> Floats:
        """Its values away from the computation point."""

    def innermost(self, cell: Cell, p: float) -> float:
        """The computation point's own weight, in the place of value times area."""


@dataclass(frozen=True, eq=False)
class Parallels:
    """Rows of nodes on the unit sphere. Angles are radians; rows need not be evenly spaced."""

    latitude: Floats
    lon_step: float
    columns: int

    @property
    def circles(self) -> bool:
        """Whether the rows close round the Earth."""
        return abs(self.columns * self.lon_step - 2 * math.pi) < 0.01 * self.lon_step

    @cached_property
    def lat_steps(self) -> Floats:
        """The distance between rows, at each row."""
        return np.asarray(np.gradient(self.latitude))

    @cached_property
    def areas(self) -> Floats:
        """The area of one cell of each row."""
        south, north = (
            np.sin(np.clip(self.latitude + side * self.lat_steps / 2, -math.pi / 2, math.pi / 2))
            for side in (-1, 1)
        )
        return np.asarray(self.lon_step * (north - south))

    def cell(self, row: int) -> Cell:
        """The cells of a row."""
        cosine, length = math.cos(self.latitude[row]), float(self.lat_steps[row])
        return Cell(self.lon_step * cosine, length, at_pole=cosine < 1e-3 * length)


def convolve(
    grid: Parallels, kernel: Kernel, fields: Floats, rows: Integers | None = None
) -> Floats:
    """(1/4π) ∫ kernel × field over the cap, at every node of the given rows or of all rows.

    The last two axes of ``fields`` are the grid's; beyond the grid they count as zero.
    """
    rows = np.arange(grid.latitude.size) if rows is None else rows
    reach = max(_columns_within(grid, kernel.cap, row) for row in rows)
    length = grid.columns if grid.circles else scipy.fft.next_fast_len(grid.columns + reach, True)
    spectra = scipy.fft.rfft(fields.reshape(-1, *fields.shape[-2:]), length)
    shared = (grid, kernel, np.concatenate([spectra.real, spectra.imag]), length)
    size = max(chunk_size() // grid.columns, 1)
    chunks = [rows[start : start + size] for start in range(0, rows.size, size)]
    result = np.concatenate(map_items(_convolve_rows, shared, chunks), axis=1)
    return result.reshape(*fields.shape[:-2], rows.size, grid.columns)


def direct_sum(
    grid: Parallels, kernel: Kernel, field: Floats, rows: Integers, columns: Integers
) -> Floats:
    """The same integral node by node, at the crossings of rows and columns: the FFT's check."""
    lon, lat = np.meshgrid(grid.lon_step * np.arange(grid.columns), grid.latitude)
    places = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    masses = field * grid.areas[:, None]
    result = np.empty((rows.size, columns.size))
    for i, row in enumerate(rows):
        band, p = _rows_within(grid, kernel.cap, row), math.sin(grid.latitude[row])
        own = kernel.innermost(grid.cell(row), p)
        limit = math.sin(min(kernel.cap + grid.lat_steps[row], math.pi) / 2) + _COINCIDENT
        for j, column in enumerate(columns):
            s = np.linalg.norm(places[:, band] - places[:, row, column, None, None], axis=0) / 2
            near = s <= limit
            values = _values(kernel, s[near], p, places[2, band][near], grid.lat_steps[row])
            result[i, j] = values @ masses[band][near] + own * field[row, column]
    return result / (4 * math.pi)


def _convolve_rows(shared: tuple[Parallels, Kernel, Floats, int], rows: Integers) -> Floats:
    grid, kernel, spectra, length = shared
    count = spectra.shape[0] // 2
    result = np.empty((count, rows.size, grid.columns))
    for index, row in enumerate(rows):
        band = _rows_within(grid, kernel.cap, row)
        weights = _eastern_weights(grid, kernel, row, band)
        # The kernel is even in longitude, so its spectrum is twice the real part of its half's.
        weights[:, 0] /= 2
        if 2 * (weights.shape[1] - 1) == length:
            weights[:, -1] /= 2
        response = np.ascontiguousarray(scipy.fft.rfft(weights, length).real)
        total = np.einsum("qk,fqk->fk", response, spectra[:, band])
        sums = scipy.fft.irfft(total[:count] + 1j * total[count:], length)
        result[:, index] = sums[:, : grid.columns] / (2 * math.pi)
    return result


def _eastern_weights(grid: Parallels, kernel: Kernel, row: int, band: slice) -> Floats:
    """Kernel times area, for the rows of the band and the columns from the point's own eastwards."""
    own, others = grid.latitude[row], grid.latitude[band, None]
    offsets = grid.lon_step * np.arange(_columns_within(grid, kernel.cap, row) + 1)
    along = math.cos(own) * np.cos(others) * np.sin(offsets / 2) ** 2
    s = np.sqrt(np.sin((others - own) / 2) ** 2 + along)
    weights = _values(kernel, s, math.sin(own), np.sin(others), grid.lat_steps[row])
    weights *= grid.areas[band, None]
    weights[row - band.start, 0] = kernel.innermost(grid.cell(row), math.sin(own))
    return weights


def _values(kernel: Kernel, s: Floats, p: float, q: Floats, step: float) -> Floats:
    """The kernel, zero at the point itself. A cell on the cap's rim counts by its share inside."""
    share = (s > _COINCIDENT).astype(float)
    s = np.clip(s, _COINCIDENT, 1.0)
    if kernel.cap < math.pi:
        share *= np.clip((kernel.cap - 2 * np.arcsin(s)) / step + 0.5, 0, 1)
    return kernel(s, p, q) * share


def _rows_within(grid: Parallels, cap: float, row: int) -> slice:
    radius = cap + grid.lat_steps[row] / 2
    first, last = np.searchsorted(grid.latitude, grid.latitude[row] + np.array([-radius, radius]))
    return slice(int(first), int(last))


def _columns_within(grid: Parallels, cap: float, row: int) -> int:
    """How many columns to each side the cap reaches."""
    radius, latitude = cap + grid.lat_steps[row] / 2, grid.latitude[row]
    most = grid.columns // 2 if grid.circles else grid.columns - 1
    if radius + abs(latitude) >= math.pi / 2:
        return most
    angle = math.asin(math.sin(radius) / math.cos(latitude))
    if not grid.circles and most * grid.lon_step + angle >= 2 * math.pi:
        return most  # the cap reaches across the gap between the grid's two ends
    return min(int(angle / grid.lon_step), most)
