import dask
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geoidflow.reference.nearest import SearchTree, distances, nearest_others

RANDOM = np.random.default_rng(0)
PLANE = RANDOM.random((700, 2))
LAYOUTS = {
    "plane": PLANE,
    "on the Earth": 6e6 + 1e3 * RANDOM.normal(size=(700, 3)),
    "a line": PLANE * [1, 0],
    "few places": np.rint(3 * PLANE),
    "one place": 0 * PLANE,
    "a far point": np.vstack([PLANE, [1e9, -1e9]]),
    "too few": PLANE[:5],
}


def found_distances(queries, points, found):
    return np.column_stack([distances(queries, points, column) for column in found.T])


def least(matrix, count):
    padded = np.pad(matrix, ((0, 0), (0, count)), constant_values=np.inf)
    return np.sort(padded)[:, :count]


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("count", [1, 12, 40])
def test_the_neighbours_are_those_of_a_search_through_all_pairs(points, count):
    tree, others = SearchTree.of(points), 1.5 * points[::3] - points.mean(axis=0) / 2
    for queries, found in ((points, tree.nearest(count)), (others, tree.nearest(count, others))):
        expected = least(cdist(queries, points), count)
        assert found_distances(queries, points, found) == pytest.approx(expected, rel=1e-9)
        assert all(len({*row} - {-1}) == min(count, len(points)) for row in found.tolist())


def test_a_query_may_be_held_to_earlier_points():
    numbers = np.arange(len(PLANE))
    found = SearchTree.of(PLANE).nearest(15, before=numbers)
    allowed = np.where(numbers < numbers[:, None], cdist(PLANE, PLANE), np.inf)
    assert found_distances(PLANE, PLANE, found) == pytest.approx(least(allowed, 15))


def test_no_points_or_no_queries_are_no_fault():
    assert SearchTree.of(PLANE).nearest(3, PLANE[:0]).shape == (0, 3)
    assert SearchTree.of(PLANE[:0]).nearest(2, PLANE[:1]).tolist() == [[-1, -1]]


def test_ties_fall_the_same_way_on_any_number_of_threads():
    tree, found = SearchTree.of(np.indices((150, 150)).reshape(2, -1).T), []
    for workers in (1, 3):
        with dask.config.set(num_workers=workers):
            found.append(tree.nearest(7))
    assert np.array_equal(*found)


@pytest.mark.parametrize("asking", [None, np.arange(0, 700, 3)])
def test_no_point_is_its_own_neighbour_even_where_several_coincide(asking):
    points, own = np.rint(20 * PLANE), np.arange(700) if asking is None else asking
    found, matrix = nearest_others(points, 4, asking), cdist(points, points)
    np.fill_diagonal(matrix, np.inf)
    assert (found != own[:, None]).all()
    assert found_distances(points[own], points, found) == pytest.approx(least(matrix[own], 4))
