"""Covariances of the prior in closed form, and the small solves that are built on them.

The Hankel transform of k^n exp(-kz) is n! P_n(z/l) / l^(n+1), with l² = r² + z². For a band of
depth D and points at heights Z1 and Z2, z = D + Z1 + Z2, and n is 7 between two gravity values, 6
between gravity and potential and 5 between two potentials; a vertical gradient adds one more than
gravity. The anomaly's small 2T/r is left out: these covariances tune the prior and precondition
the solver, but never enter the solution.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geoidflow.continuation.prior import BAND_POWER, Prior
from geoidflow.continuation.sites import (
    ALONG_X,
    ALONG_Y,
    BIAS,
    COLUMNS,
    DRIFT,
    FIELD,
    GROUP,
    LINE,
    OFFSET,
    ORDER,
    STRENGTH,
    TERRAIN,
    X,
    Y,
    Z,
    gravity_shares,
    uniform_shares,
)
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import LANES, Lanes, any_lane, load, root, store, where

_STRIP = 8192  # sites that stay in the cache


class Bands(NamedTuple):
    """A prior as the kernels read it, and how the errors that stations share are alike."""

    depths: Floats
    variances: Floats
    constant: float
    length: float
    uniform: Floats

    @classmethod
    def of(cls, prior: Prior) -> "Bands":
        """A prior's whole bands and its constant."""
        shared = (tuning.CORRELATION_LENGTH, uniform_shares())
        return cls(prior.depths, prior.variances, prior.constant, *shared)

    @classmethod
    def resembling(cls, prior: Prior) -> "Bands":
        """Bands with the power and mean wavenumber of the cut ones, and of the model's errors."""
        wavenumber = np.geomspace(1, 50_000, 2000) / MEAN_RADIUS
        spectra = [
            prior.bands(prior.depths == depth).spectrum(wavenumber) for depth in prior.depths
        ]
        spectra = [spectrum * prior.above_step(wavenumber) for spectrum in spectra]
        is_upper, model = (
            wavenumber * MEAN_RADIUS > prior.step / 2.5,
            prior.model_spectrum(wavenumber),
        )
        power = np.array([*spectra, model * is_upper, model * ~is_upper]) * wavenumber**4
        power = power[power.any(axis=1)] * 2 * np.pi * np.log(wavenumber[1] / wavenumber[0])
        variances = power.sum(axis=1)
        depths = BAND_POWER * variances / (power @ wavenumber)
        return cls.of(prior)._replace(depths=depths, variances=variances)


def correlation(sites: Floats) -> Floats:
    """Of a smooth field of errors between all sites; close to a Gaussian."""
    near = cdist(sites[:, [X, Y]], sites[:, [X, Y]], "sqeuclidean")
    near *= 1 / (6 * tuning.CORRELATION_LENGTH**2)
    near += 1
    return np.asarray(1 / (near * near * near))


def point_variances(prior: Prior, sites: Floats) -> Floats:
    """The signal's variance at each site."""
    total = np.zeros(sites.shape[0])
    for first in range(0, len(sites), _STRIP):
        strip, part = sites[first : first + _STRIP], total[first : first + _STRIP]
        order, shares, heights = strip[:, ORDER].copy(), gravity_shares(strip), 2 * strip[:, Z]
        for depth, variance in zip(prior.depths, prior.variances, strict=True):
            square = (depth + heights) ** 2
            size = np.where(order == 0, square / 42, np.where(order == 2, 72 / square, shares))
            part += variance * np.square(np.square(depth**2 / square)) * size
        part[:] = part * strip[:, STRENGTH] ** 2 + prior.constant * (order == 0)
    return total


def covariance_matrix(bands: Bands, sites: Floats, with_errors: bool) -> Floats:
    """The signal's covariance between all sites, with or without the errors that they share."""
    count, slots = len(sites), -(-len(sites) // LANES)
    padded = np.resize(sites, ((slots + 1) * LANES, COLUMNS))
    table = np.ascontiguousarray(padded.reshape(-1, LANES, COLUMNS).swapaxes(1, 2))
    matrix = np.empty((count, slots * LANES))
    _fill_matrix(bands, sites, with_errors, table, matrix)
    return matrix[:, :count]


@compiled_inner
def _fill_matrix(
    bands: Bands, sites: Floats, with_errors: bool, table: Floats, matrix: Floats
) -> None:
    slots = table.shape[0] - 1
    for i in range(sites.shape[0]):
        for column in range(COLUMNS):
            for lane in range(LANES):
                table[slots, column, lane] = sites[i, column]
        for slot in range(i // LANES + 1):
            store(matrix, i * slots + slot, _between(bands, table, slots, slot, with_errors))
    for first in range(0, sites.shape[0], LANES):  # strip by strip, for the cache
        for i in range(first, sites.shape[0]):
            for j in range(first, min(first + LANES, i)):
                matrix[j, i] = matrix[i, j]


def conditional_rows(bands: Bands, sites: Floats, noise: Floats, members: Integers) -> Floats:
    """For each row of ``members``, the weights that whiten its last site given the others.

    The weighted sum of the members' values is that site's prediction error over its standard
    deviation. A member of -1 is none; ``noise`` holds variances.
    """
    size = members.shape[1]
    result, table = np.empty(members.shape), np.empty((size, COLUMNS, LANES))
    work = (np.empty((2, size, LANES)), np.empty((size + 1, size, LANES)))
    _fill_conditionals(bands, sites, noise, members, table, *work, result)
    return result


@compiled_inner
def _fill_conditionals(
    bands: Bands,
    sites: Floats,
    noise: Floats,
    members: Integers,
    table: Floats,
    own: Floats,
    lower: Floats,
    result: Floats,
) -> None:
    """Each lane solves one row. ``lower`` holds Cholesky's factor, and below it the weights."""
    count, size = members.shape
    for first in range(0, count, LANES):
        for lane in range(LANES):
            for i in range(size):
                site = members[min(first + lane, count - 1), i]
                own[0, i, lane], own[1, i, lane] = noise[max(site, 0)], site >= 0
                for column in range(COLUMNS):
                    table[i, column, lane] = sites[max(site, 0), column]
        for i in range(size):
            for j in range(i + 1):
                rest = _between(bands, table, i, j, count > 0)  # a literal True would compile again
                if i == j:
                    rest = rest * (1 + 1e-12) + load(own, i)
                else:  # padding is independent of all else
                    rest *= load(own, size + i) * load(own, size + j)
                for k in range(j):
                    rest -= load(lower, i * size + k) * load(lower, j * size + k)
                # The diagonal holds its inverse.
                entry = 1 / root(rest) if i == j else rest * load(lower, j * size + j)
                store(lower, i * size + j, entry)
        for j in range(size - 1, -1, -1):
            rest = 0 * load(own, j) + (j == size - 1)
            for i in range(j + 1, size):
                rest -= load(lower, i * size + j) * load(lower, size * size + i)
            store(lower, size * size + j, rest * load(lower, j * size + j))
        for lane in range(min(LANES, count - first)):
            for j in range(size):
                result[first + lane, j] = lower[size, j, lane]


@compiled_part
def _between(bands: Bands, table: Floats, first: int, second: int, with_errors: bool) -> Lanes:
    """The covariances of two slots of a table over (slot, column, lane)."""
    a, b = first * COLUMNS, second * COLUMNS
    x, y = load(table, a + X) - load(table, b + X), load(table, a + Y) - load(table, b + Y)
    square, heights = x * x + y * y, load(table, a + Z) + load(table, b + Z)
    order = load(table, a + ORDER) + load(table, b + ORDER)
    total = 0 * square
    if any_lane(_is_special(table, a) | _is_special(table, b)):
        total = _of_any_functionals(bands, table, a, b)
    else:
        is_mixed = any_lane(order < 2)
        for band in range(bands.depths.size):
            depth = bands.depths[band]
            z = depth + heights
            inverse = 1 / (square + z * z)
            t = z * z * inverse  # the Legendre polynomials' argument, squared
            shape = z * inverse * (((429 * t - 693) * t + 315) * t - 35) * (1 / 16)
            if is_mixed:
                mixed = (((231 * t - 315) * t + 105) * t - 5) * (1 / 112)
                neither = z * ((63 * t - 70) * t + 15) * (1 / 336)
                shape = where(order > 1, shape, where(order > 0, mixed, neither))
            scale = bands.variances[band] * depth**8
            total += scale * shape * inverse * inverse * inverse * root(inverse)
    total = total * _both(table, a, b, STRENGTH) + where(order > 0, 0 * total, bands.constant)
    if not with_errors:
        return total
    near = 1 / (1 + square * (1 / (6 * bands.length**2)))
    near = near * near * near
    of_line = _both(table, a, b, BIAS) + _both(table, a, b, DRIFT)
    of_set = where(load(table, a + LINE) != load(table, b + LINE), 0.0, of_line)
    of_set += _both(table, a, b, OFFSET) + _both(table, a, b, FIELD) * near
    total += where(load(table, a + GROUP) != load(table, b + GROUP), 0.0, of_set)
    for pattern in range(bands.uniform.size):
        share = bands.uniform[pattern]
        total += _both(table, a, b, TERRAIN + pattern) * (share + (1 - share) * near)
    return total


@compiled_part
def _both(table: Floats, a: int, b: int, column: int) -> Lanes:
    return load(table, a + column) * load(table, b + column)


@compiled_part
def _is_level(table: Floats, site: int) -> Lanes:
    return (load(table, site + ALONG_X) != 0) | (load(table, site + ALONG_Y) != 0)


@compiled_part
def _is_special(table: Floats, site: int) -> Lanes:
    return (load(table, site + ORDER) > 1) | _is_level(table, site)


@compiled_part
def _of_any_functionals(bands: Bands, table: Floats, a: int, b: int) -> Lanes:
    """The bands' covariance, more slowly than for gravity and potential alone.

    A horizontal derivative turns C_n^λ(z/l) / l^(n+2λ) into -2λx times the same with λ + 1, and
    Gegenbauer's C_n^λ is Legendre's P_n for λ = 1/2.
    """
    x, y = load(table, a + X) - load(table, b + X), load(table, a + Y) - load(table, b + Y)
    towards_a = load(table, a + ALONG_X) * x + load(table, a + ALONG_Y) * y
    towards_b = load(table, b + ALONG_X) * x + load(table, b + ALONG_Y) * y
    parallel = _both(table, a, b, ALONG_X) + _both(table, a, b, ALONG_Y)
    total, order_a, order_b = 0 * x, load(table, a + ORDER), load(table, b + ORDER)
    level = where(_is_level(table, a), 1.0, total) + where(_is_level(table, b), 1.0, total)
    n = 5 + order_a + order_b - level
    first_factor = where(level > 1, parallel, where(level > 0, towards_b - towards_a, 1.0))
    for band in range(bands.depths.size):
        z = bands.depths[band] + load(table, a + Z) + load(table, b + Z)
        inverse = 1 / root(x * x + y * y + z * z)
        shape = first_factor * _solid(n, where(level > 0, 1.5, 0 * x + 0.5), z, inverse)
        shape *= where(level > 0, inverse * inverse, 1.0)
        if any_lane(level > 1):
            fourth = inverse * inverse * inverse * inverse
            shape -= 3 * towards_a * towards_b * _solid(n, 0 * x + 2.5, z, inverse) * fourth
        total += bands.variances[band] * bands.depths[band] ** 8 * shape
    total = where(order_a > 1, 0 - total, total)
    return where(order_b > 1, 0 - total, total)


@compiled_part
def _solid(degree: Lanes, index: Lanes, z: Lanes, inverse: Lanes) -> Lanes:
    """n!/7! · C_n^λ(z/l) / l^(n+1), for degrees from 5 to 9."""
    t, square = z * inverse * inverse, inverse * inverse
    before = inverse * (1 / 5040)
    value = found = 2 * index * t * before
    for n in range(2, 10):
        earlier = (n - 1) * (n - 2 + 2 * index) * square * before
        before, value = value, 2 * (n - 1 + index) * t * value - earlier
        found = where(degree != n, found, value)
    return found
