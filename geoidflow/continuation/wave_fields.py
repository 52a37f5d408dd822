"""The two parts of the prior as random plane waves: the bands, and the global model's errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, PlaneWaves, Spectrum
from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.prior import BAND_POWER, Prior, high_pass
from geoidflow.continuation.stencils import Reals
from geoidflow.numerics.arrays import MEAN_RADIUS, Booleans, Floats, Integers
from geoidflow.parallel.chunks import map_among_threads
from geoidflow.reference.functionals import Weights

_CELLS_PER_WAVE = 6  # at the step, where the splines are then good to 0.2%
_CELLS_PER_DEPTH = 8  # of a band's sources: its shorter waves hold 0.002% of its gravity
# The iteration feels the rounding only times the signal over the noise, and not times its square.
_SINGLE = np.float32
_PADDING = 500e3  # m about the bands' grid: the model's errors are alike over hundreds of km


class _Sheet(NamedTuple):
    """Random sources, as coarse as their ``waves`` allow: rows and columns of the spectrum."""

    waves: tuple[Integers | slice, slice]
    amplitudes: Reals
    power: Reals | None  # the square of the strength
    shape: tuple[int, int]


@dataclass(frozen=True, eq=False)
class WaveField:
    """Coefficients = Σ amplitudes · FFT(strength · white noise), over the ``sheets``.

    The strength acts on the sources, so the field stays harmonic and keeps its spectrum.
    """

    grid: PlaneGrid
    floor: float
    depth: float
    sheets: list[_Sheet]

    @classmethod
    def of_bands(cls, prior: Prior, grid: PlaneGrid) -> "WaveField":
        """The bands above the step."""
        sheets = [_band_sheet(prior.bands(prior.depths == depth), grid) for depth in prior.depths]
        return cls(grid, prior.floor, float(prior.depths.min()), sheets)

    @classmethod
    def of_model_errors(cls, prior: Prior, around: PlaneGrid) -> "WaveField":
        """The model's errors and the constant, on a coarse grid that reaches far beyond another."""
        top = max(prior.step, 60) / MEAN_RADIUS
        grid = PlaneGrid.covering(around, 2 * np.pi / top / _CELLS_PER_WAVE, _PADDING)
        power = prior.model_spectrum(grid.wavenumber) * grid.wave_area
        # Waves that are too long for the grid only raise or lower the whole region.
        degrees = np.arange(1.0, prior.step + 1)
        unseen = degrees < MEAN_RADIUS * np.sqrt(grid.wave_area / np.pi)
        power[0, 0] = (
            prior.constant + (prior.model_variances[1:] * (MEAN_RADIUS / degrees) ** 2) @ unseen
        )
        sheet = _Sheet(np.s_[:, :], np.sqrt(power).astype(_SINGLE), None, (grid.rows, grid.columns))
        return cls(grid, prior.floor, BAND_POWER / top, [sheet])

    def operator(self, image: Image, weights: Weights) -> FftOperator:
        """From the coefficients to functionals at points."""
        return FftOperator(self.grid, self.floor, self.depth, image, weights, precision=_SINGLE)

    def covariance(self, spectrum: Spectrum) -> Spectrum:
        """The coefficients' covariance times a spectrum."""

        def of_sheet(sheet: _Sheet) -> Spectrum:
            part: Spectrum = sheet.amplitudes * spectrum[sheet.waves]
            if sheet.power is not None:
                sources = scipy.fft.irfft2(part, sheet.shape, overwrite_x=True)
                sources *= sheet.power
                part = scipy.fft.rfft2(sources)
            part *= sheet.amplitudes
            return part

        total = np.zeros_like(spectrum)
        for sheet, part in zip(self.sheets, map_among_threads(of_sheet, self.sheets), strict=True):
            total[sheet.waves] += part
        return total

    def draw(self, random: np.random.Generator) -> Spectrum:
        """The coefficients of a random field."""
        total = np.zeros(self.grid.wavenumber.shape, np.complex64)
        for waves, amplitudes, power, shape in self.sheets:
            sources = random.standard_normal(shape, _SINGLE) * (1 if power is None else power**0.5)
            total[waves] += amplitudes * scipy.fft.rfft2(sources, norm="ortho")
        return total

    def waves(self, coefficients: Spectrum, modification_degree: float = 0) -> PlaneWaves:
        """The field of some coefficients, less what is left to the model."""
        kept = high_pass(self.grid.wavenumber, modification_degree)
        return PlaneWaves(self.grid, self.floor, self.depth, kept.astype(_SINGLE) * coefficients)

    def design(self, image: Image, weights: Weights, modification_degree: float = 0) -> Floats:
        """The matrix from unknowns of unit variance to rows, for the model's few waves."""
        grid, (at, sizes) = self.grid, self._modes(modification_degree)
        east, north = (np.broadcast_to(p, at.shape)[at] / grid.cell for p in grid.phases)
        phase = np.outer(image.x - grid.west, east) + np.outer(image.y - grid.south, north)
        wavenumber = grid.wavenumber[at]
        factors = (np.ones(east.size), -wavenumber, 1j * east, 1j * north, wavenumber**2)
        response = sum(map(np.outer, image.plane_weights(weights), factors))
        waves = response * sizes * np.exp(1j * phase - np.outer(image.z - self.floor, wavenumber))
        return np.hstack([waves.real, waves.imag])

    def of_unknowns(self, unknowns: Floats, modification_degree: float) -> PlaneWaves:
        """The field of the unknowns of :meth:`design`."""
        at, sizes = self._modes(modification_degree)
        coefficients, (cosine, sine) = np.zeros(at.shape, np.complex128), np.split(unknowns, 2)
        coefficients[at] = sizes * (cosine - 1j * sine)
        coefficients[:, 1:] /= 2  # the inverse transform adds their conjugates
        return self.waves(coefficients)

    def _modes(self, modification_degree: float) -> tuple[Booleans, Floats]:
        ((_, amplitudes, *_),) = self.sheets
        sizes = amplitudes * high_pass(self.grid.wavenumber, modification_degree)
        sizes[:, 1:] *= np.sqrt(2)
        at = amplitudes > 1e-9 * amplitudes.max()
        return at, sizes[at]


def _band_sheet(band: Prior, grid: PlaneGrid) -> _Sheet:
    whole, share = (grid.rows, grid.columns), _CELLS_PER_DEPTH * grid.cell / band.depths[0]
    rows, columns = (min(scipy.fft.next_fast_len(int(share * n) + 8, True), n) for n in whole)
    index = np.rint(scipy.fft.fftfreq(rows) * rows).astype(np.int64)
    waves = (index if rows < grid.rows else slice(None), slice(columns // 2 + 1))
    wavenumber = grid.wavenumber[waves]
    amplitudes = np.sqrt(band.spectrum(wavenumber) * band.above_step(wavenumber) * grid.wave_area)
    if (rows, columns) != whole:  # the coarser grid's last waves have no mirror images
        amplitudes[rows // 2], amplitudes[:, -1] = 0, 0
    x = grid.west + np.linspace(0, grid.columns * grid.cell, columns, endpoint=False)
    y = grid.south + np.linspace(0, grid.rows * grid.cell, rows, endpoint=False)
    power = band.strength.on_grid(x, y).astype(_SINGLE) ** 2 if band.strength else None
    return _Sheet(waves, amplitudes.astype(_SINGLE), power, (rows, columns))
