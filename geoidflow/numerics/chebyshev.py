"""Interpolation between a few levels, for fields that are smooth in height."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from geoidflow.numerics.arrays import Floats


def chebyshev_levels(
    heights: Floats, middle: float, half: float, count: int
) -> tuple[Floats, Floats, Floats]:
    """``count`` levels within middle ± half, and the weights that carry them to the heights.

    The weights, of shape (height, level), give the value and its derivative by height.
    """
    nodes, basis, derivative = _basis(count)
    polynomials = chebyshev.chebvander((heights - middle) / half, count - 1).T
    # Each level's weights lie together, so that factors by height are applied at full speed.
    values, slopes = basis.T @ polynomials, derivative.T / half @ polynomials[:-1]
    return middle + half * nodes, values.T, slopes.T


@cache
def _basis(count: int) -> tuple[Floats, Floats, Floats]:
    nodes = chebyshev.chebpts1(count)
    basis = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return nodes, np.asarray(basis, float), chebyshev.chebder(basis)
