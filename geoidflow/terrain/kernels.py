"""Newton's integral over a body of columns.

The cells form a quadtree (Barnes and Hut 1986) whose leaves are squares of 4 x 4. A block that is
far for its size counts as a multipole to the second order. The cells of nearer leaves count as
vertical lines with a second-order term for their width, both with the Earth's curvature, and the
nearest cells as exact prisms (Nagy, Papp and Benedek 2000).

Points are grouped by the same squares. A group sorts out what its parent found too near, so
neighbours share their lists (Barnes 1990), and a point's value depends on no other point. The
lists are summed sixteen entries at a time, in single precision about the group's centre.

Angles are radians. Attraction is positive downwards. In its place a walk can give another
component, for which all single cells are exact prisms.
"""

import math
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from geoidflow.numerics.arrays import NEWTON_CONSTANT, Floats, Integers
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import (
    LANES,
    SIDE,
    Lanes,
    any_lane,
    binary_parts,
    by_column,
    by_row,
    largest,
    load,
    magnitude,
    patch,
    root,
    single,
    store,
    total,
    where,
)

Vector: TypeAlias = tuple[float, float, float]
Sides: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]  # west, east, south and north of a point
Singles: TypeAlias = NDArray[np.float32]

# How the nine cells around a point enter its attraction.
AS_IS, BEND_SMOOTH, BEND_BOTH = 0, 1, 2
# Minus the potential's derivative upwards, eastwards, northwards, and twice upwards.
DOWNWARD, WESTWARD, SOUTHWARD, GRADIENT = 0, 1, 2, 3

# Not literals, for which numba would compile a function once more.
_ATTRACTION_ONLY = cast(bool, np.False_)
_NONE = cast(int, np.int64(0))
_OPENING = 4.0  # a block is one multipole beyond this many of its radii from a group's edge
_PRISM_REACH = 1.9  # exact prisms within at least this many cell sizes
_WIDEST_REACH = 0.3  # of longitude: near a pole, prisms further round would not lie in a row
_DEEPEST = 12_000.0  # m: no point lies further below sea level
_LEAF = 2  # the level of the leaves; a block of level n is 2^n cells wide

# Fields of a node: centre, mass, dipole, second moments xx, yy, zz, xy, xz, yz, and radius.
_MASS, _DIPOLE, _SECOND, _RADIUS, _NODE_SIZE = 3, 4, 7, 13, 14
_FIRST_AXIS, _SECOND_AXIS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
# Fields of a leaf's columns after their centres. Half the height is negative for a deficit.
_HALF, _WIDTH, _LENGTH, _DENSITY, _ROW, _COLUMN, _LEAF_SIZE = 3, 4, 5, 6, 7, 8, 9
_STEPS = np.array(np.divmod(np.arange(LANES), SIDE), np.float32)  # each lane's row and column


class Cells(NamedTuple):
    """Two surfaces on a regular grid, with the ellipsoid's geometry for each row and column.

    A ``density`` of shape (1, 1) holds everywhere. With a ``hollow``, a walk leaves out the point's
    own leaf and those within so many leaves of it, and takes no cell as a prism.
    """

    top: Floats
    bottom: Floats
    density: Floats
    water_density: float
    first_lon: float
    first_lat: float
    lon_step: float
    lat_step: float
    semimajor_axis: float
    eccentricity_squared: float
    meridian: Floats
    prime_vertical: Floats
    cos_lat: Floats
    sin_lat: Floats
    cos_lon: Floats
    sin_lon: Floats
    hollow: int


class Tree(NamedTuple):
    """Nodes, with G in their moments. ``levels`` holds each level's rows, columns and first node.

    A node without mass has no radius.
    """

    nodes: Floats
    levels: Integers


class _Lists(NamedTuple):
    """What the groups around a point have sorted out, from the largest group to the smallest."""

    far: Singles  # nodes, by sixteen
    near: Integers  # level, row and column of the nodes that a group leaves to its children
    ends: Integers  # of each level's part of those two
    centres: Floats  # of each level's group
    columns: Singles  # of the leaves that are near the smallest group
    stack: Integers


def build_tree(cells: Cells) -> Tree:
    """Merge leaves four by four until one block is left."""
    shapes = [cells.top.shape]
    while len(shapes) <= _LEAF or max(shapes[-1]) > 1:
        shapes.append(tuple((size + 1) // 2 for size in shapes[-1]))
    counts = np.prod(shapes, axis=1) * (np.arange(len(shapes)) >= _LEAF)
    levels = np.column_stack([shapes, counts.cumsum() - counts]).astype(np.int64)
    tree = Tree(np.zeros((counts.sum(), _NODE_SIZE)), levels)
    _fill_tree(cells, tree, np.empty((2, _LEAF_SIZE, LANES), np.float32))
    return tree


def walking_order(row: Integers, column: Integers) -> Integers:
    """The order of points in these cells that keeps groups of every size together (Morton's)."""
    key = np.zeros(row.size, np.int64)
    for place, index in enumerate((column, row)):
        bits = (index >> _LEAF) & 0x7FFFFFFF
        for shift in (16, 8, 4, 2, 1):
            bits = (bits | bits << shift) & (2**64 - 1) // (2**shift + 1)
        key |= bits << place
    return np.argsort(key)


def sum_body(cells: Cells, tree: Tree, component: int, points: Floats) -> Floats:
    """Potential and a component of attraction, for rows of lon, lat, height, bending and cell.

    The cell is the row and column that hold the point, counted on beyond the grid.
    """
    result, done, room = np.empty((len(points), 2)), 0, 256
    while done < len(points):  # tall columns on small cells need longer lists
        done += _walk(cells, tree, component, points[done:], empty_lists(tree, room), result[done:])
        room *= 4
    return result


def empty_lists(tree: Tree, room: int) -> _Lists:
    """Lists with room for this many sixteens of nodes and of cells. Only the root is near."""
    depth = len(tree.levels)
    lists = _Lists(
        far=np.empty((room, _RADIUS, LANES), np.float32),
        near=np.empty((8 * room, 3), np.int64),
        ends=np.zeros((depth + 2, 2), np.int64),
        centres=np.empty((depth, 3)),
        columns=np.empty((room, _LEAF_SIZE, LANES), np.float32),
        stack=np.empty((4 * depth, 3), np.int64),
    )
    lists.near[0], lists.ends[depth, 1] = (depth - 1, 0, 0), 1
    return lists


@compiled_part
def _frame(cells: Cells, lon: float, lat: float, height: float) -> tuple[Vector, ...]:
    """A geocentric position, and the directions east, north and up."""
    cos_lon, sin_lon, cos_lat, sin_lat = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    normal = cells.semimajor_axis / math.sqrt(1 - cells.eccentricity_squared * sin_lat * sin_lat)
    axial = (normal + height) * cos_lat
    polar = (normal * (1 - cells.eccentricity_squared) + height) * sin_lat
    return (
        (axial * cos_lon, axial * sin_lon, polar),
        (-sin_lon, cos_lon, 0.0),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )


@compiled_part
def _is_within(row: int, column: int, rows: int, columns: int) -> Lanes:
    """Which cells of the square from a row and column on lie in a grid."""
    j, i = load(_STEPS, 0) + row, load(_STEPS, 1) + column
    return (j >= 0) & (j < rows) & (i >= 0) & (i < columns)


@compiled_part
def _list_columns(
    cells: Cells, row: int, column: int, origin: Vector, columns: Singles, count: int
) -> int:
    """Add a leaf to a list, and once more where it crosses sea level; return the new count."""
    top, bottom = patch(cells.top, row, column), patch(cells.bottom, row, column)
    held = _is_within(row, column, cells.top.shape[0], cells.top.shape[1]) & (top != bottom)
    water = 0 * top + cells.water_density
    density = patch(cells.density, row, column) - where(bottom < 0, water, 0)
    for _ in range(2):
        if any_lane(held & (density != 0)):
            at, middle = count * _LEAF_SIZE, (top + bottom) * 0.5
            normal = by_row(cells.prime_vertical, row)
            axial = (normal + middle) * by_row(cells.cos_lat, row)
            polar = (normal * (1 - cells.eccentricity_squared) + middle) * by_row(
                cells.sin_lat, row
            )
            length = (by_row(cells.meridian, row) + middle) * cells.lat_step
            store(columns, at, single(axial * by_column(cells.cos_lon, column) - origin[0]))
            store(columns, at + 1, single(axial * by_column(cells.sin_lon, column) - origin[1]))
            store(columns, at + 2, single(polar - origin[2]))
            store(columns, at + _HALF, single(top - middle))
            store(columns, at + _WIDTH, single(axial * cells.lon_step))
            store(columns, at + _LENGTH, single(length))
            store(columns, at + _DENSITY, where(held, single(density * NEWTON_CONSTANT), 0))
            store(columns, at + _ROW, load(_STEPS, 0) + row)
            store(columns, at + _COLUMN, load(_STEPS, 1) + column)
            count += 1
        density = where(bottom < 0, water, 0) - where(top < 0, water, 0)
        bottom = 0 * top
    return count


@compiled_inner
def _fill_tree(cells: Cells, tree: Tree, columns: Singles) -> None:
    nodes, levels = tree
    for level in range(_LEAF, levels.shape[0]):
        for row in range(levels[level, 0]):
            for column in range(levels[level, 1]):
                index = levels[level, 2] + row * levels[level, 1] + column
                if level == _LEAF:
                    _fill_leaf(cells, SIDE * row, SIDE * column, columns, nodes, index)
                else:
                    _merge(tree, level - 1, 2 * row, 2 * column, index)
    for index in range(nodes.shape[0]):
        # The walk wants the traceless quadrupole 3Q - tr Q.
        trace = nodes[index, _SECOND] + nodes[index, _SECOND + 1] + nodes[index, _SECOND + 2]
        for field in range(_SECOND, _SECOND + 6):
            nodes[index, field] = 3 * nodes[index, field] - (trace if field < _SECOND + 3 else 0.0)


@compiled_part
def _fill_leaf(
    cells: Cells, row: int, column: int, columns: Singles, nodes: Floats, index: int
) -> None:
    lon = cells.first_lon + cells.lon_step * (column + min(column + 3, cells.top.shape[1] - 1)) / 2
    lat = cells.first_lat + cells.lat_step * (row + min(row + 3, cells.top.shape[0] - 1)) / 2
    height = total(patch(cells.top, row, column) + patch(cells.bottom, row, column)) / (2 * LANES)
    centre, east, north, up = _frame(cells, lon, lat, height)
    for axis in range(3):
        nodes[index, axis] = centre[axis]
    for layer in range(_list_columns(cells, row, column, centre, columns, _NONE)):
        at = layer * _LEAF_SIZE
        x, y, z = load(columns, at), load(columns, at + 1), load(columns, at + 2)
        width, length = load(columns, at + _WIDTH), load(columns, at + _LENGTH)
        tall = 2 * load(columns, at + _HALF)
        mass = load(columns, at + _DENSITY) * width * length * tall
        width, length, tall = width * width, length * length, tall * tall
        radius = root(x * x + y * y + z * z) + 0.5 * root(width + length + tall)
        nodes[index, _RADIUS] = max(nodes[index, _RADIUS], largest(where(mass != 0, radius, 0)))
        nodes[index, _MASS] += total(mass)
        for axis in range(3):
            nodes[index, _DIPOLE + axis] += total(mass * load(columns, at + axis))
        for pair in range(6):
            a, b = _FIRST_AXIS[pair], _SECOND_AXIS[pair]
            own = width * east[a] * east[b] + length * north[a] * north[b] + tall * up[a] * up[b]
            second = load(columns, at + a) * load(columns, at + b) + own * (1 / 12)
            nodes[index, _SECOND + pair] += total(mass * second)


@compiled_part
def _merge(tree: Tree, level: int, row: int, column: int, index: int) -> None:
    """Fill a node from its children, which start at a row and column of their level."""
    nodes, levels = tree
    rows, columns = min(2, levels[level, 0] - row), min(2, levels[level, 1] - column)
    first = levels[level, 2] + row * levels[level, 1] + column
    for axis in range(3):
        for j in range(rows):
            for i in range(columns):
                nodes[index, axis] += nodes[first + j * levels[level, 1] + i, axis]
        nodes[index, axis] /= rows * columns
    for part in range(rows * columns):
        child = first + part // columns * levels[level, 1] + part % columns
        if nodes[child, _RADIUS] == 0:
            continue
        x, y = nodes[child, 0] - nodes[index, 0], nodes[child, 1] - nodes[index, 1]
        z, mass = nodes[child, 2] - nodes[index, 2], nodes[child, _MASS]
        shift, radius = (x, y, z), math.sqrt(x * x + y * y + z * z) + nodes[child, _RADIUS]
        nodes[index, _RADIUS] = max(nodes[index, _RADIUS], radius)
        nodes[index, _MASS] += mass
        for axis in range(3):
            nodes[index, _DIPOLE + axis] += nodes[child, _DIPOLE + axis] + mass * shift[axis]
        for pair in range(6):
            a, b = _FIRST_AXIS[pair], _SECOND_AXIS[pair]
            nodes[index, _SECOND + pair] += (
                nodes[child, _SECOND + pair]
                + nodes[child, _DIPOLE + a] * shift[b]
                + nodes[child, _DIPOLE + b] * shift[a]
                + mass * shift[a] * shift[b]
            )


@compiled_inner
def _walk(
    cells: Cells, tree: Tree, component: int, points: Floats, lists: _Lists, result: Floats
) -> int:
    """Fill the result until the lists are too short for a point; return how many are done."""
    depth, centres, ends = tree.levels.shape[0], lists.centres, lists.ends
    last_row = last_column = leaves = _NONE
    for point in range(points.shape[0]):
        lon, lat, height = points[point, 0], points[point, 1], points[point, 2]
        row, column = int(points[point, 4]), int(points[point, 5])
        moved = (row ^ last_row) | (column ^ last_column) if point else -1
        last_row, last_column = row, column
        for level in range(depth - 1, _LEAF - 1, -1):
            if moved >> level and not _sort_out(cells, tree, level, row, column, lists):
                return point
        centre = (centres[_LEAF, 0], centres[_LEAF, 1], centres[_LEAF, 2])
        if moved >> _LEAF:
            leaves = _NONE
            for entry in range(ends[_LEAF + 1, 1], ends[_LEAF, 1]):
                if leaves + 2 > lists.columns.shape[0]:
                    return point
                j, i = lists.near[entry, 1], lists.near[entry, 2]
                away = max(abs(j - (row >> _LEAF)), abs(i - (column >> _LEAF)))
                if away > cells.hollow or not cells.hollow:
                    leaves = _list_columns(cells, SIDE * j, SIDE * i, centre, lists.columns, leaves)
        frame = _frame(cells, lon, lat, height)
        potential, attraction = _sum_multipoles(lists, depth, frame, component)
        # From here on the point lies this many cells north and east of its cell's centre.
        north = (lat - cells.first_lat) / cells.lat_step - row
        east = (lon - cells.first_lon) / cells.lon_step - column
        rows, columns = (_NONE, _NONE) if cells.hollow else _prism_reach(cells, row)
        window = (row - (north < 0) + 1 - rows, column - (east < 0) + 1 - columns, rows, columns)
        lines = _sum_columns(lists.columns, leaves, centre, frame, window, component)
        bending = int(points[point, 3])
        prisms = _sum_prisms(
            cells, (row, column), (north, east, height), window, bending, component
        )
        result[point, 0] = potential + lines[0] + prisms[0]
        result[point, 1] = attraction + lines[1] + prisms[1]
    return len(points)


@compiled_part
def _prism_reach(cells: Cells, row: int) -> tuple[int, int]:
    """The rows and the columns of prisms on each side of a point. Both are even, to fill lanes."""
    row = min(max(row, 0), cells.top.shape[0] - 1)
    width = cells.cos_lat[row] * cells.lon_step
    reach = _PRISM_REACH * max(width, cells.lat_step)
    columns = min(reach / width, _WIDEST_REACH / cells.lon_step)
    return 2 * math.ceil(reach / cells.lat_step / 2), 2 * math.ceil(columns / 2)


@compiled_part
def _sort_out(cells: Cells, tree: Tree, level: int, row: int, column: int, lists: _Lists) -> bool:
    """List what is far from a cell's group at a level, and what is near; False without room."""
    nodes, levels = tree
    far, near, ends, stack, size = lists.far, lists.near, lists.ends, lists.stack, 1 << level
    row, column = row >> level << level, column >> level << level
    south = min(max(cells.first_lat + (row - 0.5) * cells.lat_step, -math.pi / 2), math.pi / 2)
    north = min(cells.first_lat + (row + size - 0.5) * cells.lat_step, math.pi / 2)
    lon = cells.first_lon + (column + (size - 1) / 2) * cells.lon_step
    centre, _, _, up = _frame(cells, lon, (south + north) / 2, 0.0)
    width = size * cells.lon_step * math.cos(max(south, -north, 0.0))
    extent = cells.semimajor_axis * math.sqrt(width * width + (north - south) * (north - south)) / 2
    # A cell that is a prism or left out for any point of the group must be in no multipole.
    rows = 2 * math.ceil(_PRISM_REACH * max(cells.lon_step / cells.lat_step, 1.0) / 2)
    columns = max(_prism_reach(cells, row)[1], _prism_reach(cells, row + size - 1)[1])
    rows, columns = max(rows, SIDE * cells.hollow), max(columns, SIDE * cells.hollow)
    listed, left = LANES * ends[level + 1, 0], ends[level + 1, 1]
    for entry in range(ends[level + 2, 1], ends[level + 1, 1]):
        stack[0, 0], stack[0, 1], stack[0, 2] = near[entry, 0], near[entry, 1], near[entry, 2]
        depth = 1
        while depth > 0:
            depth -= 1
            own, j, i = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            index = levels[own, 2] + j * levels[own, 1] + i
            if j >= levels[own, 0] or i >= levels[own, 1] or nodes[index, _RADIUS] == 0:
                continue
            if listed == LANES * far.shape[0] or left == near.shape[0]:
                return False
            x, y = nodes[index, 0] - centre[0], nodes[index, 1] - centre[1]
            z = nodes[index, 2] - centre[2]
            # The group's points may have any height, so the distance is that from its vertical.
            above = x * up[0] + y * up[1] + z * up[2]
            below = min(above + _DEEPEST, 0.0)
            reach = extent + _OPENING * nodes[index, _RADIUS]
            is_near = x * x + y * y + z * z - above * above + below * below < reach * reach
            is_near |= ((row - rows) >> own <= j <= (row + size - 1 + rows) >> own) and (
                (column - columns) >> own <= i <= (column + size - 1 + columns) >> own
            )
            if not is_near:
                block, lane = listed >> 4, listed & 15
                far[block, 0, lane], far[block, 1, lane], far[block, 2, lane] = x, y, z
                for field in range(_MASS, _RADIUS):
                    far[block, field, lane] = nodes[index, field]
                listed += 1
            elif own > level:
                for child in range(4):
                    stack[depth, 0] = own - 1
                    stack[depth, 1], stack[depth, 2] = 2 * j + (child >> 1), 2 * i + (child & 1)
                    depth += 1
            else:
                near[left, 0], near[left, 1], near[left, 2] = own, j, i
                left += 1
    blocks = (listed + LANES - 1) // LANES
    if listed % LANES:  # the spare lanes get no mass, and a place that is far too
        spare = SIDE * load(_STEPS, 0) + load(_STEPS, 1) >= listed % LANES
        for field in range(_RADIUS):
            at, filler = (blocks - 1) * _RADIUS + field, far[blocks - 1, field, 0] * (field < _MASS)
            store(far, at, where(spare, filler, load(far, at)))
    ends[level, 0], ends[level, 1] = blocks, left
    for axis in range(3):
        lists.centres[level, axis] = centre[axis]
    return True


@compiled_part
def _sum_multipoles(
    lists: _Lists, depth: int, frame: tuple[Vector, ...], component: int
) -> tuple[float, float]:
    far, here = lists.far, frame[0]
    a, b, c = frame[component if WESTWARD <= component <= SOUTHWARD else 3]
    potential = attraction = 0 * load(_STEPS, 0)
    for level in range(_LEAF, depth):
        from_x, from_y = here[0] - lists.centres[level, 0], here[1] - lists.centres[level, 1]
        from_z = here[2] - lists.centres[level, 2]
        for block in range(lists.ends[level + 1, 0], lists.ends[level, 0]):
            at = block * _RADIUS
            x, y, z = from_x - load(far, at), from_y - load(far, at + 1), from_z - load(far, at + 2)
            inverse = 1 / root(x * x + y * y + z * z)
            x, y, z, inverse_square = x * inverse, y * inverse, z * inverse, inverse * inverse
            mass, first, second = load(far, at + _MASS), at + _DIPOLE, at + _SECOND
            dx, dy, dz = load(far, first), load(far, first + 1), load(far, first + 2)
            xx, yy, zz = load(far, second), load(far, second + 1), load(far, second + 2)
            xy, xz, yz = load(far, second + 3), load(far, second + 4), load(far, second + 5)
            qx, qy, qz = (
                xx * x + xy * y + xz * z,
                xy * x + yy * y + yz * z,
                xz * x + yz * y + zz * z,
            )
            dipole = (dx * x + dy * y + dz * z) * inverse
            quadrupole = (qx * x + qy * y + qz * z) * (0.5 * inverse_square)
            along, dipole_along = x * a + y * b + z * c, (dx * a + dy * b + dz * c) * inverse
            quadrupole_along = (qx * a + qy * b + qz * c) * inverse_square
            radial = mass + 3 * dipole + 5 * quadrupole
            potential += (mass + dipole + quadrupole) * inverse
            if component == GRADIENT:
                twice = 2 * (xy * a * b + xz * a * c + yz * b * c)
                twice += xx * a * a + yy * b * b + zz * c * c
                steeper = along * (3 * mass + 15 * dipole + 35 * quadrupole)
                steeper -= 6 * dipole_along + 10 * quadrupole_along
                pull = (radial - along * steeper - twice * inverse_square) * inverse
            else:
                pull = along * radial - dipole_along - quadrupole_along
            attraction += pull * inverse_square
    return total(potential), total(attraction)


@compiled_part
def _sum_columns(
    columns: Singles,
    leaves: int,
    centre: Vector,
    frame: tuple[Vector, ...],
    window: tuple[int, int, int, int],
    component: int,
) -> tuple[float, float]:
    """The listed cells but for the prisms' window: its first row and column, and half its size."""
    here, east, north, up = frame
    middle_row, middle_column = window[0] + window[2] - 0.5, window[1] + window[3] - 0.5
    potential = attraction = 0 * load(_STEPS, 0)
    for leaf in range(leaves):
        at = leaf * _LEAF_SIZE
        a = load(columns, at) - (here[0] - centre[0])
        b = load(columns, at + 1) - (here[1] - centre[1])
        c = load(columns, at + 2) - (here[2] - centre[2])
        x, y = a * east[0] + b * east[1], a * north[0] + b * north[1] + c * north[2]
        z, half = a * up[0] + b * up[1] + c * up[2], load(columns, at + _HALF)
        width, length = load(columns, at + _WIDTH), load(columns, at + _LENGTH)
        outside = magnitude(load(columns, at + _ROW) - middle_row) > window[2]
        outside |= magnitude(load(columns, at + _COLUMN) - middle_column) > window[3]
        density = where(outside, load(columns, at + _DENSITY), 0)
        if component == DOWNWARD:
            line = _line(x, y, width, length, z - half, z + half)
            potential += density * line[0]
            attraction += density * line[1]
        else:
            sides = (x - 0.5 * width, x + 0.5 * width, y - 0.5 * length, y + 0.5 * length)
            for end in range(2):
                sign = 1 - 2 * end
                face = _up_to(sides, z + sign * half, component, _ATTRACTION_ONLY)
                attraction += sign * density * face[1]
    return total(potential), total(attraction)


@compiled_part
def _line(
    x: Lanes, y: Lanes, width: Lanes, length: Lanes, lower: Lanes, upper: Lanes
) -> tuple[Lanes, Lanes]:
    """Potential and attraction of unit density between two heights, negative if reversed."""
    wide, long = width * width, length * length
    # Only a cell across a pole or across the seam of a global grid comes this near.
    square = _at_least(x * x + y * y, 0.25 * (wide + long))
    # The mean over the cell adds (width² ∂²/∂x² + length² ∂²/∂y²)/24.
    even, directed = (wide + long) * (1 / 24), (wide * x * x + long * y * y) * (1 / 24)
    to_upper, to_lower = root(square + upper * upper), root(square + lower * lower)
    inverse_square, high, low = 1 / square, 1 / to_upper, 1 / to_lower
    potential = _edge(lower, upper, to_lower, to_upper, square)
    upper, lower, across = upper * high, lower * low, directed * inverse_square
    widening = upper * (across * (3 - upper * upper) - even)
    widening -= lower * (across * (3 - lower * lower) - even)
    attraction = high + high * high * high * (3 * directed * high * high - even)
    attraction -= low + low * low * low * (3 * directed * low * low - even)
    return (potential + widening * inverse_square) * width * length, attraction * width * length


@compiled_part
def _sum_prisms(
    cells: Cells,
    cell: tuple[int, int],
    point: Vector,
    window: tuple[int, int, int, int],
    bending: int,
    component: int,
) -> tuple[float, float]:
    """The window's prisms. The point is given by its cell, cells north and east, and height.

    Flat tops put a cliff beside every point that is off its cell's centre. Bending replaces the
    nine nearest cells by recut ones, which cover the same ground but are centred on the point,
    with interpolated heights. With ``BEND_BOTH`` the middle one's top is at the point's height.
    """
    rows, columns = cells.top.shape
    row, column = min(max(cell[0], 0), rows - 1), min(max(cell[1], 0), columns - 1)
    north, east, height = point[0] + (cell[0] - row), point[1] + (cell[1] - column), point[2]
    # So that they tile, all prisms take the width that they have where they are nearest the point.
    own_top, own_bottom = cells.top[row, column], cells.bottom[row, column]
    level = min(max(height, min(own_top, own_bottom)), max(own_top, own_bottom))
    down, across, sea = load(_STEPS, 0), load(_STEPS, 1), (-height, cells.water_density)
    potential = attraction = 0.0
    for j in range(window[0], window[0] + 2 * window[2], SIDE):
        for i in range(window[1], window[1] + 2 * window[3], SIDE):
            top, bottom = _above(cells.top, j, i, height), _above(cells.bottom, j, i, height)
            held = _is_within(j, i, rows, columns) & (top != bottom)
            if any_lane(held):
                edges = _edges(across + (i - column), down + (j - row), east, north)
                place = _place(cells, j, down, level, edges)
                rock, surfaces = single(patch(cells.density, j, i)), ((top, held), (bottom, held))
                more = _prisms(place, surfaces, rock, sea, component, component == DOWNWARD)
                potential, attraction = potential + more[0], attraction + more[1]
    bends_top = bending == BEND_BOTH
    bends_bottom = bending != AS_IS and max(abs(east), abs(north)) >= 1e-6
    if not (bends_top or bends_bottom):
        return potential, attraction
    grid = cells.density
    rock = 0 * down + grid[min(row, grid.shape[0] - 1), min(column, grid.shape[1] - 1)]
    held = _is_within(row - 1, column - 1, min(rows, row + 2), min(columns, column + 2))
    top = _above(cells.top, row - 1, column - 1, height)
    bottom = _above(cells.bottom, row - 1, column - 1, height)
    place = _place(cells, row - 1, down, level, _edges(across - 1, down - 1, east, north))
    surfaces = ((top, held & bends_top), (bottom, held & bends_bottom))
    attraction -= _prisms(place, surfaces, rock, sea, component, _ATTRACTION_ONLY)[1]
    west_edge, east_edge, eastward = _recut(across, column, columns, east)
    south_edge, north_edge, northward = _recut(down, row, rows, north)
    held = (east_edge > west_edge) & (north_edge > south_edge)
    top = _bilinear(cells.top, row - 2, column - 2, height, northward, eastward)
    bottom = _bilinear(cells.bottom, row - 2, column - 2, height, northward, eastward)
    # At the DEM's edge the middle piece is cut, but its centre stays within a quarter of a cell.
    off_centre = _at_least(magnitude(west_edge + east_edge), magnitude(south_edge + north_edge)) / 2
    top = where(off_centre < 0.4, 0, top)
    place = _place(cells, row, 0 * down, level, (west_edge, east_edge, south_edge, north_edge))
    surfaces = ((top, held & bends_top), (bottom, held & bends_bottom))
    attraction += _prisms(place, surfaces, rock, sea, component, _ATTRACTION_ONLY)[1]
    return potential, attraction


@compiled_part
def _above(surface: Floats, row: int, column: int, height: float) -> Lanes:
    return single(patch(surface, row, column) - height)


@compiled_part
def _edges(across: Lanes, down: Lanes, east: float, north: float) -> Sides:
    """In cells from the point. Neighbours get the very same number for the edge between them."""
    return across - 0.5 - east, across + 0.5 - east, down - 0.5 - north, down + 0.5 - north


@compiled_part
def _recut(steps: Lanes, own: int, count: int, offset: float) -> tuple[Lanes, Lanes, Lanes]:
    """Along one axis: the ends of four pieces, and how far each lies from one node to the next."""
    middle = steps - (2 if offset > 0 else 1)
    low = _at_least(middle - 0.5, 0 * steps + (max(-1, -own) - 0.5 - offset))
    last = min(1, count - 1 - own) + 0.5 - offset
    high = where(middle + 0.5 < last, middle + 0.5, last)
    return low, high, 0.5 * (low + high) + (offset + 2) - steps


@compiled_part
def _bilinear(
    surface: Floats, row: int, column: int, height: float, northward: Lanes, eastward: Lanes
) -> Lanes:
    result = 0 * eastward
    for corner in range(4):
        j, i = corner >> 1, corner & 1
        weight = (northward if j else 1 - northward) * (eastward if i else 1 - eastward)
        result += weight * _above(surface, row + j, column + i, height)
    return result


@compiled_part
def _place(cells: Cells, row: int, down: Lanes, level: float, edges: Sides) -> tuple[Sides, Lanes]:
    """Prisms' sides in metres, and how far the Earth's curvature lowers them.

    Lanes with a positive ``down`` take the size of their own row, and the others that of the first.
    """
    first = min(max(row, 0), cells.cos_lat.size - 1)
    prime_vertical, meridian = cells.prime_vertical[first] + level, cells.meridian[first] + level
    cos_lat = where(down > 0, single(by_row(cells.cos_lat, row)), cells.cos_lat[first])
    width, length = cos_lat * (prime_vertical * cells.lon_step), meridian * cells.lat_step
    east, north = 0.5 * (edges[0] + edges[1]), 0.5 * (edges[2] + edges[3])
    cells_away = _at_least(magnitude(east), magnitude(north))
    x = east * width
    # Parallels curve, but the nearest cells must tile.
    bow = where(cells_away > 1.5, x * east * (cells.lon_step * cells.sin_lat[first] / 2), 0)
    y = north * length + bow
    drop = where(cells_away > 0.5, (x * x + y * y) * (1 / (prime_vertical + meridian)), 0)
    sides = (edges[0] * width, edges[1] * width, edges[2] * length + bow, edges[3] * length + bow)
    return sides, drop


@compiled_part
def _prisms(
    place: tuple[Sides, Lanes],
    surfaces: tuple[tuple[Lanes, Lanes], ...],
    rock: Lanes,
    sea: tuple[float, float],
    component: int,
    with_potential: bool,
) -> tuple[float, float]:
    """The columns up to the top less those up to the bottom, each in the lanes where it counts.

    Surfaces lie above the point. ``sea`` is the level and the density of the water.
    """
    (sides, drop), (sea_level, water_density) = place, sea
    potential = attraction = at_sea_level = 0 * rock
    for index in range(3):
        level, density = 0 * rock + sea_level, at_sea_level
        if index < 2:
            level, counts = surfaces[index]
            water = where(level < sea_level, 0 * rock + water_density, 0)
            density = where(counts, rock - water, 0) * (1 - 2 * index)
            at_sea_level += where(counts, water, 0) * (1 - 2 * index)
        if any_lane(density != 0):
            face = _up_to(sides, level - drop, component, with_potential)
            potential += density * face[0]
            attraction += density * face[1]
    return NEWTON_CONSTANT * total(potential), NEWTON_CONSTANT * total(attraction)


@compiled_part
def _up_to(sides: Sides, z: Lanes, component: int, with_potential: bool) -> tuple[Lanes, Lanes]:
    """Prisms' antiderivatives in z: of the potential, if wanted, and of a component."""
    west, east, south, north = sides
    if not WESTWARD <= component <= SOUTHWARD:
        potential, attraction, gradient = _face(sides, z, with_potential)
        return potential, attraction if component == DOWNWARD else gradient
    if component == SOUTHWARD:
        west, east, south, north = south, north, west, east
    upright = (south, north, 0 * z, z)
    pull = _face(upright, east, _ATTRACTION_ONLY)[1] - _face(upright, west, _ATTRACTION_ONLY)[1]
    return 0 * z, pull


@compiled_part
def _face(sides: Sides, z: Lanes, with_potential: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Antiderivatives in z of the potential, if wanted, the attraction and its gradient.

    The gradient is that in free air: it does not jump where the point sinks below a face.
    """
    # All are continuous, so a micrometre off a corner, edge or face avoids their 0 × ∞.
    west, east, south, north = _off(sides[0]), _off(sides[1]), _off(sides[2]), _off(sides[3])
    z = _off(z)
    south_west = root(west * west + south * south + z * z)
    south_east = root(east * east + south * south + z * z)
    north_west = root(west * west + north * north + z * z)
    north_east = root(east * east + north * north + z * z)
    edges = (
        east * _edge(south, north, south_east, north_east, east * east + z * z)
        - west * _edge(south, north, south_west, north_west, west * west + z * z)
        + north * _edge(west, east, north_west, north_east, north * north + z * z)
        - south * _edge(west, east, south_west, south_east, south * south + z * z)
    )
    solid_angle = _angle(north / z, east, west, north_east, north_west)
    solid_angle -= _angle(south / z, east, west, south_east, south_west)
    potential = z * (edges - 0.5 * z * solid_angle)
    if with_potential:
        potential += (
            east * north * _rise(z, north_east, east * east + north * north)
            - west * north * _rise(z, north_west, west * west + north * north)
            - east * south * _rise(z, south_east, east * east + south * south)
            + west * south * _rise(z, south_west, west * west + south * south)
        )
        potential -= 0.5 * (
            east * east * _angle(z / east, north, south, north_east, south_east)
            - west * west * _angle(z / west, north, south, north_west, south_west)
            + north * north * _angle(z / north, east, west, north_east, north_west)
            - south * south * _angle(z / south, east, west, south_east, south_west)
        )
    is_over = (z > 0) & (west * east < 0) & (south * north < 0)
    gradient = where(is_over, solid_angle - 4 * math.pi, solid_angle)
    return potential, edges - z * solid_angle, gradient


@compiled_part
def _off(value: Lanes) -> Lanes:
    return where(magnitude(value) > 1e-6, value, 1e-6)


@compiled_part
def _at_least(value: Lanes, least: Lanes) -> Lanes:
    return where(value < least, least, value)


@compiled_part
def _edge(start: Lanes, end: Lanes, to_start: Lanes, to_end: Lanes, rest: Lanes) -> Lanes:
    """ln((end + to_end) / (start + to_start)) without cancellation.

    ``rest`` is the squared distance less the squared coordinate, at both ends.
    """
    ahead, behind = to_end + magnitude(end), to_start + magnitude(start)
    numerator = where(end > 0, ahead, rest) * where(start > 0, 1, behind)
    return _log(numerator / (where(end > 0, 1, ahead) * where(start > 0, behind, rest)))


@compiled_part
def _rise(z: Lanes, distance: Lanes, rest: Lanes) -> Lanes:
    """asinh(z / √rest). It is ln(z + distance) but for a constant, which would cost digits."""
    rise = _log((distance + magnitude(z)) / root(rest))
    return where(z > 0, rise, 0 - rise)


@compiled_part
def _angle(factor: Lanes, end: Lanes, start: Lanes, to_end: Lanes, to_start: Lanes) -> Lanes:
    """atan(factor·end/to_end) - atan(factor·start/to_start), by one arctangent.

    Its polynomial is good to 2e-8 (Abramowitz and Stegun 1964, 4.4.49).
    """
    first, second = factor * end * to_start, factor * start * to_end
    y, x = first - second, to_end * to_start + factor * factor * end * start
    is_steep = magnitude(y) > magnitude(x)
    tangent = magnitude(where(is_steep, x, y) / where(is_steep, y, x))
    square = tangent * tangent
    series = ((0.0028662257 * square - 0.0161657367) * square + 0.0429096138) * square - 0.07528964
    series = ((series * square + 0.1065626393) * square - 0.1420889944) * square + 0.1999355085
    angle = tangent + tangent * square * (series * square - 0.3333314528)
    angle = where(is_steep, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, 0 - angle, angle)


@compiled_part
def _log(value: Lanes) -> Lanes:
    """By the series of 2 artanh((m - 1)/(m + 1)) for the mantissa m, which leaves out 1e-9."""
    mantissa, exponent = binary_parts(value)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return ratio * series + exponent * 0.6931471805599453
