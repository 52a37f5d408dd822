"""Find a part of a survey whose residuals are offset from the others, or from the model."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from geoidflow.numerics.arrays import Booleans, Floats, Integers, first_of_each
from geoidflow.reference.nearest import SearchTree

_FEWEST_STATIONS, _LEAST_SHARE = 10, 0.01  # fewer are blunders
_FEWEST_PAIRS = 20  # across the edge
_NEIGHBOURS = 8
# A jump over the scatter of neighbours. Geology reached 3.6 in 290 parts of six real surveys.
_LEAST_CONTRAST = 4.0
_CELLS_A_RADIUS, _FEWEST_CELLS = 3, 22  # a disc that is filled holds about 40


class OffsetPart(NamedTuple):
    """The stations that are ``chosen`` lie ``offset`` above the others, or above zero."""

    chosen: Booleans
    offset: float


def stepped_part(places: Floats, residual: Floats, jumps: Floats) -> OffsetPart | None:
    """The smaller side of a step about as high as one of ``jumps``. ``places`` are Cartesian.

    The true field is continuous, so an offset shows as one and the same jump between neighbours
    all along a part's edge, whether that is an area or lies among the others.
    """
    if residual.size < 3 * _FEWEST_STATIONS:
        return None
    nearest = SearchTree.of(places).nearest(_NEIGHBOURS + 1).ravel()
    own = np.repeat(np.arange(residual.size), _NEIGHBOURS + 1)
    codes = np.sort(np.minimum(own, nearest) * residual.size + np.maximum(own, nearest))
    pairs = np.array(np.divmod(codes[np.diff(codes, prepend=-1) > 0], residual.size))
    pairs = pairs.compress(pairs[0] != pairs[1], axis=1)
    length = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
    weight = 1 / (1 + (length / (np.median(length) + 1.0)) ** 2)
    difference = residual[pairs[0]] - residual[pairs[1]]
    best, clearest = None, _LEAST_CONTRAST
    steps = np.clip(np.rint(difference[:, None] / jumps), -1, 1)
    for jump, level in zip(jumps, _added_up(pairs, weight, steps, residual.size).T, strict=True):
        level -= np.median(level)
        for chosen in (level > 0.4, level < -0.4):
            offset, scatter = _across(pairs, difference, chosen)
            if abs(offset) > max(clearest * scatter, jump / 2):
                best, clearest = OffsetPart(chosen, offset), abs(offset) / (scatter + 1e-3 * jump)
    return best


def wide_part(places: Floats, residual: Floats, radius: float, limit: float) -> OffsetPart | None:
    """The stations in the middle of discs whose mean residual is beyond ``limit``.

    Each cell of a disc counts alike, however many stations it has.
    """
    cell = cell_numbers(places * _CELLS_A_RADIUS / radius)
    *axes, means = (np.bincount(cell, part) / np.bincount(cell) for part in (*places.T, residual))
    centres = np.column_stack(axes)
    first, second = KDTree(centres).query_pairs(radius, output_type="ndarray").T
    disc, member = (np.r_[a, b, : len(centres)] for a, b in ((first, second), (second, first)))
    sizes = np.bincount(disc)
    level = np.bincount(disc, means[member]) / sizes * (sizes >= _FEWEST_CELLS)
    worst = level[np.abs(level).argmax()]
    if abs(worst) <= limit:
        return None
    chosen = (np.sign(worst) * level > limit)[cell]
    return OffsetPart(chosen, float(np.median(residual[chosen])))


def cell_numbers(places: Floats) -> Integers:
    """For each row of coordinates, the number of its unit cell among those that are occupied."""
    cells = np.floor(places).astype(np.int64).T
    cells -= cells.min(axis=1, keepdims=True)
    codes = np.ravel_multi_index(tuple(cells), cells.max(axis=1) + 1)
    return first_of_each(codes)[1]


def _added_up(pairs: Integers, weight: Floats, steps: Floats, count: int) -> Floats:
    """Each station's level from the steps between pairs, by least squares: a phase unwrapped.

    ``steps`` and the levels have a column for each jump.
    """
    if not steps.any():
        return np.zeros((count, steps.shape[1]))
    nodes, flows = np.arange(count), weight[:, None] * steps
    diagonal = np.bincount(pairs.ravel(), np.tile(weight, 2), count) + 1e-6
    places = (np.r_[pairs[0], pairs[1], nodes], np.r_[pairs[1], pairs[0], nodes])
    normal = coo_array((np.r_[-weight, -weight, diagonal], places))
    sums = [
        np.bincount(pairs[0], flow, count) - np.bincount(pairs[1], flow, count) for flow in flows.T
    ]
    # It is positive definite, so it needs no pivoting, and a symmetric order keeps it sparse.
    factors = splu(
        normal.tocsc(), "MMD_AT_PLUS_A", 0.0, panel_size=1, options={"SymmetricMode": True}
    )
    return np.asarray(factors.solve(np.transpose(sums)))


def _across(pairs: Integers, difference: Floats, chosen: Booleans) -> tuple[float, float]:
    """The typical jump onto the chosen stations, and the scatter across and beside their edge."""
    if chosen.sum() < max(_FEWEST_STATIONS, _LEAST_SHARE * chosen.size):
        return 0.0, np.inf
    side = chosen[pairs[0]].astype(int) - chosen[pairs[1]]
    if np.count_nonzero(side) < _FEWEST_PAIRS:
        return 0.0, np.inf
    jumps = (side * difference)[side != 0]
    offset = float(np.median(jumps))
    on_edge = np.zeros(chosen.size, dtype=bool)
    on_edge[pairs[:, side != 0]] = True
    beside = difference[on_edge[pairs].any(axis=0) & (side == 0)]
    deviations = [np.median(np.abs(part)) for part in (jumps - offset, beside) if part.size]
    return offset, 1.4826 * float(max(deviations))
