"""The normal matrix of the smooth factors on the terrain's four patterns."""

import numpy as np
from numpy.typing import NDArray

from geoidflow.continuation.shared_errors import SmoothFactors
from geoidflow.continuation.sparse_inverse import SparseInverse
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.compiled import compiled_inner
from geoidflow.numerics.lanes import LANES, SIDE, add_to_square, load, load_square


def pattern_normals(factors: SmoothFactors, inverse: SparseInverse, normals: Floats) -> None:
    """Add the coefficients' precision to the upper triangle of the last corner of ``normals``.

    They run by row, column and pattern.
    """
    stencils = factors.stencils
    patterns, rows, columns = stencils.shape
    first = len(normals) - patterns * rows * columns
    for pattern, (own, common) in enumerate(
        zip(factors.own.flat, factors.common.flat, strict=True)
    ):
        block = normals[first + pattern :: patterns, first + pattern :: patterns]
        block -= common / (own * (own + common * len(block)))  # Sherman and Morrison
        block[np.diag_indices_from(block)] += 1 / own
    cells = np.column_stack(np.divmod(stencils.nodes.astype(np.int32), columns))
    # Lanes that run past a row's end hold zeros, and no point uses the stencils' last row.
    whitened = np.zeros((rows, columns * patterns))
    arrays = (inverse.members, inverse.weights, cells, stencils.table, stencils.basis)
    _add_products(*arrays, whitened, normals, first)


@compiled_inner
def _add_products(
    members: Integers,
    weights: NDArray[np.float32],
    cells: Integers,
    table: Floats,
    basis: Floats,
    whitened: Floats,
    normals: Floats,
    first: int,
) -> None:
    """Add each whitened row's product with itself. Lanes hold four nodes of four patterns."""
    width, size = whitened.shape[1], normals.shape[0]
    for row in range(members.shape[0]):
        south, north, west, east = whitened.shape[0], 0, width, 0
        for j in range(members.shape[1]):
            point = members[row, j]
            line, start = cells[point, 0], SIDE * cells[point, 1]
            south, north = min(south, line), max(north, line + 3)
            west, east = min(west, start), max(east, start + 3 * SIDE)
            x, y = table[point, 0], table[point, 1]
            part = (load(basis, 6) * x + load(basis, 5)) * x + load(basis, 4)
            part *= load_square(table, point * table.shape[1] + 2, 0) * weights[row, j]
            for step in range(3):
                share = (basis[2, step] * y + basis[1, step]) * y + basis[0, step]
                add_to_square(whitened, (line + step) * width + start, SIDE, part * share)
        for line in range(south, north):
            for column in range(west, east):
                value = whitened[line, column]
                if value == 0:
                    continue
                target = (first + line * width + column) * size + first
                for other in range(line, north):
                    for at in range(other * width + west, other * width + east, LANES):
                        part = load_square(whitened, at, SIDE) * value
                        add_to_square(normals, target + at, SIDE, part)
        for line in range(south, north):
            for column in range(west, east):
                whitened[line, column] = 0.0
