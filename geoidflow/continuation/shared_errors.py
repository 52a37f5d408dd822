"""The errors that stations share, as further unknowns of the one system.

Each set has a constant and a smooth field of its own, and each of its lines may have a bias and a
drift. Each pattern of the terrain is multiplied by a constant and a smooth field that all sets have
in common. A smooth field is a quadratic spline with independent coefficients, whose correlation is
close to a Gaussian.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from geoidflow.continuation.sites import (
    BIAS,
    DRIFT,
    FIELD,
    GROUP,
    LINE,
    OFFSET,
    TERRAIN,
    X,
    Y,
    uniform_shares,
)
from geoidflow.continuation.stencils import Stencils
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Floats
from geoidflow.numerics.lanes import SIDE

_OFFSETS = ((OFFSET, GROUP), (BIAS, LINE), (DRIFT, LINE))
_SPLINE_VARIANCE = 11 / 20  # along one axis, for coefficients of unit variance


class SmoothFactors:
    """Patterns, each times a spline with independent coefficients plus one common to all."""

    def __init__(self, stencils: Stencils, uniform_shares: Floats) -> None:
        self.stencils = stencils
        # The splines sum to one, so a part that all coefficients share is uniform.
        self.common = uniform_shares[:, None, None]
        self.own = (1 - self.common) / _SPLINE_VARIANCE**2

    def product(self, multipliers: Floats) -> Floats:
        """The covariance times the multipliers."""
        sums = self.stencils.scatter(multipliers)
        return self.stencils.gather(self.own * sums + self.common * sums.sum((1, 2), keepdims=True))

    def columns(self) -> Iterator[Floats]:
        """Of the matrix from unknowns of unit variance to the errors, but for empty ones."""
        shape = self.stencils.shape
        for level in range(shape[0]):
            for nodes, variances in ((np.ndindex(shape[1:]), self.own), ([()], self.common)):
                for node in nodes:
                    grids = np.zeros(shape)
                    grids[(level, *node)] = math.sqrt(variances[level].item())
                    if (column := self.stencils.gather(grids)).any():
                        yield column

    def draw(self, random: np.random.Generator) -> Floats:
        """Errors as a survey might have them."""
        own, common = (random.standard_normal(s) for s in (self.stencils.shape, self.common.shape))
        return self.stencils.gather(np.sqrt(self.own) * own + np.sqrt(self.common) * common)


class SharedErrors:
    """The offsets' ``design`` is for unknowns of unit variance.

    Those are the sets' constants, the lines' biases and their drifts, in ascending order.
    """

    def __init__(self, sites: Floats) -> None:
        self.design = scipy.sparse.hstack(
            [_by_label(sites, size, label) for size, label in _OFFSETS], format="csr"
        )
        self.transposed_design = self.design.T.tocsr()
        spacing = math.sqrt(2) * tuning.CORRELATION_LENGTH
        column, row = (sites[:, axis] / spacing - 0.5 for axis in (X, Y))
        column, row = (place - np.floor(place.min()) for place in (column, row))
        width, height = (int(place.max()) + SIDE for place in (column, row))
        self.terrain, self._fields = None, []
        if sites[:, FIELD].any():
            of_set = row + height * np.unique(sites[:, GROUP], return_inverse=True)[1]
            stencils = Stencils((column, of_set), sites[:, [FIELD]], 2, width)
            self._fields.append(SmoothFactors(stencils, np.zeros(1)))
        if sites[:, TERRAIN:].any():
            stencils = Stencils((column, row), sites[:, TERRAIN:], 2, width)
            self.terrain = SmoothFactors(stencils, uniform_shares())
            self._fields.append(self.terrain)

    def parts(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The fitted offset, with the bias and drift of the line, and the sum of all others."""
        offset = self.design @ (self.transposed_design @ multipliers)
        return offset, sum((each.product(multipliers) for each in self._fields), 0 * offset)

    def product(self, multipliers: Floats) -> Floats:
        """The covariance times the multipliers."""
        return np.asarray(np.add(*self.parts(multipliers)))

    def add_to(self, matrix: Floats) -> None:
        """Add the covariance."""
        smooth = (column for each in self._fields for column in each.columns())
        design = np.vstack([self.transposed_design.toarray(), *smooth])
        matrix += design.T @ design

    def draw(self, random: np.random.Generator) -> Floats:
        """Errors as a survey might have them."""
        offset = self.design @ random.standard_normal(self.design.shape[1])
        return np.asarray(sum((each.draw(random) for each in self._fields), offset))


def _by_label(sites: Floats, size: int, label: int) -> scipy.sparse.csr_array:
    """A column for each label of the rows that have such an offset; a drift needs a bias."""
    has = sites[:, BIAS if size == DRIFT else size] * sites[:, size].any() > 0
    labels, columns = np.unique(sites[has, label], return_inverse=True)
    entries = (
        sites[has, size],
        columns.astype(np.int32),
        np.r_[0, np.cumsum(has)].astype(np.int32),
    )
    return scipy.sparse.csr_array(entries, (len(sites), labels.size))
