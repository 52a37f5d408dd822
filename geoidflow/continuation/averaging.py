"""Replace stations by their means over cells (Ardalan 2000, section 2.4)."""

from dataclasses import replace

import numpy as np

from geoidflow.continuation.residuals import Residuals
from geoidflow.numerics.arrays import Floats, Integers


def cell_means(residuals: Residuals, size: float) -> tuple[Residuals, Integers]:
    """Weighted means at their centroids, in order of place, and each observation's among them.

    Cells are ``size`` degrees wide, counted from the equator and from Greenwich. Only
    observations of one group, line and functional share a mean.
    """
    # The slack keeps a station on a cell's edge from falling to either side by rounding.
    cells = np.floor(np.stack([residuals.lon, residuals.lat]) / size + 1e-9)
    keys = np.vstack([cells, residuals.group, residuals.functional, residuals.line]).astype(
        np.int64
    )
    keys -= keys.min(axis=1, keepdims=True)
    labels = np.ravel_multi_index(tuple(keys), tuple(keys.max(axis=1) + 1))
    _, first, cell = np.unique(labels, return_index=True, return_inverse=True)
    weights = residuals.sigma**-2.0
    total = np.bincount(cell, weights)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(cell, weights * values) / total)

    means = replace(
        residuals[first],
        lon=mean(residuals.lon),
        lat=mean(residuals.lat),
        height=mean(residuals.height),
        value=mean(residuals.value),
        sigma=np.asarray(total**-0.5, dtype=np.float64),
        roughness=mean(residuals.roughness),
        relief=mean(residuals.relief),
        terrain_correction=mean(residuals.terrain_correction),
        dem_misfit=mean(residuals.dem_misfit),
        drift=mean(residuals.drift),
    )
    order = means.order_by_place()
    return means[order], np.argsort(order)[cell]
