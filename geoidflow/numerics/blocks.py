"""Spans of rows or columns, and square blocks of a grid's cells."""

from typing import Any

import numpy as np

from geoidflow.numerics.arrays import Floats

Part = tuple[slice, slice]  # rows and columns


def widened(span: slice, cells: int, count: int) -> slice:
    """With more cells on both sides, as far as there are any."""
    return slice(max(span.start - cells, 0), min(span.stop + cells, count))


def within(span: slice, outer: slice) -> slice:
    """What a span shares with an outer one, counted from the outer one's start."""
    start, stop = max(span.start, outer.start), min(span.stop, outer.stop)
    return slice(start - outer.start, stop - outer.start)


def cut(span: slice, length: int) -> list[slice]:
    """In pieces of a length; the last may be shorter."""
    return [slice(at, min(at + length, span.stop)) for at in range(span.start, span.stop, length)]


def tiles(rows: int, columns: int, side: int) -> list[Part]:
    """Squares that cover a grid, row by row."""
    return [(a, b) for a in cut(slice(0, rows), side) for b in cut(slice(0, columns), side)]


def blocks_of(span: slice, factor: int) -> slice:
    """The blocks of ``factor`` cells that hold a span."""
    return slice(span.start // factor, -(-span.stop // factor))


def cells_of(blocks: slice, factor: int, count: int) -> slice:
    """The cells of blocks, of which there are ``count`` in all."""
    return slice(blocks.start * factor, min(blocks.stop * factor, count))


def block_reduce(operation: np.ufunc, values: Any, factor: int, dtype: Any = None) -> Any:
    """The sum, or the like, over square blocks. The last ones may be smaller."""
    whole = len(values) // factor * factor
    rows = [operation.reduce(values[:whole].reshape(-1, factor, values.shape[1]), 1, dtype)]
    if whole < len(values):
        rows.append(operation.reduce(values[whole:], 0, dtype, keepdims=True))
    return operation.reduceat(np.concatenate(rows), np.arange(0, values.shape[1], factor), axis=1)


def block_means(values: Any, factor: int) -> Floats:
    """The mean of each block's cells."""
    counts = (np.minimum(count - np.arange(0, count, factor), factor) for count in values.shape)
    return np.asarray(block_reduce(np.add, values, factor, float) / np.outer(*counts))
