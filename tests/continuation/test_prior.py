"""The covariances that the estimate and the operators use, against Hankel transforms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

from geoidflow.continuation import covariance
from geoidflow.continuation import sites as columns
from geoidflow.continuation.fft_operator import PlaneGrid
from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.long_waves import plane_waves
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.shared_errors import SharedErrors
from geoidflow.continuation.wave_fields import WaveField
from geoidflow.numerics.smoothing import SmoothMap

RADIUS, DEPTH = 6371008.8, 120e3
# Potential, then gravity, here and 50 km away at 2 km.
SITES = np.array([[0, 0, 0, 0], [0, 0, 0, 1], [30e3, -40e3, 2e3, 0], [30e3, -40e3, 2e3, 1]])
PRIOR = Prior(np.array([DEPTH]), np.array([1e-8]), 0.0, 0.0, 1e-20 * np.arange(361.0) ** 3)


def band(degree):
    """Gravity variance per degree."""
    argument = degree * DEPTH / RADIUS
    return 1e-8 * argument**8 * np.exp(-argument) / 5040 / degree


def kept(degree):
    return np.sin(np.pi / 2 * np.clip(((degree + 1) / 361 - 0.8) / 0.2, 0, 1)) ** 2


def correlations(per_degree, top):
    def exact(one, other):
        def integrand(degree):
            k, across, up = degree / RADIUS, np.hypot(*(one - other)[:2]), one[2] + other[2]
            return (
                per_degree(degree) * k ** (one[3] + other[3] - 2) * j0(k * across) * np.exp(-k * up)
            )

        return quad(integrand, 0, top, epsabs=0, points=[288, 359])[0]

    matrix = np.array([[exact(one, other) for one in SITES] for other in SITES])
    return matrix, np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def of_field(field):
    ones = np.ones(4)
    image = Image(*SITES.T[:3], ones, 0 * ones, ones)
    at = field.operator(image, (1 - SITES[:, 3], -SITES[:, 3]))
    return np.array([at.forward(field.covariance(at.adjoint(unit))) for unit in np.eye(4)])


def test_the_plane_waves_sum_to_the_part_of_a_band_below_the_step():
    wavenumber, waves = plane_waves(np.pad(SITES, [(0, 0), (0, 2)]), 360)
    expected, scale = correlations(band, 360)
    assert np.abs((waves * PRIOR.spectrum(wavenumber) @ waves.T - expected) / scale).max() < 1e-3


@pytest.mark.parametrize("strength", [1, 3])
def test_the_operator_holds_the_bands_above_the_step(strength):
    prior = Prior(
        **vars(PRIOR) | {"strength": SmoothMap(0, 0, 1, np.full((2, 2), float(strength)))}
    )
    field = WaveField.of_bands(prior, PlaneGrid.around(*SITES.T[:2], 4e3, 600e3))
    expected, scale = correlations(lambda n: strength**2 * band(n) * kept(n), 3000)
    assert np.abs((of_field(field) - expected) / scale).max() < 0.02


def test_the_operator_holds_the_errors_of_the_model_below_it():
    field = WaveField.of_model_errors(PRIOR, PlaneGrid.around(*SITES.T[:2], 4e3, 150e3))
    expected, scale = correlations(lambda n: 1e-20 * n**3 * (1 - kept(n)), 360)
    assert np.abs((of_field(field) - expected) / scale).max() < 0.02


def test_shared_errors_are_drawn_as_they_are_weighed_and_as_they_were_estimated():
    random, sites = np.random.default_rng(0), np.zeros((40, columns.COLUMNS))
    sites[:, :2], sites[:, columns.GROUP] = random.uniform(0, 150e3, (40, 2)), np.arange(40) % 2
    sites[:, columns.OFFSET], sites[:, columns.FIELD] = 0.5, 1
    sites[:, columns.TERRAIN] = random.uniform(-1, 1, 40)
    shared, matrix = SharedErrors(sites), np.zeros((40, 40))
    shared.add_to(matrix)
    assert np.array([shared.product(unit) for unit in np.eye(40)]) == pytest.approx(matrix)
    assert np.cov(np.transpose([shared.draw(random) for _ in range(4000)])) == pytest.approx(
        matrix, abs=0.15
    )
    nothing = covariance.Bands.of(Prior(np.empty(0), np.empty(0), 0.0, 0.0))
    assert covariance.covariance_matrix(nothing, sites, True) == pytest.approx(matrix, abs=0.25)
