"""Estimate the prior, and the noise that the stated sigmas leave out, from the observations.

Noise has three parts: a multiple of the stated variance and a constant, both by group, and one
that grows with the relief. They and the band variances maximise the Gaussian likelihood of a few
blocks of observations: a wide, thinned one for the long waves and small, dense ones for the short
waves and the noise. A weak pull towards a typical spectrum settles what the data cannot see.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree

from geoidflow.arrays import Floats, Integers
from geoidflow.continuation.covariance import Bands, X, Y, covariance_matrix
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.residuals import Residuals

_WIDE_SIZE = 800
_LOCAL_BLOCKS = ((3, 300, 8), (8, 130, 1))  # how many, their size, and one in how many stations
_PULL = 2.5  # standard deviation of ln(variance) about the typical spectrum
_GOOD_MODEL_DEGREE = 360  # models hold real gravity to about here; beyond, the data must tell


@dataclass(frozen=True, eq=False)
class Estimate:
    """A prior scaled to the residuals' variance, the most likely alpha, and noise variances."""

    prior: Prior
    alpha: float
    noise: Floats


@dataclass(frozen=True, eq=False)
class _Block:
    """Covariance = fixed + Σ θ·signals + diag(Σ θ·noises), in units of the groups' rms."""

    values: Floats
    fixed: Floats
    signals: Floats
    noises: Floats


def estimate_prior(
    residuals: Residuals, sites: Floats, depths: Floats, floor: float, model_degree: int
) -> Estimate:
    """Fit bands of the given depths. The observations must be in their scrambled order."""
    labels, group = np.unique(residuals.group, return_inverse=True)
    counts = np.bincount(group)
    means = np.bincount(group, residuals.value) / counts
    centred = residuals.value - np.where(residuals.offset_sigma > 0, means[group], 0)
    power = np.bincount(group, centred**2 + 0.01 * residuals.sigma**2) / counts
    typical = _typical_prior(residuals, sites, power[group], depths, floor, model_degree)
    blocks = [
        _make_block(residuals[chosen], sites[chosen], group[chosen], power, typical)
        for chosen in _choose_blocks(sites, group, residuals.roughness)
    ]
    factors = _maximise_likelihood(blocks, depths.size + 2 + 2 * labels.size)
    fitted = Prior(
        depths,
        typical.variances * factors[: depths.size],
        typical.constant * factors[depths.size],
        floor,
    )
    # The operator's grid cannot carry the far tail of the shortest band, so that is noise too.
    tail = 0.01 * _point_variances(fitted, sites, slice(0, 1))
    of_sigma, of_power = factors[depths.size + 1 : -1].reshape(2, -1)
    seen = of_sigma[group] * residuals.sigma**2 + (0.001 * power * of_power)[group]
    seen += factors[-1] * _terrain_noise(residuals) + tail + 1e-7 * power[group]
    # Gridded values look smoother than they are right, so the stated sigma is a lower limit.
    noise = np.maximum(seen, residuals.sigma**2)
    alpha = float(1 / np.mean(_point_variances(fitted, sites) / power[group]))
    return Estimate(fitted.scaled(alpha), alpha, noise)


def _point_variances(prior: Prior, sites: Floats, bands: slice = slice(None)) -> Floats:
    total = np.zeros(sites.shape[0])
    is_gravity = sites[:, 3] > 0
    for depth, variance in zip(prior.depths[bands], prior.variances[bands], strict=True):
        z = depth + 2 * sites[:, 2]
        total += variance * (depth / z) ** 8 * np.where(is_gravity, 1, z * z / 42)
    return total + (prior.constant * ~is_gravity if bands == slice(None) else 0)


def _typical_prior(
    residuals: Residuals,
    sites: Floats,
    power: Floats,
    depths: Floats,
    floor: float,
    model_degree: int,
) -> Prior:
    """Equal gravity per octave above the model's degree, and a steep fall below it."""
    degrees = Prior(depths, depths, 0.0, floor).peak_degrees
    shape = np.minimum(degrees / min(model_degree, _GOOD_MODEL_DEGREE), 1) ** 4
    shape *= np.exp(-16_000 / depths)
    unit = _point_variances(Prior(depths, shape, 0.0, floor), sites)
    # Gravity sets the scale where there is any: potential also holds the datum's offset.
    leading = residuals.is_gravity if residuals.is_gravity.any() else np.ones(unit.size, bool)
    anchors = ~residuals.is_gravity & (residuals.offset_sigma == 0)
    return Prior(
        depths,
        shape / np.mean(unit[leading] / power[leading]),
        0.3 * float(power[anchors].mean()) if anchors.any() else 0.0,
        floor,
    )


def _terrain_noise(residuals: Residuals) -> Floats:
    return (0.1 * residuals.roughness) ** 2


def _choose_blocks(sites: Floats, group: Integers, roughness: Floats) -> list[Integers]:
    count = group.size
    if count <= _WIDE_SIZE:
        return [np.arange(count)]
    # Taking turns between groups gives a small group its say.
    turn = np.empty(count, dtype=np.int64)
    for label in range(group.max() + 1):
        members = np.flatnonzero(group == label)
        turn[members] = np.arange(members.size)
    by_turn = np.argsort(turn, kind="stable")
    blocks: list[Integers] = [by_turn[:_WIDE_SIZE]]
    # Rough ground is rare and noisy, so a blind choice would miss what matters most there.
    by_roughness = np.argsort(roughness, kind="stable")
    shares = (0.98, 0.99, 0.995) if roughness.any() else ()
    rough = [by_roughness[int(share * count)] for share in shares]
    centres = iter(by_turn)
    for number, size, thinning in _LOCAL_BLOCKS:
        if count < 2 * size * thinning:
            continue
        tree = KDTree(sites[: count // thinning, [X, Y]])
        chosen = list(islice(centres, number if thinning > 1 else max(number, group.max() + 1)))
        for centre in chosen if thinning > 1 else [*chosen, *rough]:
            blocks.append(np.sort(tree.query(sites[centre, [X, Y]], size)[1]))
    return blocks


def _make_block(
    residuals: Residuals, sites: Floats, group: Integers, power: Floats, typical: Prior
) -> _Block:
    scale = 1 / np.sqrt(power[group])
    nothing = np.empty(0)
    parts = [
        Bands(typical.depths[band : band + 1], typical.variances[band : band + 1], 0.0)
        for band in range(typical.depths.size)
    ] + [Bands(nothing, nothing, typical.constant)]
    products = np.outer(scale, scale)
    signals = np.stack([covariance_matrix(part, sites, False) * products for part in parts])
    fixed = covariance_matrix(Bands(nothing, nothing, 0.0), sites, True) * products
    fixed += 1e-7 * np.eye(group.size)
    member = group == np.arange(power.size)[:, None]
    stated, of_terrain = (residuals.sigma * scale) ** 2, _terrain_noise(residuals) * scale**2
    noises = np.vstack([member * stated, member * 0.001, of_terrain])
    return _Block(residuals.value * scale, fixed, signals, noises)


def _maximise_likelihood(blocks: list[_Block], size: int) -> Floats:
    """Damped Newton steps in the factors' logarithms, with the average information matrix."""

    def evaluate(logarithms: Floats) -> tuple[float, Floats, Floats]:
        parts = [_misfit(block, np.exp(logarithms)) for block in blocks]
        return (
            sum(part[0] for part in parts) + float(logarithms @ logarithms) / (2 * _PULL**2),
            np.sum([part[1] for part in parts], axis=0) + logarithms / _PULL**2,
            np.sum([part[2] for part in parts], axis=0) + np.eye(size) / _PULL**2,
        )

    logarithms = np.zeros(size)
    cost, slope, curvature = evaluate(logarithms)
    damping = 0.0
    for _ in range(40):
        # Where a variance is too large, its own slope is the curvature that the average misses.
        step = -np.linalg.solve(curvature + np.diag(np.abs(slope) / 2 + damping), slope)
        step *= min(1.0, 3 / np.abs(step).max(initial=1e-9))
        if -slope @ step < 0.05:
            break
        trial = evaluate(logarithms + step)
        if trial[0] < cost:
            logarithms, (cost, slope, curvature), damping = logarithms + step, trial, damping / 4
        else:
            damping = max(4 * damping, 1.0)
    return np.exp(logarithms)


def _misfit(block: _Block, factors: Floats) -> tuple[float, Floats, Floats]:
    """Minus the log-likelihood, with its slope and curvature in the factors' logarithms."""
    bands = block.signals.shape[0]
    matrix = block.fixed + np.tensordot(factors[:bands], block.signals, 1)
    matrix[np.diag_indices_from(matrix)] += factors[bands:] @ block.noises
    lower, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        return np.inf, np.zeros(factors.size), np.zeros((factors.size, factors.size))
    solved = scipy.linalg.cho_solve((lower, True), block.values, check_finite=False)
    cost = np.log(np.diag(lower)).sum() + block.values @ solved / 2
    pushed = np.concatenate([block.signals @ solved, block.noises * solved]) * factors[:, None]
    whitened = scipy.linalg.solve_triangular(lower, pushed.T, lower=True, check_finite=False)
    triangle = scipy.linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)[0].T
    diagonal = np.diag(triangle)
    signal_traces = 2 * block.signals.reshape(bands, -1) @ triangle.ravel()
    signal_traces -= np.diagonal(block.signals, axis1=1, axis2=2) @ diagonal
    traces = np.concatenate([signal_traces, block.noises @ diagonal]) * factors
    return float(cost), (traces - pushed @ solved) / 2, whitened.T @ whitened / 2
