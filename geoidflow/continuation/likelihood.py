"""Maximise the Gaussian likelihood of blocks of observations over their variance factors."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from geoidflow.numerics.arrays import Floats
from geoidflow.numerics.cholesky import factorise, invert, solve
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import LANES, Lanes, load, store, total
from geoidflow.parallel.chunks import map_among_threads

_SHORT = 20 * LANES
_ROUGH_GAIN, _LEAST_GAIN = 2.0, 0.2  # in the log-likelihood, that the last step promises
_TRIANGLE = np.tri(LANES) - np.eye(LANES) / 2


class Block(NamedTuple):
    """Covariance = fixed + Σ θ·signals + diag(Σ θ·noises) + Σ θ·(p pᵀ)∘(u + (1 - u)·near).

    The factors θ are in this order. Each row p of ``patterns`` has its ``uniform`` share u.
    Make one with :meth:`of`.
    """

    values: Floats
    fixed: Floats
    signals: Floats
    noises: Floats
    patterns: Floats
    uniform: Floats
    near: Floats

    @classmethod
    def of(
        cls,
        values: Floats,
        fixed: Floats,
        signals: Sequence[Callable[[], Floats]],
        noises: Floats,
        shared: tuple[Floats, Floats, Floats],
    ) -> "Block":
        """``signals`` make their matrices. Only lower triangles are read.

        They are kept packed, with half of the diagonal, and rows are padded to whole lanes.
        """
        size, (patterns, uniform, near) = values.size, shared
        makers: list[Callable[[], Floats]] = [*signals, lambda: fixed, lambda: near]
        packed = np.empty((len(makers), LANES * (np.arange(size) // LANES + 1).sum()))
        map_among_threads(lambda at: _pack(makers[at](), packed[at]), range(len(makers)))
        patterns = np.pad(patterns, ((0, 0), (0, -size % LANES)))
        return cls(values, packed[-2], packed[:-2], noises, patterns, uniform, packed[-1])


def costs(blocks: list[Block], pull: Floats, logarithms: Floats, scales: Floats) -> Floats:
    """Minus the log-posterior, with all signals multiplied by each of the scales.

    ``pull`` is the precision of the prior of the factors' logarithms.
    """
    count, factors = len(blocks[0].signals), np.exp(logarithms)
    merged = [block._replace(signals=factors[None, :count] @ block.signals) for block in blocks]

    def cost(scale: float) -> float:
        moved = logarithms + np.log(scale) * (np.arange(logarithms.size) < count)
        of_data = sum(_factorise(block, np.r_[scale, factors[count:]])[0] for block in merged)
        return of_data + float(moved @ pull @ moved) / 2

    return np.array(map_among_threads(cost, scales.tolist()))


def most_likely(blocks: list[Block], pull: Floats, logarithms: Floats, most: Floats) -> Floats:
    """Damped Newton steps in the factors' logarithms, with the average information matrix.

    No logarithm goes above its ``most``. From zero, the first steps cut the larger blocks short.
    """
    if not logarithms.any() and any(block.values.size > _SHORT for block in blocks):
        logarithms = _descend([_head(b) for b in blocks], pull, logarithms, most, _ROUGH_GAIN)
    return _descend(blocks, pull, logarithms, most, _LEAST_GAIN)


def _head(block: Block) -> Block:
    """The first rows of a packed triangle are a smaller one."""
    noises, patterns = (rows[:, :_SHORT].copy() for rows in (block.noises, block.patterns))
    return block._replace(values=block.values[:_SHORT], noises=noises, patterns=patterns)


def _descend(
    blocks: list[Block], pull: Floats, logarithms: Floats, most: Floats, gain: float
) -> Floats:

    def evaluate(logarithms: Floats) -> tuple[float, Floats, Floats]:
        parts = map_among_threads(partial(_misfit, factors=np.exp(logarithms)), blocks)
        return (
            sum(part[0] for part in parts) + float(logarithms @ pull @ logarithms) / 2,
            np.sum([part[1] for part in parts], axis=0) + pull @ logarithms,
            np.sum([part[2] for part in parts], axis=0) + pull,
        )

    least, slope, curvature = evaluate(logarithms)
    damping = 0.0
    for _ in range(40):
        # Where a variance is too large, its own slope is the curvature that the average misses.
        held = 1e9 * ((logarithms >= most - 1e-6) & (slope < 0))
        step = -np.linalg.solve(curvature + np.diag(np.abs(slope) / 2 + damping + held), slope)
        step *= min(1.0, 3 / np.abs(step).max(initial=1e-9))
        promised, step = -slope @ step, np.minimum(step, most - logarithms)
        if promised < gain:  # so close, the step needs no trial
            return logarithms + step
        trial = evaluate(logarithms + step)
        if trial[0] < least:
            logarithms, (least, slope, curvature), damping = logarithms + step, trial, damping / 4
        else:
            damping = max(4 * damping, 1.0)
    return logarithms


def _factorise(block: Block, factors: Floats) -> tuple[float, Floats, Floats]:
    """Minus the log-likelihood, the covariance's lower Cholesky factor, and the solved values."""
    size, width = block.values.size, block.patterns.shape[1]
    of_signals, of_noises, of_patterns = _split(block, factors)
    lower = np.zeros((width, width))
    _assemble(block, of_signals, of_patterns, lower)
    diagonal, solved = lower.ravel()[:: width + 1], np.zeros(width)
    diagonal[:size] += of_noises @ block.noises
    diagonal[size:], solved[:size] = 1, block.values  # the padding is independent of all else
    if not factorise(lower):
        return np.inf, lower, solved
    values, solved = solved, solve(lower, solved)
    return float(np.log(diagonal).sum() + values @ solved / 2), lower, solved


def _split(block: Block, factors: Floats) -> list[Floats]:
    first, second = len(block.signals), len(block.signals) + len(block.noises)
    return [factors[:first], factors[first:second], factors[second:]]


def _misfit(block: Block, factors: Floats) -> tuple[float, Floats, Floats]:
    """Minus the log-likelihood, with its slope and curvature in the factors' logarithms."""
    value, inverse, solved = _factorise(block, factors)
    if value == np.inf:
        return value, np.zeros(factors.size), np.zeros((factors.size, factors.size))
    invert(inverse)
    size, diagonal = block.values.size, inverse.diagonal()
    pushed, half_traces = np.zeros((factors.size, solved.size)), np.zeros(factors.size)
    _derivatives(block, inverse, solved, pushed, half_traces)
    _split(block, pushed)[1][:, :size] = block.noises * solved[:size]
    _split(block, half_traces)[1][:] = block.noises @ diagonal[:size] / 2
    pushed *= factors[:, None]
    half = pushed @ inverse @ pushed.T  # of its lower triangle
    curvature = (half + half.T - pushed * diagonal @ pushed.T) / 2
    return value, half_traces * factors - pushed @ solved / 2, curvature


@compiled_inner
def _pack(matrix: Floats, packed: Floats) -> None:
    start = 0
    for i in range(matrix.shape[0]):
        for j in range(i):
            packed[start + j] = matrix[i, j]
        packed[start + i] = matrix[i, i] / 2
        for j in range(i + 1, LANES * (i // LANES + 1)):
            packed[start + j] = 0
        start += LANES * (i // LANES + 1)


@compiled_part
def _of_pattern(block: Block, pattern: int, i: int, slot: int, at: int) -> Lanes:
    """A pattern's matrix in row i, as a packed triangle would hold it."""
    near, share = load(block.near, at), block.uniform[pattern]
    everywhere = 0 * near + 1
    if slot == i // LANES:
        everywhere = load(_TRIANGLE, i % LANES)
    others = load(block.patterns, pattern * block.patterns.shape[1] // LANES + slot)
    return block.patterns[pattern, i] * others * (share * everywhere + (1 - share) * near)


@compiled_inner
def _assemble(block: Block, of_signals: Floats, of_patterns: Floats, lower: Floats) -> None:
    start, slots, length = 0, lower.shape[1] // LANES, block.fixed.size // LANES
    for i in range(block.values.size):
        for slot in range(i // LANES + 1):
            entry = load(block.fixed, start + slot)
            for signal in range(of_signals.size):
                entry += of_signals[signal] * load(block.signals, signal * length + start + slot)
            for pattern in range(of_patterns.size):
                if block.patterns[pattern, i] != 0:
                    entry += of_patterns[pattern] * _of_pattern(
                        block, pattern, i, slot, start + slot
                    )
            store(lower, i * slots + slot, entry)
        lower[i, i] *= 2
        start += i // LANES + 1


@compiled_inner
def _derivatives(
    block: Block, inverse: Floats, solved: Floats, pushed: Floats, half_traces: Floats
) -> None:
    """Each term's matrix times ``solved``, and half the trace of its product with the inverse."""
    start, slots, length = 0, solved.size // LANES, block.fixed.size // LANES
    signals = block.signals.shape[0]
    first_pattern = signals + block.noises.shape[0]
    for i in range(block.values.size):
        for term in range(half_traces.size):
            pattern = term - first_pattern
            if term >= signals and (pattern < 0 or block.patterns[pattern, i] == 0):
                continue
            product = trace = 0 * load(solved, 0)
            for slot in range(i // LANES + 1):
                if term < signals:
                    entry = load(block.signals, term * length + start + slot)
                else:
                    entry = _of_pattern(block, pattern, i, slot, start + slot)
                product += entry * load(solved, slot)
                trace += entry * load(inverse, i * slots + slot)
                at = term * slots + slot
                store(pushed, at, load(pushed, at) + entry * solved[i])
            pushed[term, i] += total(product)
            half_traces[term] += total(trace)
        start += i // LANES + 1
