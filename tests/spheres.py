"""Exact stand-ins for a grid's operators, and fields in closed form, to test formulas alone."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import lpmv

E2 = 0.00669437999014


def harmonic(n, m, colatitude, lon):
    """4π-normalised, without the Condon-Shortley sign."""
    norm = (2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
    return (-1) ** m * math.sqrt(norm) * lpmv(m, n, np.cos(colatitude)) * np.cos(m * lon)


def on_ellipsoid(n, m, colatitude, lon):
    """Potential, disturbance and anomaly of one harmonic on an ellipsoid of mean radius 1."""
    sine, cosine = np.sin(colatitude), np.cos(colatitude)
    radius = (1 - E2) ** (1 / 3) / np.sqrt(1 - E2 * sine**2)
    tilt = np.arctan2(cosine, sine * (1 - E2)) - np.arctan2(cosine, sine)
    potential = harmonic(n, m, colatitude, lon) / radius ** (n + 1)
    slope = (harmonic(n, m, colatitude + 1e-6, lon) - harmonic(n, m, colatitude - 1e-6, lon)) / 2e-6
    disturbance = np.cos(tilt) * (n + 1) * potential / radius
    disturbance += np.sin(tilt) * slope / radius ** (n + 2)
    return potential, disturbance, disturbance - 2 * (1 + E2 * (5 / 6 - cosine**2)) * potential


class PolarSphere:
    """Integrals about one point by 160 Gauss nodes times 128 azimuths.

    A field lists the point, its two neighbours on the meridian, and then the nodes. Of a result
    only the first entry has a meaning.
    """

    radius, reach = 1.0, math.pi

    def __init__(self, colatitude, lon):
        nodes, weights = leggauss(160)
        psi, azimuth = (
            a.ravel()
            for a in np.meshgrid(
                np.pi * (nodes + 1) / 2, np.arange(128) * np.pi / 64, indexing="ij"
            )
        )
        self.s, self.weights = np.sin(psi / 2), np.repeat(weights, 128) * np.sin(psi) * np.pi / 512
        p, across = np.cos(colatitude), np.sin(colatitude)
        q = p * np.cos(psi) + across * np.sin(psi) * np.cos(azimuth)
        turn = np.arctan2(np.sin(azimuth) * np.sin(psi) * across, np.cos(psi) - p * q)
        self.colatitude = np.append(colatitude + np.array([0, -1e-5, 1e-5]), np.arccos(q))
        self.lon, self.sine = lon + np.append([0, 0, 0], turn), np.cos(self.colatitude)

    def mean(self, kernel, fields):
        values = kernel(self.s, self.sine[0], self.sine[3:])
        return (fields[..., 3:] @ (values * self.weights))[..., None]

    def gradient(self, fields):
        return self.mean(lambda s, p, q: 1 / (4 * s**3), fields - fields[..., :1])

    def northward(self, field):
        return (field[1] - field[2]) / 2e-5


class ZonalSphere:
    """Fields of colatitude alone, by their Legendre series."""

    radius = 6371e3

    def __init__(self, count=160):
        self.sine, weights = leggauss(count)
        self.degree, self.synthesis = np.arange(count), legvander(self.sine, count - 1)
        self.analysis = self.synthesis * weights[:, None] * (self.degree + 0.5)

    def mean(self, kernel, fields):
        factors = 1 / (self.degree + 1)
        if kernel.formula == "stokes":
            factors = (self.degree > 1) / np.maximum(self.degree - 1, 1)
        return (fields @ self.analysis * factors) @ self.synthesis.T

    def gradient(self, fields):
        return (fields @ self.analysis * -self.degree) @ self.synthesis.T

    def at(self, field, colatitude):
        return legvander(np.cos(colatitude), self.degree[-1]) @ (field @ self.analysis)


class Ridges:
    """A plane whose fields repeat along their last axis."""

    radius = 1.0

    def __init__(self, period):
        self.period = period

    def gradient(self, fields):
        spectrum = np.fft.rfft(fields)
        return np.fft.irfft(-2 * np.pi / self.period * np.arange(spectrum.shape[-1]) * spectrum)
