"""Covariances of the waves below the prior's step, which have no closed form."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from geoidflow.continuation.sites import ALONG_Y
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats


def plane_waves(sites: Floats, degree: int) -> tuple[Floats, Floats]:
    """Wavenumbers up to a degree, and those waves at the sites by column.

    They are the nodes of a quadrature in polar coordinates: weighted by a spectrum, their products
    sum to its covariance.
    """
    x, y, z, order, along_x, along_y = sites[:, : ALONG_Y + 1].T[:, :, None]
    is_level = (along_x != 0) | (along_y != 0)
    x, y = x - x.mean(), y - y.mean()
    span, taper = 2 * np.hypot(x, y).max(), tuning.STEP_WIDTH * (degree + 1)
    ends = np.array([0, max(degree - taper, 0), degree]) / MEAN_RADIUS
    wavenumbers, columns = [], []
    for low, width in zip(ends, np.diff(ends), strict=False):
        nodes, weights = leggauss(math.ceil(width * span / 3) + 8)
        for ring, weight in zip(low + width * (nodes + 1) / 2, weights, strict=True):
            count = math.ceil(ring * span / 2) + 5
            angles = np.pi * np.arange(count) / count
            phase = ring * (x * np.cos(angles) + y * np.sin(angles))
            size = (
                math.sqrt(np.pi * width * weight * ring / count) * np.exp(-ring * z) * ring**order
            )
            if (order > 1).any() or is_level.any():
                slope = along_x * np.cos(angles) + along_y * np.sin(angles)
                size = size * np.where(is_level, slope, np.where(order == 2, -1, 1))
                phase += np.pi / 2 * is_level
            columns += [size * np.cos(phase), size * np.sin(phase)]
            wavenumbers += [ring] * (2 * count)
    return np.array(wavenumbers), np.hstack(columns)
