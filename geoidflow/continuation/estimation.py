"""Estimate the prior and the errors of the observations from the observations themselves.

All have typical sizes, and factors on those maximise the likelihood. A pull on each factor's
logarithm settles what the data cannot see. docs/estimator.md derives the model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geoidflow.continuation import covariance, likelihood
from geoidflow.continuation.covariance import Bands, covariance_matrix, point_variances
from geoidflow.continuation.long_waves import plane_waves
from geoidflow.continuation.options import Options
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.sampling import choose_blocks
from geoidflow.continuation.sites import (
    BIAS,
    DRIFT,
    FIELD,
    OFFSET,
    STRENGTH,
    TERRAIN,
    X,
    Y,
    gravity_shares,
    uniform_shares,
)
from geoidflow.continuation.terrain_errors import SHARED, WHITE, TerrainErrors
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.numerics.cholesky import add_squares
from geoidflow.numerics.smoothing import SmoothMap
from geoidflow.parallel.chunks import map_among_threads, point_batches
from geoidflow.reference.functionals import DEFLECTIONS, Kind

_OCTAVES = 3  # below the step, each with its own factor on the model's errors
_MOST_PHASE = 35.0  # radians of the step's wave from a block's centre: about 2000 plane waves
_WAVES = 256  # that are summed at a time, and so stay in the cache
_TAIL = 0.01  # of the shortest band's variance lies beyond the grid's waves
# These only keep the arithmetic sound. The first two are shares of a set's mean square.
_LEAST_NOISE = 1e-7
_FREE_MEAN = 10.0  # as a standard deviation
_LEAST_POWER = 0.01  # of the stated variance, for residuals that are all zero


class Factors(NamedTuple):
    """On the typical variances, in the order of a :class:`~.likelihood.Block`'s terms."""

    bands: Floats
    constant: Floats
    model: Floats  # by octave, downwards from the step
    stated_noise: Floats  # by set
    further_noise: Floats  # by set
    terrain_noise: Floats  # by pattern
    offset: Floats  # by set
    field: Floats  # by set
    terrain: Floats  # by pattern


@dataclass(frozen=True, eq=False)
class Estimate:
    """A prior scaled to the residuals' variance, the most likely alpha, and noise variances.

    ``sites`` hold the fitted errors that stations share. The ``factors`` were fitted to the
    ``blocks``, under the ``pull``.
    """

    prior: Prior
    alpha: float
    noise: Floats
    sites: Floats
    terrain: TerrainErrors
    factors: Factors
    blocks: list[likelihood.Block]
    pull: Floats


@dataclass(frozen=True, eq=False)
class _Typical:
    """What the factors multiply. By set: the mean square, and the sigmas of offset and field."""

    prior: Prior
    residuals: Residuals
    sites: Floats
    group: Integers
    power: Floats
    sigma: Floats
    options: Options


def estimate_prior(
    residuals: Residuals,
    sites: Floats,
    depths: Floats,
    floor: float,
    options: Options,
    start: Factors | None = None,
) -> Estimate:
    """Fit bands of the given depths, and fill in the strength and the errors of the ``sites``."""
    typical = _typical(residuals, sites, depths, floor, options)
    prior, sites, group, power = typical.prior, typical.sites, typical.group, typical.power
    # The plain penalty has a fixed shape, so all its bands share one factor.
    free, sets = 1 if options.penalty == "plain" else depths.size, power.size
    edges = np.cumsum([free, 1, _OCTAVES, sets, sets, len(WHITE), sets, sets, len(SHARED)])
    pull = _pull(Factors(*np.split(np.arange(edges[-1]), edges[:-1])), options)
    # More of the relief than any rock explains is signal, which is restored.
    most = np.full(edges[-1], np.inf)
    most[edges[-2]] = 2 * math.log(tuning.MOST_DENSITY_ERROR / tuning.DENSITY_ERROR)
    first = np.log(np.concatenate(start)) if start else np.empty(0)
    reach = _MOST_PHASE * MEAN_RADIUS / (prior.step + 1)
    order = residuals.scrambled_order
    chosen = choose_blocks(sites[:, [X, Y]][order], group[order], residuals.roughness[order], reach)
    wide, *local = (order[members] for members in chosen)
    blocks = [_block(typical, wide, is_first=True)]  # it shares out its own terms
    blocks += map_among_threads(partial(_block, typical, is_first=False), local)
    first = first if first.size == edges[-1] else np.zeros(edges[-1])
    logarithms = likelihood.most_likely(blocks, pull, first, most)
    factors = Factors(*np.split(np.exp(logarithms), edges[:-1]))
    fitted = replace(
        prior,
        variances=prior.variances * factors.bands,
        constant=prior.constant * float(factors.constant[0]),
        model_variances=prior.model_variances * (factors.model @ _octaves(prior.step)),
    )
    white, shared = TerrainErrors.typical()
    terrain = TerrainErrors(
        white * np.sqrt(factors.terrain_noise), shared * np.sqrt(factors.terrain)
    )
    noise, (white, shared) = residuals.sigma**2, terrain.at_stations(residuals)
    seen = noise
    if options.variance_components:
        # The operator's grid cannot carry the far tail of the shortest band, so that is noise too.
        tail = _TAIL * point_variances(fitted.bands(slice(0, 1)), sites)
        seen = (
            factors.stated_noise[group] * noise
            + (tuning.FURTHER_NOISE * power * factors.further_noise)[group]
        )
        seen += (white**2).sum(axis=0) + tail + _LEAST_NOISE * power[group]
        # Gridded values look smoother than they are right, so the stated sigma is a lower limit.
        noise = np.maximum(seen, noise)
    if options.correlated_errors:
        offset, field = typical.sigma * np.sqrt([factors.offset, factors.field])
        # What gridding or filtering has smoothed out of a stated sigma has not gone away.
        smoothed = np.bincount(group, noise - seen) / np.bincount(group) * (prior.step > 0)
        offset, field = np.hypot([offset, field], tuning.SMOOTHED_SHARE * np.sqrt(smoothed))
        sites[:, OFFSET] = np.hypot(residuals.offset_sigma, offset[group])
        sites[:, FIELD] = field[group]
        sites[:, TERRAIN:] = shared.T
    variances = point_variances(fitted, sites) + fitted.model_variances.sum() * gravity_shares(
        sites
    )
    alpha = float(1 / np.mean(variances / power[group]))
    return Estimate(fitted.scaled(alpha), alpha, noise, sites, terrain, factors, blocks, pull)


def likelihood_curve(estimate: Estimate, scales: Floats) -> Floats:
    """What the fit minimised, with the fitted prior multiplied by each of the scales."""
    logarithms = np.log(np.concatenate(estimate.factors))
    return likelihood.costs(estimate.blocks, estimate.pull, logarithms, scales)


def _typical(
    residuals: Residuals, sites: Floats, depths: Floats, floor: float, options: Options
) -> _Typical:
    """Equal gravity per octave above the model's degree, and its stated errors below.

    The plain penalty is instead white noise in the potential, over the wavelengths of the bands.
    """
    labels, group = np.unique(residuals.group, return_inverse=True)
    counts = np.bincount(group)
    means = np.bincount(group, residuals.value) / counts
    centred = residuals.value - np.where(residuals.offset_sigma > 0, means[group], 0)
    power = np.bincount(group, centred**2 + _LEAST_POWER * residuals.sigma**2) / counts
    # Gravity sets the scale where there is any: potential also holds the datum's offset.
    kind = np.where(residuals.kind == Kind.EAST_DEFLECTION, Kind.NORTH_DEFLECTION, residuals.kind)
    leading = kind == min(np.unique(kind[kind != Kind.POTENTIAL]), default=Kind.POTENTIAL)
    strength, shape = None, (depths[0] / depths) ** 4
    if options.penalty == "smooth":
        strength = _strength(sites[:, : Y + 1][leading], centred[leading])
        sites[:, STRENGTH] = strength.at(sites[:, X], sites[:, Y])
        degrees = Prior(depths, depths, 0.0, floor).peak_degrees
        shape = np.minimum(degrees / min(options.model_degree, tuning.MODEL_DEGREE), 1) ** 4
        shape *= np.exp(-tuning.SOURCE_DEPTH / depths)
    unit = point_variances(Prior(depths, shape, 0.0, floor), sites)
    variances = shape / np.mean(unit[leading] / power[group][leading])
    model = (
        np.zeros(1)
        if options.model_errors is None
        else options.model_errors[: options.step + 1] ** 2
    )
    anchors = (residuals.kind == Kind.POTENTIAL) & (residuals.offset_sigma == 0)
    constant = tuning.CONSTANT_SHARE * float(power[group][anchors].mean()) if anchors.any() else 0.0
    prior = Prior(depths, variances, constant, floor, model, strength)
    # Only a model that states its errors can tell a set's smooth error from the signal.
    shares = np.array([tuning.OFFSET_SHARE, tuning.FIELD_SHARE]) * (options.step > 0)
    sigma = np.outer(shares, [np.median(residuals.sigma[group == g]) for g in range(labels.size)])
    # Deflections are absolute. An offset that was not asked for would take the geoid's tilt.
    sigma[0, group[np.isin(residuals.kind, DEFLECTIONS)]] = 0
    return _Typical(prior, residuals, sites, group, power, sigma, options)


def _strength(sites: Floats, values: Floats) -> SmoothMap:
    """The size of the residuals around each place, over its mean. Blunders hardly move it."""
    size = np.minimum(np.abs(values), np.quantile(np.abs(values), 0.99))
    smooth = SmoothMap.of(sites[:, X], sites[:, Y], size, tuning.STRENGTH_LENGTH)
    relative = smooth.values / (size.mean() or 1)
    return replace(smooth, values=np.hypot(relative, tuning.LEAST_STRENGTH))


def _pull(index: Factors, options: Options) -> Floats:
    """The precision of the factors' logarithms."""
    size = index.terrain[-1] + 1
    rows = np.eye(size) / tuning.PULL
    # Satellites' errors are well known; those of the higher degrees differ by region.
    widths = np.maximum(options.step / 2.0 ** np.arange(_OCTAVES) / tuning.SATELLITE_DEGREE, 1)
    rows[index.model.astype(int)] *= tuning.PULL / (tuning.MODEL_PULL * widths[:, None])
    # An error of the DEM that scatters the stations also shifts them, and not only as modelled.
    (_, roughness, *of_dem), white = index.terrain, index.terrain_noise[1:]
    for follower, leader in zip([*of_dem, roughness], [*white, of_dem[0]], strict=True):
        rows[follower, [follower, leader]] = np.array([1, -1]) / tuning.SHARE_PULL
    return np.asarray(rows.T @ rows)


def _octaves(step: int) -> Floats:
    """By octave and degree, weights that sum to one."""
    down = np.log2((step + 1) / np.arange(1, step + 2))
    return np.stack([np.interp(down, range(_OCTAVES), row) for row in np.eye(_OCTAVES)])


def _signals(typical: _Typical, at: Integers, scale: Floats) -> list[Callable[[], Floats]]:
    """What makes the matrices of the bands, the constant and the model's octaves."""
    prior, sites = typical.prior, typical.sites[at]
    wavenumber, waves = plane_waves(sites, prior.step)
    waves *= scale[:, None]
    sites[:, STRENGTH] *= scale

    def with_waves(matrix: Floats, sign: float, spectrum: Floats, by_row: Floats | float) -> Floats:
        for some in point_batches(spectrum.size, _WAVES):
            if spectrum[some].any():
                columns = waves[:, some] * np.sqrt(spectrum[some])
                columns *= by_row
                add_squares(matrix, sign, columns)
        return matrix

    def of_band(band: Prior) -> Floats:
        matrix = covariance_matrix(Bands.of(band), sites, False)
        spill = band.spectrum(wavenumber) * (1 - prior.above_step(wavenumber)) * band.spills.any()
        return with_waves(matrix, -1, spill, typical.sites[at, STRENGTH, None])

    def of_model(weights: Floats) -> Floats:
        part = replace(prior, model_variances=prior.model_variances * weights)
        return with_waves(np.zeros((at.size, at.size)), 1, part.model_spectrum(wavenumber), 1)

    width = prior.depths.size if typical.options.penalty == "plain" else 1
    is_potential = scale * (typical.residuals.kind[at] == Kind.POTENTIAL)
    return [
        *(partial(of_band, prior.bands(some)) for some in point_batches(prior.depths.size, width)),
        partial(np.outer, prior.constant * is_potential, is_potential),
        *(partial(of_model, weights) for weights in _octaves(prior.step)),
    ]


def _block(typical: _Typical, at: Integers, is_first: bool) -> likelihood.Block:
    """In units of the sets' rms."""
    residuals, sites, group = typical.residuals[at], typical.sites[at], typical.group[at]
    options, scale = typical.options, typical.power[group] ** -0.5
    member = group == np.arange(typical.power.size)[:, None]
    white, shared = TerrainErrors.typical().at_stations(residuals)
    offsets, stated = member * residuals.offset_sigma * scale, (residuals.sigma * scale) ** 2
    # The first block has seen the long waves, so the others' means must not count again.
    if not is_first:
        offsets = np.vstack([offsets, _FREE_MEAN * member])
    fixed = offsets.T @ offsets
    if (of_lines := sites[:, [BIAS, DRIFT]] * scale[:, None]).any():
        fixed += of_lines @ of_lines.T * np.equal.outer(residuals.line, residuals.line)
    fixed[np.diag_indices_from(fixed)] += _LEAST_NOISE + stated * (not options.variance_components)
    noises = np.vstack([member * stated, member * tuning.FURTHER_NOISE, (white * scale) ** 2])
    noises *= options.variance_components
    of_shared = scale * options.correlated_errors
    offset, field = member * typical.sigma[:, None, group] * of_shared
    patterns = np.vstack([offset, field, shared * of_shared])
    uniform = np.r_[np.repeat([1.0, 0.0], len(member)), uniform_shares()]
    values, signals = residuals.value * scale, _signals(typical, at, scale)
    return likelihood.Block.of(
        values, fixed, signals, noises, (patterns, uniform, covariance.correlation(sites))
    )
