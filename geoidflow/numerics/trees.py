"""The one way that a tree for finding neighbours is built."""

from scipy.spatial import KDTree

from geoidflow.numerics.arrays import Floats


def search_tree(points: Floats) -> KDTree:
    """Over the rows. Unbalanced, it is built three times sooner and searched as fast."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)
