"""The nearest neighbours of many points at once.

Sixteen queries that lie together walk one tree, each in a lane of its own. That is what scipy's
KDTree, which asks point by point, cannot do, and neighbours were a quarter of a solve with it.
"""

from typing import NamedTuple

import numpy as np

from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import LANES, Lanes, any_lane, largest, load, store, total, where
from geoidflow.parallel.chunks import point_batches, share_among_threads

_LEAF = 16  # points at most
_BATCH = 2048  # queries to a thread at a time
_DEEPEST = 64  # each level of the tree spends a bit of the keys
_FIRST, _END, _CHILDREN = range(3)


class SearchTree(NamedTuple):
    """Points in their order of place, with their numbers as given. Make one with :meth:`of`."""

    points: Floats
    numbers: Integers
    nodes: Integers  # the range of points, and the first of two children or zero
    boxes: Floats  # the least and the greatest coordinates of each node

    @classmethod
    def of(cls, points: Floats) -> "SearchTree":
        """Over rows of two or three Cartesian coordinates."""
        ordered, numbers, keys = _sorted(points)
        most = 2 * keys.size + 1  # memory that stays untouched costs nothing
        nodes, boxes = np.empty((most, 3), np.int32), np.empty((most, 2, 3))
        count = _fill_nodes(ordered, keys, nodes, boxes)
        return cls(ordered, numbers, nodes[:count], boxes[:count])

    def nearest(
        self, count: int, queries: Floats | None = None, before: Integers | None = None
    ) -> Integers:
        """For each query the numbers of ``count`` points, the nearest first; -1 stands for none.

        Without ``queries`` each point asks, and finds itself too. With ``before``, a query finds
        only numbers below its own entry of that.
        """
        asked, rows = (self.points, self.numbers) if queries is None else _sorted(queries)[:2]
        limits = np.full(rows.size, np.inf) if before is None else before[rows].astype(float)
        found = np.empty((rows.size, count), np.int32)

        def fill(batch: slice) -> None:
            work = (np.empty((4 + 2 * count, LANES)), np.empty(_DEEPEST + 1, np.int64))
            _search(self, asked[batch], limits[batch], rows[batch], *work, found)

        share_among_threads(fill, point_batches(rows.size, _BATCH))
        return found


def nearest_others(points: Floats, count: int, asking: Integers | None = None) -> Integers:
    """As :meth:`SearchTree.nearest` for all of the points or some, none of which finds itself."""
    near = SearchTree.of(points).nearest(count + 1, None if asking is None else points[asking])
    own = np.arange(len(points), dtype=np.int32) if asking is None else asking
    # Where points coincide, one need not be its own first neighbour.
    np.copyto(near[:, 1:], near[:, :1], where=near[:, 1:] == own[:, None])
    return near[:, 1:]


def distances(queries: Floats, points: Floats, found: Integers) -> Floats:
    """From each query to the one point that was found for it; infinite for none."""
    return np.where(found < 0, np.inf, np.linalg.norm(points[found] - queries, axis=1))


def _sorted(points: Floats) -> tuple[Floats, Integers, Integers]:
    """In three dimensions along Morton's curve, with their numbers and keys."""
    points, bits = np.ascontiguousarray(points, float), len(points).bit_length()
    keys = np.arange(len(points), dtype=np.int64)
    _add_cells(points, bits, np.full(3, np.inf), keys)
    keys.sort()
    numbers = keys & ((1 << bits) - 1)
    ordered = np.zeros((len(points), 3))
    ordered[:, : points.shape[1]] = points.take(numbers, axis=0)
    return ordered, numbers, keys


@compiled_inner
def _add_cells(points: Floats, number_bits: int, low: Floats, keys: Integers) -> None:
    """Above each point's number go the bits of its cell, the axes taking turns."""
    side = 1e-300
    for axis in range(points.shape[1]):
        high = -np.inf
        for index in range(len(points)):
            value = points[index, axis]
            low[axis], high = min(low[axis], value), max(high, value)
        side = max(side, high - low[axis])
    last = (1 << (63 - number_bits) // 3) - 1
    for index in range(len(points)):
        for axis in range(points.shape[1]):
            cell = int((points[index, axis] - low[axis]) / side * last) & last
            cell = (cell | cell << 32) & 0x1F00000000FFFF
            cell = (cell | cell << 16) & 0x1F0000FF0000FF
            cell = (cell | cell << 8) & 0x100F00F00F00F00F
            cell = (cell | cell << 4) & 0x10C30C30C30C30C3
            cell = (cell | cell << 2) & 0x1249249249249249
            keys[index] |= cell << (number_bits + axis)


@compiled_inner
def _fill_nodes(points: Floats, keys: Integers, nodes: Integers, boxes: Floats) -> int:
    """Each node is halved at the highest bit in which its keys differ (Karras 2012)."""
    node, count = 0, 1
    nodes[0, _FIRST], nodes[0, _END] = 0, keys.size
    while node < count:
        first, end, nodes[node, _CHILDREN] = nodes[node, _FIRST], nodes[node, _END], 0
        if end - first > _LEAF:
            low, high = first, end - 1
            while high - low > 1:
                middle = (low + high) // 2
                if keys[middle] ^ keys[first] < keys[middle] ^ keys[end - 1]:
                    low = middle
                else:
                    high = middle
            nodes[count, _FIRST], nodes[count, _END] = first, high
            nodes[count + 1, _FIRST], nodes[count + 1, _END] = high, end
            nodes[node, _CHILDREN], count = count, count + 2
        node += 1
    for node in range(count - 1, -1, -1):
        child = nodes[node, _CHILDREN]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child:
                low = min(boxes[child, 0, axis], boxes[child + 1, 0, axis])
                high = max(boxes[child, 1, axis], boxes[child + 1, 1, axis])
            else:
                for point in range(nodes[node, _FIRST], nodes[node, _END]):
                    low, high = min(low, points[point, axis]), max(high, points[point, axis])
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
    return count


@compiled_inner
def _search(
    tree: SearchTree,
    queries: Floats,
    limits: Floats,
    rows: Integers,
    work: Floats,
    stack: Integers,
    found: Integers,
) -> None:
    """``work`` has the coordinates and the limit, then pairs of a square distance and a number."""
    count = found.shape[1]
    for first in range(0, rows.size, LANES):
        for lane in range(LANES):
            query = min(first + lane, rows.size - 1)
            for axis in range(3):
                work[axis, lane] = queries[query, axis]
            work[3, lane] = limits[query]
            for place in range(count):
                work[4 + 2 * place, lane], work[5 + 2 * place, lane] = np.inf, -1
        _walk(tree, work, stack)
        for lane in range(min(LANES, rows.size - first)):
            for place in range(count):
                found[rows[first + lane], place] = work[5 + 2 * place, lane]


@compiled_part
def _walk(tree: SearchTree, work: Floats, stack: Integers) -> None:
    stack[0], depth, last = 0, 1, work.shape[0] - 2
    while depth:
        depth -= 1
        node, reach = stack[depth], load(work, last)
        is_open = _to_box(tree.boxes, node, work) < reach
        if not any_lane(is_open):
            continue
        child = tree.nodes[node, _CHILDREN]
        if child:
            # The lane that has found least so far chooses the way.
            lead = _to_box(tree.boxes, child, work) - _to_box(tree.boxes, child + 1, work)
            leads = is_open & (reach >= largest(where(is_open, reach, 0.0)))
            side = total(where(leads, lead, 0.0)) > 0
            stack[depth], stack[depth + 1] = child + 1 - side, child + side
            depth += 2
            continue
        for point in range(tree.nodes[node, _FIRST], tree.nodes[node, _END]):
            x, y = load(work, 0) - tree.points[point, 0], load(work, 1) - tree.points[point, 1]
            z, number = load(work, 2) - tree.points[point, 2], tree.numbers[point]
            square = where(load(work, 3) > number, x * x + y * y + z * z, np.inf)
            if any_lane(square < load(work, last)):
                _insert(work, square, number)


@compiled_part
def _to_box(boxes: Floats, node: int, work: Floats) -> Lanes:
    square = 0 * load(work, 0)
    for axis in range(3):
        below, above = (
            boxes[node, 0, axis] - load(work, axis),
            load(work, axis) - boxes[node, 1, axis],
        )
        gap = where(below > above, below, above)
        square += where(gap > 0, gap * gap, 0.0)
    return square


@compiled_part
def _insert(work: Floats, square: Lanes, number: int) -> None:
    """In each lane, all that are further off move back by one place."""
    moved, moved_number = square, 0 * load(work, 0) + number
    for place in range(4, len(work), 2):
        held, held_number = load(work, place), load(work, place + 1)
        gives_way = square < held
        store(work, place, where(gives_way, moved, held))
        store(work, place + 1, where(gives_way, moved_number, held_number))
        moved = where(gives_way, held, square)
        moved_number = where(gives_way, held_number, number)
