"""Sums over degree of Legendre functions, for every order, along parallels.

The recursion runs on (radius/r)^(n-m) P_nm / cos^m φ, scaled by 2^-930 (Holmes and Featherstone
2002), which stays in range at every latitude up to degree 2700. Parallels advance together in
lanes. The first three complex sums stay in registers beside the recursion, and any others read
its functions again, two at a time.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoidflow.harmonics.model import GravityModel
from geoidflow.numerics.arrays import Floats
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import LANES, Lanes, any_lane, load, magnitude, store, where
from geoidflow.parallel.chunks import share_among_threads

_RUN = 128  # degrees whose functions stay in the first-level cache
_SCALE = 2.0**-930
_TASK_SIZE = 20_000_000  # parallels times degree squared: 3 ms on average
# Beyond the order growth·n + _SPARE_ORDERS, the functions of degree n are exponentially small.
_SPARE_ORDERS = 60


class _Parallels(NamedTuple):
    first: Floats  # the recursion's factors on the two earlier degrees
    second: Floats
    shrink: Floats  # of the scale, from one order to the next
    unscale: Floats
    growth: Floats


class _Roots(NamedTuple):
    whole: Floats  # √n
    inverse: Floats  # 1/√n
    advance: Floats  # the parts of the recursion's factors that depend on the degree alone
    retreat: Floats


class _Scratch(NamedTuple):
    """Made outside the kernel, where each array expression would add a second of compiling."""

    advance: Floats
    retreat: Floats
    terms: Floats  # of each real sum, by degree
    functions: Floats
    totals: Floats


def order_sums(
    model: GravityModel, latitude: Floats, radius: Floats, weights: Floats, *, lowered: bool = False
) -> NDArray[np.complex128]:
    """GM/r Σ_n weights[k, n] (R/r)^n P_nm(sin φ) (C_nm - i S_nm), of shape (parallel, k, m).

    ``latitude`` is geocentric, in radians, and may run on past a pole. With ``lowered`` a last
    sum is added in which P_nm is replaced by cos φ dP_nm/dφ + n sin φ P_nm.
    """
    count = latitude.size
    padding = (0, -count % LANES)
    ratio = model.radius / np.pad(radius, padding, mode="edge")
    angle = np.pad(latitude, padding, mode="edge")
    size, kinds = model.max_degree + 1, weights.shape[0] + lowered
    parallels = _Parallels(
        first=ratio * np.sin(angle),
        second=ratio * ratio,
        shrink=ratio * np.cos(angle),
        unscale=model.gm / model.radius * ratio / _SCALE,
        growth=1.05 * np.abs(np.cos(angle)) + 0.03,
    )
    root, degree = np.sqrt(np.arange(2 * size + 4.0)), np.arange(size)
    roots = _Roots(
        whole=root,
        inverse=1 / np.maximum(root, 1.0),
        advance=np.sqrt(np.abs(4.0 * degree**2 - 1)),
        retreat=np.sqrt((2 * degree + 1) / np.abs(2 * degree - 3)),
    )
    real_sums = 2 * max(kinds | 1, 3)
    shapes = [(size,), (size,), (real_sums, size), (_RUN, LANES), (real_sums, LANES)]
    sums = np.zeros((ratio.size, kinds, size), dtype=np.complex128)
    cosine, sine, weights = map(np.ascontiguousarray, (model.cosine.T, model.sine.T, weights))

    def fill(orders: tuple[int, int]) -> None:
        scratch = _Scratch(*(np.zeros(shape) for shape in shapes))
        own = parallels._replace(unscale=parallels.unscale.copy())
        _sum_degrees(cosine, sine, weights, orders, own, roots, scratch, sums.view(np.float64))

    share_among_threads(fill, _split_orders(size, ratio.size))
    if lowered:
        sums[:, -1] *= ratio[:, None]
    return sums[:count]


def _split_orders(size: int, parallels: int) -> list[tuple[int, int]]:
    """Ranges of orders. The higher ones have fewer degrees, so the threads end together."""
    pieces = math.ceil(parallels * size**2 / _TASK_SIZE)
    return list(pairwise(round(size * piece / pieces) for piece in range(pieces + 1)))


@compiled_inner
def _sum_degrees(
    cosine: Floats,
    sine: Floats,
    weights: Floats,
    orders: tuple[int, int],
    parallels: _Parallels,
    roots: _Roots,
    scratch: _Scratch,
    sums: Floats,
) -> None:
    rows, kinds, size = sums.shape[0], sums.shape[1], cosine.shape[0]
    totals, sectoral = scratch.totals, _SCALE
    for m in range(orders[1]):
        if m > 0:
            sectoral *= roots.whole[2 * m + 1] * roots.inverse[2 * m if m > 1 else 1]
            for block in range(rows // LANES):
                smaller = load(parallels.unscale, block) * load(parallels.shrink, block)
                store(parallels.unscale, block, where(magnitude(smaller) > 1e-280, smaller, 0))
        if m < orders[0]:
            continue
        is_filled = False
        for block in range(rows // LANES):
            is_needed = m <= load(parallels.growth, block) * size + _SPARE_ORDERS
            if not any_lane(is_needed):
                continue
            if not is_filled:
                _fill_order(m, cosine[m], sine[m], weights, kinds, roots, scratch)
                is_filled = True
            _sum_order(m, sectoral, parallels, block, scratch)
            for k in range(2 * kinds):
                unscaled = load(totals, k) * load(parallels.unscale, block)
                store(totals, k, where(is_needed, unscaled, 0))
            for lane in range(LANES):
                for k in range(kinds):
                    sums[block * LANES + lane, k, 2 * m] = totals[2 * k, lane]
                    sums[block * LANES + lane, k, 2 * m + 1] = totals[2 * k + 1, lane]


@compiled_part
def _fill_order(
    m: int, cosine: Floats, sine: Floats, weights: Floats, kinds: int, roots: _Roots, own: _Scratch
) -> None:
    """The terms, and the factors of P_n = advance[n] sin φ P_(n-1) - retreat[n] P_(n-2)."""
    # Unsigned indices cannot count from the end, which lets the compiler vectorise.
    order, size, one, terms = np.uint64(m), np.uint64(cosine.size), np.uint64(1), own.terms
    for n in range(order + one, size):
        common = roots.inverse[n - order] * roots.inverse[n + order]
        own.advance[n] = common * roots.advance[n]
        common *= roots.whole[n + order - one] * roots.whole[n - order - one]
        own.retreat[n] = common * roots.retreat[n]
    for k in range(weights.shape[0]):
        for n in range(order, size):
            terms[2 * k, n] = weights[k, n] * cosine[n]
            terms[2 * k + 1, n] = -weights[k, n] * sine[n]
    if kinds > weights.shape[0]:
        # cos φ dP_n/dφ + n sin φ P_n = (2n + 1) / advance[n] × P_(n-1)
        for n in range(order + one, size):
            scale = (2.0 * n + 1) / own.advance[n]
            terms[2 * kinds - 2, n - one] = scale * cosine[n]
            terms[2 * kinds - 1, n - one] = -scale * sine[n]


@compiled_part
def _sum_order(m: int, sectoral: float, parallels: _Parallels, block: int, own: _Scratch) -> None:
    """The scaled totals of one order, for one block of parallels."""
    advance, retreat, terms, functions, totals = own
    first, second = load(parallels.first, block), load(parallels.second, block)
    earlier = zero = 0 * first
    latest = zero + sectoral
    for k in range(totals.shape[0]):
        store(totals, k, latest * terms[k, m])
    for low in range(m + 1, advance.size, _RUN):
        high = min(low + _RUN, advance.size)
        start, end = np.uint64(low), np.uint64(high)
        if not any_lane(m <= load(parallels.growth, block) * high + _SPARE_ORDERS):
            for n in range(start, end):
                earlier, latest = (
                    latest,
                    advance[n] * first * latest - retreat[n] * second * earlier,
                )
            continue
        a = b = c = d = e = f = zero
        for n in range(start, end):
            earlier, latest = latest, advance[n] * first * latest - retreat[n] * second * earlier
            store(functions, n - start, latest)
            a, b = a + terms[0, n] * latest, b + terms[1, n] * latest
            c, d = c + terms[2, n] * latest, d + terms[3, n] * latest
            e, f = e + terms[4, n] * latest, f + terms[5, n] * latest
        for k, part in enumerate((a, b, c, d, e, f)):
            _add(totals, k, part)
        for k in range(6, totals.shape[0], 4):
            a = b = c = d = zero
            for n in range(start, end):
                function = load(functions, n - start)
                a, b = a + terms[k, n] * function, b + terms[k + 1, n] * function
                c, d = c + terms[k + 2, n] * function, d + terms[k + 3, n] * function
            for step, part in enumerate((a, b, c, d)):
                _add(totals, k + step, part)


@compiled_part
def _add(totals: Floats, row: int, part: Lanes) -> None:
    store(totals, row, load(totals, row) + part)
