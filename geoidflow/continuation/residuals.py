"""What the inversion is given: residual observations at their true positions."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Booleans, Floats, Integers, lexical_order
from geoidflow.reference.functionals import KINDS, Kind

_PATCH = 500  # stations, about


@dataclass(frozen=True, eq=False)
class Residuals:
    """One entry per observation, in SI units; ``height`` is ellipsoidal.

    A ``group`` shares one noise estimate and holds rows of one ``Kind``. Where
    ``offset_sigma`` is positive, the whole group shares an unknown offset of about that size.
    Those of its observations that have the same ``line``, other than -1, share one more, and the
    pattern ``drift`` times an unknown of size one. ``roughness`` and the next three
    are heights as the attraction of a plate of rock, which the errors of the
    terrain follow; see ``terrain.local_relief``.
    """

    lon: Floats
    lat: Floats
    height: Floats
    functional: Integers
    value: Floats
    sigma: Floats
    group: Integers
    offset_sigma: Floats
    roughness: Floats
    relief: Floats
    terrain_correction: Floats
    dem_misfit: Floats
    line: Integers = field(default_factory=lambda: np.array(-1, np.int32))
    drift: Floats = field(default_factory=lambda: np.array(0.0))

    def __post_init__(self) -> None:
        for name in ("line", "drift"):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), self.value.shape))

    def __len__(self) -> int:
        return self.value.size

    def __getitem__(self, selection: Integers | Booleans) -> "Residuals":
        return Residuals(*(getattr(self, each.name)[selection] for each in fields(self)))

    @cached_property
    def kind(self) -> Integers:
        """Each observation's :class:`~geoidflow.reference.functionals.Kind`."""
        return np.asarray(KINDS[self.functional])

    @property
    def per_gravity(self) -> Floats:
        """What masses close by do to each observation, if they attract with 1 m/s²."""
        sizes = np.full(len(Kind), 1 / 9.8)
        sizes[[Kind.POTENTIAL, Kind.GRAVITY, Kind.GRADIENT]] = tuning.UNRESTORED_LENGTH ** np.array(
            [1, 0, -1]
        )
        return np.asarray(sizes[self.kind])

    def order_by_place(self) -> Integers:
        """Patch by patch, which suits the processor's cache, and scrambled within each."""
        order = self.scrambled_order
        patch = max(np.ptp(self.lon), np.ptp(self.lat), 1e-3) * np.sqrt(_PATCH / len(self))
        column, row = (
            ((axis - axis.min()) / patch).astype(np.int32) for axis in (self.lon, self.lat)
        )
        label = row * (column.max() + 1) + column
        # Small whole numbers are sorted in linear time.
        return order[
            np.argsort(label.astype(np.min_scalar_type(label.max()))[order], kind="stable")
        ]

    @cached_property
    def scrambled_order(self) -> Integers:
        """A random-looking order that follows from the positions alone.

        Subsets drawn from it survive a reordered file and barely change when stations are added.
        """
        state = np.zeros(len(self), dtype=np.uint64)
        for part in (np.rint(self.lon * 1e4) % 3.6e6, np.rint(self.lat * 1e4), self.kind):
            state = (state ^ part.astype(np.int64).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
            state ^= state >> np.uint64(29)
        return lexical_order((self.value, state))
