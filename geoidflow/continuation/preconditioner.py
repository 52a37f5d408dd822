"""Nearly the inverse of the observations' covariance.

A sparse inverse takes the signal, the noise and the sets' smooth errors. Offsets, lines and the
terrain's errors reach far beyond any station's neighbours, so their unknowns are eliminated as a
whole, by Woodbury's identity. Their small normal matrix also gives the errors of the lines.
"""

import operator
from functools import partial

import numpy as np
import scipy.linalg

from geoidflow.continuation.covariance import Bands
from geoidflow.continuation.pattern_normals import pattern_normals
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.shared_errors import SharedErrors
from geoidflow.continuation.sites import BIAS, DRIFT, FIELD, GROUP, LINE, OFFSET, TERRAIN
from geoidflow.continuation.sparse_inverse import SparseInverse, nearest_predecessors
from geoidflow.numerics import cholesky
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import map_among_threads

# Of the terrain's errors, as 1300 km square have. More would cost more than the iterations that
# they spare, so the sparse inverse then takes those errors as well as it can.
_MOST_UNKNOWNS = 6000


class Preconditioners:
    """Of some rows, for any alpha; the last one is kept. ``rank`` scrambles them."""

    def __init__(self, prior: Prior, sites: Floats, noise: Floats, rank: Integers) -> None:
        self._prior, self._sites, self._noise = prior, sites, noise
        self._members = nearest_predecessors(sites, rank)
        self.shared = SharedErrors(sites)
        self._last: tuple[float, Preconditioner] | None = None

    def __call__(self, alpha: float) -> "Preconditioner":
        if self._last is None or self._last[0] != alpha:
            self._last, bands = None, Bands.resembling(self._prior.scaled(1 / alpha))
            found = Preconditioner(bands, self._sites, self._noise, self._members, self.shared)
            self._last = alpha, found
        return self._last[1]


class Preconditioner:
    """The unknowns are those of the offsets' design, and then the terrain's coefficients."""

    def __init__(
        self, bands: Bands, sites: Floats, noise: Floats, members: Integers, shared: SharedErrors
    ) -> None:
        terrain, local = shared.terrain, sites.copy()
        if terrain and np.prod(terrain.stencils.shape) > _MOST_UNKNOWNS:
            terrain = None
        local[:, OFFSET:FIELD] = 0
        local[:, TERRAIN:] *= terrain is None
        self.sparse = SparseInverse(bands, local, noise, members)
        del local
        self._sites, self._design, self._terrain = sites, shared.design, terrain
        self._transposed = shared.transposed_design
        self._lower = scipy.linalg.cholesky(
            self._normals().T, lower=True, overwrite_a=True, check_finite=False
        )

    def __call__(self, values: Floats) -> Floats:
        return self.sparse(values - sum(self._fitted(values)))

    def line_errors(self) -> tuple[Floats, Floats]:
        """By ascending line: the error of its bias with its set's constant, and of its drift.

        The drift's is a share of its size beforehand.
        """
        sites = self._sites
        sets = np.unique(sites[sites[:, OFFSET] > 0, GROUP])
        lines = sites[sites[:, BIAS] > 0]
        lines = lines[np.unique(lines[:, LINE], return_index=True)[1]]
        covariance = scipy.linalg.lapack.dpotri(self._lower, lower=True)[0]
        variance = np.diag(covariance)[: self._design.shape[1]]
        of_set, own = np.searchsorted(sets, lines[:, GROUP]), sets.size + np.arange(len(lines))
        bias, offset = lines[:, BIAS], lines[:, OFFSET]
        total = bias**2 * variance[own] + offset**2 * variance[of_set]
        total += 2 * bias * offset * covariance[own, of_set]
        drifts = variance[own[-1] + 1 :]
        return np.sqrt(total), np.sqrt(drifts) if drifts.size else np.ones(own.size)

    def levelled(self, values: Floats) -> tuple[Floats, Floats]:
        """The sites with the fitted biases' errors as their sizes, and the values less those."""
        sites = self._sites.copy()
        rows = np.flatnonzero(sites[:, BIAS] > 0)
        line = np.unique(sites[rows, LINE], return_inverse=True)[1]
        error, share = (of_line[line] for of_line in self.line_errors())
        sites[rows, BIAS] = error
        sites[rows, DRIFT] *= share
        return sites, values - self._fitted(values)[0] * (sites[:, BIAS] > 0)

    def _fitted(self, values: Floats) -> tuple[Floats, Floats | float]:
        """The offsets, and the terrain's errors."""
        weighted, count = self.sparse(values), self._design.shape[1]
        sums = self._transposed @ weighted
        if self._terrain:
            stencils = self._terrain.stencils
            sums = np.r_[sums, np.moveaxis(stencils.scatter(weighted), 0, -1).ravel()]
        sums = cholesky.solve(self._lower, sums)
        if not self._terrain:
            return self._design @ sums, 0.0
        grids = sums[count:].reshape(-1, stencils.shape[0]).T.reshape(stencils.shape)
        return self._design @ sums[:count], stencils.gather(np.ascontiguousarray(grids))

    def _normals(self) -> Floats:
        """The upper triangle of the unknowns' precision."""
        count = self._design.shape[1]
        size = count + (np.prod(self._terrain.stencils.shape) if self._terrain else 0)
        normals = np.zeros((size, size))
        parts = [partial(self._fill_offset_rows, normals[:count])]
        if self._terrain:
            parts.append(partial(pattern_normals, self._terrain, self.sparse, normals))
        map_among_threads(operator.call, parts)
        return normals

    def _fill_offset_rows(self, rows: Floats) -> None:
        factor, count = self.sparse.factor(), len(rows)
        whitened = factor @ self._design
        rows[:, :count] = (whitened.T @ whitened).toarray() + np.eye(count)
        if not self._terrain:
            return
        weighted, values = whitened.T.tocsr() @ factor, np.empty(factor.shape[0])
        for unknown in range(count):
            entries = slice(*weighted.indptr[unknown : unknown + 2])
            values[weighted.indices[entries]] = weighted.data[entries]
            sums = self._terrain.stencils.scatter(values, weighted.indices[entries])
            rows[unknown, count:] = np.moveaxis(sums, 0, -1).ravel()
