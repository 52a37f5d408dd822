"""B-splines that carry a stack of grids to scattered points, and back."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import SIDE, Lanes, add_to_square, load, load_square, total
from geoidflow.numerics.splines import spline_weights

Reals: TypeAlias = NDArray[np.floating[Any]]  # of single or double precision


class Stencils:
    """value[owner] = Σ weights[level] · (the spline through grid[level], at the point).

    ``places`` are columns and rows. A point uses the four nodes from ``int(place)`` on, of which a
    quadratic spline leaves out the last. The grids span ``columns``, and the rows from
    ``first_row`` that some point uses. Points in an order of place keep the grids in the cache.
    """

    def __init__(
        self,
        places: tuple[Floats, Floats],
        weights: Reals,
        degree: int,
        columns: int,
        owner: Integers | None = None,
        precision: DTypeLike = np.float64,
    ) -> None:
        column, row = (axis.astype(np.int64) for axis in places)
        self.first_row = int(row.min())
        self.shape = (weights.shape[1], int(row.max()) + SIDE - self.first_row, columns)
        self.owner = (np.arange(row.size) if owner is None else owner).astype(np.uint32)
        self.nodes = ((row - self.first_row) * columns + column).astype(np.uint32)
        self.table = np.empty((row.size, 2 + weights.shape[1]), precision)
        self.table[:, 0], self.table[:, 1] = places[0] - column, places[1] - row
        self.table[:, 2:] = weights
        self.basis = _basis(degree).astype(precision)
        self._count = int(self.owner.max()) + 1

    def gather(self, grids: Reals) -> Floats:
        """The value of each owner."""
        values = np.zeros(self._count)
        _gather(grids, self.basis, self.nodes, self.table, self.owner, values)
        return values

    def scatter(self, values: Floats, points: Integers | slice = slice(None)) -> Reals:
        """The adjoint of :meth:`gather`; only the ``points`` count."""
        grids = np.zeros(self.shape, self.table.dtype)
        nodes, table, owner = self.nodes[points], self.table[points], self.owner[points]
        _scatter(grids, self.basis, nodes, table, owner, values)
        return grids


@cache
def _basis(degree: int) -> Floats:
    """By power of the fraction, the nodes' weights over a square: along its rows, then across."""
    fractions = np.arange(SIDE) / SIDE
    weights = spline_weights(fractions + (degree - 1) / 2, degree)[1]
    powers = np.zeros((SIDE, SIDE))
    powers[: degree + 1, : degree + 1] = np.polyfit(fractions, weights, degree)[::-1]
    return np.vstack([np.tile(powers, SIDE), np.repeat(powers, SIDE, axis=1)])


@compiled_part
def _weights(basis: Reals, east: float, north: float) -> Lanes:
    along = ((load(basis, 3) * east + load(basis, 2)) * east + load(basis, 1)) * east
    across = ((load(basis, 7) * north + load(basis, 6)) * north + load(basis, 5)) * north
    return (along + load(basis, 0)) * (across + load(basis, 4))


@compiled_inner
def _gather(
    grids: Reals, basis: Reals, nodes: Integers, table: Reals, owner: Integers, values: Floats
) -> None:
    levels, rows, columns = grids.shape
    for point in range(nodes.size):
        square = load_square(grids, nodes[point], columns) * table[point, 2]
        for level in range(1, levels):
            at = nodes[point] + level * rows * columns
            square += load_square(grids, at, columns) * table[point, 2 + level]
        values[owner[point]] += total(square * _weights(basis, table[point, 0], table[point, 1]))


@compiled_inner
def _scatter(
    grids: Reals, basis: Reals, nodes: Integers, table: Reals, owner: Integers, values: Floats
) -> None:
    levels, rows, columns = grids.shape
    for point in range(nodes.size):
        square = _weights(basis, table[point, 0], table[point, 1]) * values[owner[point]]
        for level in range(levels):
            at = nodes[point] + level * rows * columns
            add_to_square(grids, at, columns, square * table[point, 2 + level])
