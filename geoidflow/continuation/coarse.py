"""The long bands on a coarse grid, seen by the means of the observations over cells."""

from dataclasses import replace

import numpy as np

from geoidflow.continuation import covariance
from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.sites import (
    COLUMNS,
    GROUP,
    LINE,
    OFFSET,
    ORDER,
    STRENGTH,
    TERRAIN,
)
from geoidflow.continuation.system import Rows
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Booleans, Floats, Integers, first_of_each

_TELLING = 0.01  # the least precision of a contrast that is kept, over that beforehand
_ALIASED = 0.05  # of the short bands' variance, what a mean keeps however many stations it has


class CellMeans:
    """One weighted mean per group, line and cell, and the ``prior`` for them.

    The other bands are noise here.
    """

    def __init__(self, rows: Rows, cell: float, prior: Prior, is_long: Booleans) -> None:
        self.prior = replace(
            prior, depths=prior.depths[is_long], variances=prior.variances[is_long]
        )
        group, line = (rows.sites[:, column].astype(np.int64) for column in (GROUP, LINE))
        first, self._place = _cells(rows.image, cell, group * (line.max() + 2) + line + 1)
        unresolved = covariance.point_variances(prior.bands(~is_long), rows.sites)
        self._rows, self._weight = rows, 1 / (rows.noise + unresolved)
        total = np.bincount(self._place, self._weight)
        self._share = self._weight / total[self._place]
        sites = rows.sites[first]
        for column in {*range(COLUMNS)} - {ORDER, GROUP, LINE}:
            sites[:, column] = self._mean(rows.sites[:, column])
        image, weights = Image(*map(self._mean, rows.image)), tuple(map(self._mean, rows.weights))
        noise = 1 / total + _ALIASED * self._mean(unresolved)
        self.rows = Rows(image, weights, sites, self._mean(rows.value), noise, rows.rank[first])

    def with_contrasts(self) -> Rows:
        """The means, and rows for what the differences within cells tell of the terrain's errors.

        Those rows see no signal, and their values are zero: they serve only to find errors.
        """
        rows, means = self._rows, self.rows
        first, patch = _cells(means.image, tuning.CORRELATION_LENGTH / 2, 0)
        patterns = range(TERRAIN, COLUMNS)
        within = [rows.sites[:, p] - means.sites[self._place, p] for p in patterns]
        patch = patch[self._place]
        normal = [[np.bincount(patch, self._weight * a * b) for a in within] for b in within]
        sizes, axes = np.linalg.eigh(np.transpose(normal))
        at, axis = np.nonzero(sizes > _TELLING)
        told = means.take(first[at])
        told.sites[:, [STRENGTH, *range(OFFSET, TERRAIN)]] = 0
        told.sites[:, ORDER] = 1  # a potential would see the prior's constant
        told.sites[:, TERRAIN:] = axes[at, :, axis] * np.sqrt(sizes[at, axis])[:, None]
        weights = tuple(0 * column for column in told.weights)
        rank = means.rank.max() + 1 + np.argsort(np.argsort(told.rank, kind="stable"))
        return means.followed_by(
            Rows(told.image, weights, told.sites, 0 * told.value, np.ones(at.size), rank)
        )

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._place, self._share * values))


def _cells(image: Image, size: float, kind: Integers | int) -> tuple[Integers, Integers]:
    """The first point of each kind in each cell, ascending, and each point's place among those."""
    column, row = (np.floor((axis - axis.min()) / size).astype(np.int64) for axis in image[:2])
    label = (kind * (row.max() + 1) + row) * (column.max() + 1) + column
    first, inverse = first_of_each(label)
    return np.sort(first), np.argsort(np.argsort(first))[inverse]
