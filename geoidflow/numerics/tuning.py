"""Every constant that shapes the estimate, in SI units. None is fitted to control points.

Each comment ends with how far the geoid moves when the constant is halved and doubled: the standard
deviation in mm, for the simulated Alps with an averaged DEM / Paraná with ETOPO5 / Tenerife. The
last two are the worst inputs at hand. ``python -m benchmarks tuning`` measures it.
"""

from geoidflow.numerics.arrays import MGAL

# The prior

# The highest degree of the step: up to about here models hold observed gravity. Halved 8/7/25,
# doubled 0/7/17.
MODEL_DEGREE = 360

# Up to about here satellites determine a model, and its errors are well known. Halved 0/2/0,
# doubled 0/1/0.
SATELLITE_DEGREE = 180

# The share of the degrees below the step over which the bands take over. Halved 0/1/3, doubled
# 0/3/2.
STEP_WIDTH = 0.2

# Typical bands lose power when they are shallower than this. Halved 0/0/1, doubled 0/1/1.
SOURCE_DEPTH = 16e3

# Over which the residuals' size is averaged. Halved 1/7/2, doubled 1/7/3.
STRENGTH_LENGTH = 30e3

# Of the signal in a quiet place, as a share of the mean. Halved 0/1/0, doubled 0/2/0.
LEAST_STRENGTH = 0.3

# Of the default resolution: shorter waves hardly move the geoid. Halved 0/19/1, doubled 0/12/9.
FINEST_CELL = 1200.0

# Of the default resolution, where stations are sparse. Halved 1/0/0, doubled 0/0/0.
COARSEST_CELL = 3000.0

# The typical variance of the potential's mean, over the mean square of the observed potentials.
# Halved 0/0/0, doubled 0/0/0.
CONSTANT_SHARE = 0.3

# The estimate

# The standard deviation of the logarithm of a variance factor. Halved 0/15/5, doubled 0/1/3.
PULL = 2.5

# The same for the model's errors at the satellites' degrees. Halved 0/1/0, doubled 0/2/0.
MODEL_PULL = 1.0

# The same for a shared error of the DEM, over its independent one. Halved 1/18/13, doubled 1/5/9.
SHARE_PULL = 1.5

# Stations from which the long waves are estimated. Halved 0/4/20, doubled 1/5/0.
WIDE_BLOCK = 800

# The errors of the observations

# Typical beyond the stated noise, as a share of a set's mean square. Halved 0/0/0, doubled 0/1/0.
FURTHER_NOISE = 0.001

# Of the smooth errors that stations share. Halved 3/23/3, doubled 4/41/4.
CORRELATION_LENGTH = 25e3

# Of the variance of the density's error and of the DEM's, which have either sign, the part that
# differs from place to place. Halved 2/11/1, doubled 2/12/2.
VARYING_SHARE = 0.5

# The same for the errors from valleys and from averaged relief, which have one sign all over. At
# 0.5 the Earth of masses with an averaged DEM is 4 to 8 mm worse. Halved 1/1/2, doubled 1/2/5.
VARYING_BIAS_SHARE = 0.05

# A set's typical constant error, over its stated sigma. Halved 0/3/0, doubled 0/2/0.
OFFSET_SHARE = 0.5

# A set's typical smooth error, likewise. At 0.5 one Earth of masses of three loses 6 mm. Halved
# 0/0/0, doubled 0/0/0.
FIELD_SHARE = 0.1

# Of the stated noise that gridded values do not show, the part that they share. Auvergne's long
# waves then differ from GOCE's by 13 mm; halved by 17, and doubled by 19. Halved 0/0/0, doubled
# 0/0/0.
SMOOTHED_SHARE = 0.5

# Typical and relative. Halved 0/1/5, doubled 0/14/4.
DENSITY_ERROR = 0.03

# Common rocks lie within this share of 2670 kg/m³. Halved 0/1/1, doubled 0/0/0.
MOST_DENSITY_ERROR = 0.1

# Typical, in terrain corrections of the DEM's finest relief. Averaged Alps give 1. Halved 0/16/4,
# doubled 0/1/5.
MISSED_CORRECTION = 1.0

# Typical, as a share of the stations' distance from the DEM. Halved 0/1/0, doubled 0/15/1.
DEM_ERROR = 0.1

# Turns the gravity of unresolved relief into potential: a third of a cell of 1'. It sizes the noise
# of potentials, and the error grids. Halved 0/0/0, doubled 0/0/0.
UNRESTORED_LENGTH = 500.0

# Of a plate's effect, what a wrong density has inside real mountains. The Earth of masses gives
# 0.80 to 0.83. It sizes only the error grids.
PLATE_SHARE = 0.8

# The reach of a terrain correction in the potential, over the distance of the relief that makes it:
# about 25 km over 1.5. The Earth of masses gives 13 to 18. It sizes only the error grids.
CORRECTION_REACH = 17.0

# The terrain

# The share of the model's degree over which the residual terrain fades in. Halved 0/0/2, doubled
# 1/1/4.
BODY_TAPER = 0.2

# A station this close to the DEM stands on it: its height is often known no better, and being just
# inside a prism would cost 0.2 mGal a metre. Halved 1/1/0, doubled 1/1/1.
CONTACT = 2.0

# Within which the relief is local. Halved 3/0/54, doubled 3/0/22.
RELIEF_RADIUS = 5000.0

# Of a plate's attraction, by which the terrain model may be off between neighbours. Halved 0/1/8,
# doubled 0/0/8.
RELIEF_SHARE = 0.3

# The tie of the DEM

# The shortest over which the DEM is raised. Halved 0/16/8, doubled 0/34/13.
TIE_LENGTH = 2500.0

# Stations that tell a broad difference from a narrow one. Halved 0/17/1, doubled 0/33/0.
TIE_NEIGHBOURS = 8

# By how many times their scatter stations may be off a good DEM. In the averaged Alps they are off
# by a quarter of it. Halved 7/58/5, doubled 0/111/0.
VALLEY_BIAS = 1.0

# By how much a station may be off any DEM. Halved 0/2/0, doubled 0/4/0.
HEIGHT_SLACK = 5.0

# The share of the misfit that a shift must explain; from twice that it counts in full. Halved
# 0/0/0, doubled 0/0/0.
SHIFT_EVIDENCE = 0.05

# The lift fades out where stations fill less than this share of the cells. Halved 0/1/0, doubled
# 0/0/0.
LONE_WEIGHT = 0.02

# Blunders

# Geology that no DEM shows changes gravity by about this much per metre. Halved 0/1/0, doubled
# 0/2/0.
UNSEEN_GRADIENT = 0.3 * MGAL / 1000

# Between stations further apart, a whole intrusion fits. Halved 0/0/0, doubled 0/0/0.
HIDING_PLACE = 8000.0

# The most that such geology changes the potential. The three surveys hold none. Halved 0/0/0,
# doubled 0/0/0.
UNSEEN_POTENTIAL = 0.3

# Of the relief's attraction, or of the scatter among the six nearest values. Halved 0/1/0, doubled
# 0/2/3.
UNSEEN_SHARE = 0.15

# The share of that scatter grows with the distance over this. Halved 0/2/0, doubled 0/1/0.
ANOMALY_WIDTH = 25e3

# The largest whose flanks can hide between stations. Halved 0/0/0, doubled 0/0/0.
NARROW_ANOMALY = 50 * MGAL

# Nearest neighbours, whose own misfit sets the local scale. Halved 0/2/0, doubled 0/3/0.
JUDGES = 12
