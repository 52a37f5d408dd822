"""Sixteen numbers that a compiled kernel treats as one: explicit SIMD for numba.

LLVM maps the lanes to whatever registers the processor has, so a kernel does not depend on the
compiler's skill in vectorising loops, and sums keep one order. Arithmetic and comparisons work
lane by lane, and a plain number takes the precision of the lanes that it meets. Indices are not
checked. Numba's cache misses an edit to this file: delete the ``__pycache__`` folders after one.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
SIDE = 4  # the lanes as a square of cells, row by row
Lanes: TypeAlias = Any  # they exist only inside kernels

_INDEX = ir.IntType(32)
_ROOT_OF_HALF = 0x3F3504F3  # its bits in single precision


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))  # type: ignore[no-untyped-call]


_SINGLE, _DOUBLE, _MASK = map(_LanesType, (types.float32, types.float64, types.boolean))


def _common(*kinds: Any) -> Any:
    """The one type of lanes among some lanes and numbers, or None."""
    found = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
    return found.pop() if len(found) == 1 and found <= {_SINGLE, _DOUBLE, _MASK} else None


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.VectorType(values[0].type, len(values))(None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _spread(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values as lanes of their common type."""
    dtype, spread = _common(*kinds).dtype, []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, _LanesType):
            spread.append(value)
        else:
            one = _vector(builder, [context.cast(builder, value, kind, dtype)])
            spread.append(_picked(builder, one, [0] * LANES))
    return spread


def _define(operation: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(first: Any, second: Any) -> Any:
        return _common(first, second) and (result or _common(first, second))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_spread(context, builder, signature.args, values))

    pairs = itertools.product((_LanesType, types.Number, types.Boolean), repeat=2)
    registrations: list[tuple[Any, Any]] = [(type_callable(operation), lambda _: typer)]
    registrations += [(lower_builtin(operation, *p), lower) for p in pairs if _LanesType in p]
    for register, function in registrations:
        register(function)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, first, second: builder.fcmp_ordered(sign, first, second)


for _name, _emit in (
    ("add", ir.IRBuilder.fadd),
    ("sub", ir.IRBuilder.fsub),
    ("mul", ir.IRBuilder.fmul),
    ("truediv", ir.IRBuilder.fdiv),
    ("and", ir.IRBuilder.and_),
    ("or", ir.IRBuilder.or_),
):
    _define(getattr(operator, f"__{_name}__"), _emit)
    _define(getattr(operator, f"__i{_name}__"), _emit)
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("ne", "!=")):
    _define(getattr(operator, _name), _comparison(_sign), _MASK)


# Such a function gets its arguments' types, and returns a signature and what emits the code.
_built_in: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _call_llvm(name: str, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [values[0].type])
        full_name = f"llvm.{name}.v{LANES}f{lanes.dtype.bitwidth}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, shape, full_name), values
        )

    return lanes(lanes), emit


@_built_in
def root(_typing: Any, lanes: Any) -> Any:
    """The square root."""
    return _call_llvm("sqrt", lanes)


@_built_in
def magnitude(_typing: Any, lanes: Any) -> Any:
    """The absolute value."""
    return _call_llvm("fabs", lanes)


@_built_in
def single(_typing: Any, lanes: Any) -> Any:
    """Lanes of double precision, rounded to single."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.fptrunc(values[0], context.get_value_type(_SINGLE))

    return _SINGLE(lanes), emit


@_built_in
def binary_parts(_typing: Any, lanes: Any) -> Any:
    """For positive lanes of single precision, m between √½ and √2 and e of m·2^e."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, real = ir.VectorType(_INDEX, LANES), values[0].type
        bits, shift = builder.bitcast(values[0], whole), whole([23] * LANES)
        exponent = builder.ashr(builder.sub(bits, whole([_ROOT_OF_HALF] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), real)
        parts = [mantissa, builder.sitofp(exponent, real)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_SINGLE, 2)(lanes), emit


@_built_in
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As numpy's."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_spread(context, builder, signature.args[1:], values[1:]))

    return _common(chosen, other)(mask, chosen, other), emit


@_built_in
def any_lane(_typing: Any, mask: Any) -> Any:
    """Whether a comparison holds in any lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


def _reduction(lanes: Any, combine: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            halves = (_picked(builder, vector, [*range(at, at + half)]) for at in (0, half))
            vector = combine(builder, *halves)
        value = builder.extract_element(vector, _INDEX(0))
        return context.cast(builder, value, lanes.dtype, types.float64)

    return types.float64(lanes), emit


@_built_in
def total(_typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return _reduction(lanes, ir.IRBuilder.fadd)


@_built_in
def largest(_typing: Any, lanes: Any) -> Any:
    """The largest of the lanes."""
    return _reduction(lanes, lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    if array.layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    data = context.make_array(array)(context, builder, values[0]).data
    vectors = builder.bitcast(data, context.get_value_type(_LanesType(array.dtype)).as_pointer())
    return builder.gep(vectors, [context.cast(builder, values[1], index, types.intp)])


@_built_in
def load(_typing: Any, array: Any, index: Any) -> Any:
    """``array.reshape(-1, LANES)[index]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LanesType(array.dtype)(array, index), emit


@_built_in
def store(_typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The inverse of :func:`load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, index, lanes), emit


def _square(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The values at four indices along each axis, which stop at the array's ends."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    sizes, axes = cgutils.unpack_tuple(builder, array.shape), []
    for size, first in zip(sizes, values[1:], strict=True):
        zero, last, indices = size.type(0), builder.sub(size, size.type(1)), []
        for step in range(SIDE):
            index = builder.add(first, size.type(step))
            index = builder.select(builder.icmp_signed("<", index, zero), zero, index)
            indices.append(builder.select(builder.icmp_signed(">", index, last), last, index))
        axes.append(indices)
    pointers = [
        cgutils.get_item_pointer(context, builder, signature.args[0], array, indices)
        for indices in itertools.product(*axes)
    ]
    return _vector(builder, [builder.load(pointer) for pointer in pointers])


@_built_in
def patch(_typing: Any, grid: Any, row: Any, column: Any) -> Any:
    """The square of a grid's cells from a row and column on. Beyond the grid its edge repeats."""
    return _LanesType(grid.dtype)(grid, types.intp, types.intp), _square


def _along(axis: Any, lanes: list[int]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _picked(builder, _square(context, builder, signature, values), lanes)

    return _LanesType(axis.dtype)(axis, types.intp), emit


@_built_in
def by_row(_typing: Any, axis: Any, row: Any) -> Any:
    """As :func:`patch`, for values that depend on the row alone."""
    return _along(axis, [lane // SIDE for lane in range(LANES)])


@_built_in
def by_column(_typing: Any, axis: Any, column: Any) -> Any:
    """As :func:`patch`, for values that depend on the column alone."""
    return _along(axis, [lane % SIDE for lane in range(LANES)])


def _quarters(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers to the rows of a square."""
    array, at, stride = values[:3]
    if signature.args[0].layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    data = context.make_array(signature.args[0])(context, builder, array).data
    row = ir.VectorType(context.get_value_type(signature.args[0].dtype), SIDE).as_pointer()
    starts = (builder.add(at, builder.mul(stride, at.type(index))) for index in range(SIDE))
    return [builder.bitcast(builder.gep(data, [start]), row) for start in starts]


@_built_in
def load_square(_typing: Any, array: Any, at: Any, stride: Any) -> Any:
    """Four values from each of the flat indices ``at``, ``at + stride`` and so on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [
            builder.load(row, align=4) for row in _quarters(context, builder, signature, values)
        ]
        while len(parts) > 1:
            count = 2 * parts[0].type.count
            both = ir.VectorType(_INDEX, count)([*range(count)])
            parts = [
                builder.shuffle_vector(*parts[i : i + 2], both) for i in range(0, len(parts), 2)
            ]
        return parts[0]

    return _LanesType(array.dtype)(array, types.intp, types.intp), emit


@_built_in
def add_to_square(_typing: Any, array: Any, at: Any, stride: Any, lanes: Any) -> Any:
    """Add the lanes to the values that :func:`load_square` gives."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for index, row in enumerate(_quarters(context, builder, signature, values)):
            part = _picked(builder, values[3], [*range(SIDE * index, SIDE * (index + 1))])
            builder.store(builder.fadd(builder.load(row, align=4), part), row, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, lanes), emit
