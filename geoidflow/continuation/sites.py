"""The table of sites: where each observation is, what it observes, and which errors it shares."""

import numpy as np

from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.residuals import Residuals
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.functionals import Weights

# Columns of a table of sites. From OFFSET on they are standard deviations of errors that stations
# share: a set's constant, a line's bias and drift, a set's smooth field, and one for each pattern
# of the terrain.
# ORDER counts the derivatives of T. ALONG_X and ALONG_Y are a deflection's weights on its slopes.
X, Y, Z, ORDER, ALONG_X, ALONG_Y, STRENGTH, GROUP, LINE = range(9)
OFFSET, BIAS, DRIFT, FIELD, TERRAIN = range(9, 14)
COLUMNS = TERRAIN + 4


def uniform_shares() -> Floats:
    """Of the variance of the factor on each pattern of the terrain, the part that never varies."""
    of_either_sign, of_one = 1 - tuning.VARYING_SHARE, 1 - tuning.VARYING_BIAS_SHARE
    return np.array([of_either_sign, of_one, of_one, of_either_sign])


def site_table(residuals: Residuals, image: Image, weights: Weights, floor: float) -> Floats:
    """One row per observation, with all that is known of its covariances before they are fitted."""
    sites = np.zeros((len(residuals), COLUMNS))
    sites[:, X], sites[:, Y], sites[:, Z] = image.x, image.y, image.z - floor
    sites[:, STRENGTH] = 1
    set_functionals(sites, weights)
    sites[:, GROUP], sites[:, OFFSET] = residuals.group, residuals.offset_sigma
    sites[:, LINE], sites[:, DRIFT] = residuals.line, residuals.drift
    sites[:, BIAS] = residuals.offset_sigma * (residuals.line >= 0)
    return sites


def set_functionals(sites: Floats, weights: Weights) -> None:
    """Fill in what the sites observe, from their weights in the plane's axes."""
    sites[:, ORDER] = np.any(weights[1:], axis=0)
    if len(weights) > 2:
        sites[:, ALONG_X], sites[:, ALONG_Y] = weights[2:4]
        sites[:, ORDER] += weights[4] != 0


def gravity_shares(sites: Floats) -> Floats:
    """The variance of each first derivative over that of gravity; zero for other sites."""
    level = (sites[:, ALONG_X] ** 2 + sites[:, ALONG_Y] ** 2) / 2
    return np.where(level > 0, level, sites[:, ORDER] == 1)
