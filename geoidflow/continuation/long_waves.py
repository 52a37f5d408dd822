"""Covariances of the waves below the prior's step, which have no closed form."""

import math
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from geoidflow.continuation.sites import ALONG_Y
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers

_gauss = cache(leggauss)


def plane_waves(sites: Floats, degree: int) -> tuple[Floats, Floats]:
    """Ascending wavenumbers up to a degree, and those waves at the sites by column.

    They are the nodes of a quadrature in polar coordinates: weighted by a spectrum, their products
    sum to its covariance.
    """
    x, y, z, order, along_x, along_y = sites[:, : ALONG_Y + 1].T[:, :, None]
    is_level = (along_x != 0) | (along_y != 0)
    x, y = x - x.mean(), y - y.mean()
    rings, areas, counts = _rings(degree, 2 * np.hypot(x, y).max())
    ring = np.repeat(np.arange(rings.size), counts)
    angles = np.pi * (np.arange(ring.size) - (np.cumsum(counts) - counts)[ring]) / counts[ring]
    directions = np.stack([np.cos(angles), np.sin(angles)])
    phase = np.hstack([x, y]) @ (rings[ring] * directions)
    size = (np.sqrt(areas / counts) * np.exp(-rings * z) * rings**order)[:, ring]
    if (order > 1).any() or is_level.any():
        slope = np.hstack([along_x, along_y]) @ directions
        size *= np.where(is_level, slope, np.where(order == 2, -1, 1))
        phase += np.pi / 2 * is_level
    # Single sines are ten times quicker. Products of rounded columns are still a covariance.
    phase, waves = phase.astype(np.float32), np.empty((*size.shape, 2))
    waves[:, :, 0], waves[:, :, 1] = size * np.cos(phase), size * np.sin(phase)
    return np.repeat(rings, 2 * counts), waves.reshape(len(sites), -1)


def _rings(degree: int, span: float) -> tuple[Floats, Floats, Integers]:
    """Their ascending wavenumbers, their areas, and how many directions each needs."""
    taper = tuning.STEP_WIDTH * (degree + 1)
    ends = np.array([0, max(degree - taper, 0), degree]) / MEAN_RADIUS
    parts = []
    for low, width in zip(ends, np.diff(ends), strict=False):
        nodes, weights = _gauss(math.ceil(width * span / 3) + 8)
        parts.append([low + width * (nodes + 1) / 2, np.pi * width * weights])
    rings, widths = np.hstack(parts)
    return rings, rings * widths, np.ceil(rings * span / 2).astype(np.int64) + 5
