"""The normal equations of the kernel operator, as dense matrices.

All work is cut into blocks of fixed size, one Dask task each, so that its rounding depends neither
on the number of workers nor on the chunk size.
"""

import math
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg

from geoidflow.continuation import kernel
from geoidflow.continuation.fft_operator import PlaneGrid, PlaneWaves
from geoidflow.continuation.kelvin import Image, KelvinFrame
from geoidflow.continuation.kernel import FUNCTIONAL_COLUMNS, BoundaryValues
from geoidflow.continuation.layers import Layer
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.shared_errors import SharedErrors
from geoidflow.continuation.solution import Solution
from geoidflow.continuation.system import Rows, System, Targets
from geoidflow.continuation.wave_fields import WaveField
from geoidflow.errors import ConvergenceError
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.cholesky import whitened
from geoidflow.parallel.chunks import map_items

_BLOCK = 256  # rows to a task
_STRIP = 16  # rows whose kernel stays in the cache
_PATCH = 12  # nodes along the side of a patch of targets
_ERROR_SPACING = 1.5  # between the nodes where errors are computed, in the finest layer's
_NEGLIGIBLE = 2e-3  # m²/s²: the most that the unknowns dropped for a patch can change an error
_NEGLIGIBLE_SLOPE = 2e-8  # the same in m/s² or radians
_RISE = 5.0  # m up and down, for a second derivative


class _Unknowns(NamedTuple):
    """The layers of the bands, and the plane waves of the model's errors."""

    layers: list[Layer]
    model: WaveField


class _Solved(NamedTuple):
    """What the errors follow from."""

    unknowns: _Unknowns
    design: list[Floats]
    factor: Floats
    alpha: float
    modification_degree: float
    negligible: float


class KernelSystem(System):
    """``functionals`` are the rows' :func:`~geoidflow.continuation.kernel.functionals`.

    ``grid`` spans the problem.
    """

    def __init__(
        self,
        rows: Rows,
        prior: Prior,
        frame: KelvinFrame,
        layers: list[Layer],
        functionals: Floats,
        grid: PlaneGrid,
    ) -> None:
        super().__init__(rows, prior, frame, SharedErrors(rows.sites))
        self._unknowns = _Unknowns(layers, WaveField.of_model_errors(prior, grid))
        table = np.column_stack([functionals, *rows.image, *rows.weights])
        self.design = map_items(_design, self._unknowns, _blocks(table, _BLOCK))
        self._gram = np.empty((rows.value.size, rows.value.size))
        # The longest strips first, so that the workers finish together.
        order = range(len(self.design))[::-1]
        for index, strip in zip(order, map_items(_gram_strip, self.design, order), strict=True):
            here = slice(index * _BLOCK, strip.shape[1])
            self._gram[here, : here.stop], self._gram[: here.stop, here] = strip, strip.T
        self._factored: tuple[float, Floats] | None = None

    def multipliers(self, values: Floats, alpha: float) -> Floats:
        factor = (self._factor(alpha), True)
        return np.asarray(scipy.linalg.cho_solve(factor, values, check_finite=False))

    def signal(self, weights: Floats) -> Floats:
        return self._gram @ weights

    def solve(self, alpha: float, modification_degree: float) -> tuple[Solution, Floats, int]:
        multipliers = self.multipliers(self.rows.value, alpha)
        blocks = zip(_blocks(multipliers / alpha, _BLOCK), self.design, strict=True)
        unknowns = np.sum([part @ block for part, block in blocks], axis=0)
        parts: list[BoundaryValues | PlaneWaves] = []
        for layer in self._unknowns.layers:
            grid, unknowns = np.split(unknowns, [math.prod(layer.shape)])
            values = layer.boundary_values(grid.reshape(layer.shape), modification_degree)
            parts.append(BoundaryValues(layer.boundary, values))
        parts.append(self._unknowns.model.of_unknowns(unknowns, modification_degree))
        return Solution(self.frame, self.prior.floor, parts), multipliers, 0

    def noise_response(self, alpha: float) -> tuple[float, float]:
        """Exactly, from the eigenvalues."""
        damped = 1 / (self._eigenvalues + alpha)
        return float(alpha * damped.sum()), float(self._eigenvalues @ damped**2)

    def variances(self, alpha: float, modification_degree: float, targets: Targets) -> Floats:
        """Of the solution's errors, from the full matrix at as many nodes as they call for."""
        shape = targets.shape
        asked = kernel.functionals(self.frame.ellipsoid, targets.points, targets.local_weights)
        grid = np.column_stack([asked, *targets.image, *targets.weights]).reshape(*shape, -1)
        spacing = _ERROR_SPACING * self._unknowns.layers[0].spacing
        rows, columns = (_thinned(grid, axis, spacing) for axis in (1, 2))
        grid = grid[:, rows][:, :, columns]
        patches = [
            np.s_[:, row : row + _PATCH, column : column + _PATCH]
            for row, column in product(range(0, rows.size, _PATCH), range(0, columns.size, _PATCH))
        ]
        factor = self._factor(alpha)
        least = _NEGLIGIBLE_SLOPE if targets.functional.any() else _NEGLIGIBLE
        shared = _Solved(self._unknowns, self.design, factor, alpha, modification_degree, least)
        result = np.empty(grid.shape[:3])
        values = map_items(_patch_variances, shared, [grid[patch] for patch in patches])
        for patch, variances in zip(patches, values, strict=True):
            result[patch] = variances
        for axis, nodes in ((1, rows), (2, columns)):
            if nodes.size < shape[axis]:
                between = partial(np.interp, np.arange(shape[axis]), nodes)
                result = np.apply_along_axis(between, axis, result)
        return result

    @cached_property
    def _eigenvalues(self) -> Floats:
        scale = 1 / np.sqrt(self.noise)
        whitened = self._gram * scale
        whitened *= scale[:, None]
        return np.asarray(np.maximum(scipy.linalg.eigvalsh(whitened.T, overwrite_a=True), 0))

    def _factor(self, alpha: float) -> Floats:
        """The lower Cholesky factor; the last one is kept."""
        if self._factored is None or self._factored[0] != alpha:
            self._factored = None
            matrix = self._gram / alpha
            matrix[np.diag_indices_from(matrix)] += self.noise
            self.shared.add_to(matrix)
            lower, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if failed:
                raise ConvergenceError(
                    f"The normal equations are singular with alpha {alpha:.3g}. Raise "
                    "method.alpha, or check for a sigma that is far too small."
                )
            self._factored = (alpha, lower)
        return self._factored[1]


def _blocks(values: Floats, size: int) -> list[Floats]:
    return [values[start : start + size] for start in range(0, values.shape[0], size)]


def _design(unknowns: _Unknowns, table: Floats, modification_degree: float = 0) -> Floats:
    """A row of the table holds a functional, its image and its weights."""
    rows, image, weights = np.hsplit(table, FUNCTIONAL_COLUMNS + np.array([0, len(Image._fields)]))
    waves = unknowns.model.design(Image(*image.T), tuple(weights.T), modification_degree)
    matrix = _of_layers(unknowns, rows, waves, modification_degree)
    if (twice := np.flatnonzero(weights[:, 4:].any(axis=1))).size:
        rise = np.zeros((twice.size, FUNCTIONAL_COLUMNS))
        rise[:, :3] = _RISE * rows[twice, 4:] / weights[twice, 4:]
        above, below = (
            _of_layers(unknowns, rows[twice] + side * rise, waves[twice, :0], modification_degree)
            for side in (1, -1)
        )
        matrix[twice, : above.shape[1]] = (above - below) / (2 * _RISE)
    return matrix


def _of_layers(
    unknowns: _Unknowns, rows: Floats, waves: Floats, modification_degree: float
) -> Floats:
    """The layers' columns, followed by ``waves``."""
    edges = np.cumsum([0, *(math.prod(layer.shape) for layer in unknowns.layers)])
    matrix = np.empty((rows.shape[0], edges[-1] + waves.shape[1]))
    for strip, lines in zip(_blocks(rows, _STRIP), _blocks(matrix, _STRIP), strict=True):
        for index, layer in enumerate(unknowns.layers):
            grids = layer.design(strip, modification_degree)
            lines[:, edges[index] : edges[index + 1]] = grids.reshape(strip.shape[0], -1)
    matrix[:, edges[-1] :] = waves
    return matrix


def _gram_strip(design: list[Floats], index: int) -> Floats:
    return np.hstack([design[index] @ block.T for block in design[: index + 1]])


def _thinned(grid: Floats, axis: int, spacing: float) -> Integers:
    """The first node along an axis, the last, and enough between them."""
    step = np.linalg.norm(np.diff(grid[:1, :, :, :3], axis=axis), axis=-1).max(initial=1.0)
    count = grid.shape[axis]
    return np.unique(np.r_[0 : count : max(round(spacing / step), 1), count - 1])


def _patch_variances(solved: _Solved, patch: Floats) -> Floats:
    table = patch.reshape(-1, patch.shape[-1])
    prior, explained = _explained(solved, _design(solved.unknowns, table))
    variances = prior - (explained**2).sum(axis=1)
    if solved.modification_degree:  # what the cut throws away is an error too
        kept = _explained(solved, _design(solved.unknowns, table, solved.modification_degree))[1]
        variances += ((explained - kept) ** 2).sum(axis=1)
    return np.asarray(np.maximum(variances, 0).reshape(patch.shape[:-1]))


def _explained(solved: _Solved, rows: Floats) -> tuple[Floats, Floats]:
    """The rows' prior variance, and their covariance with the whitened observations."""
    # Most unknowns of the short bands are too far from the patch to matter.
    largest = np.maximum(rows.max(axis=0), -rows.min(axis=0)) ** 2 / solved.alpha
    order = np.argsort(largest, kind="stable")
    kept = np.sort(order[np.cumsum(largest[order]) > solved.negligible**2])
    rows = rows.take(kept, axis=1)
    cross = np.hstack([rows @ block.take(kept, axis=1).T for block in solved.design]) / solved.alpha
    return (rows**2).sum(axis=1) / solved.alpha, whitened(solved.factor, cross)
