"""Numbers side by side in one vector register, for the compiled solvers.

Numba vectorizes long loops, but neither a few load cases nor a short row of a matrix is one. So
they get a type of their own, which LLVM maps to whatever vector unit the processor has. Indices
here count from an array's first element, whatever its shape, and are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol, SupportsIndex

from llvmlite import ir
from llvmlite.ir import Constant, IntType, IRBuilder, Type, Value, VectorType
from numba import types
from numba.core import base, cgutils, codegen, config, datamodel, typing
from numba.extending import lower_builtin, models, register_model, type_callable

_INDEX = IntType(32)


class Lanes(Protocol):
    """A vector register. Only those of one width and precision can be combined."""

    def __add__(self, other: "Lanes", /) -> "Lanes": ...
    def __sub__(self, other: "Lanes", /) -> "Lanes": ...
    def __mul__(self, other: "Lanes", /) -> "Lanes": ...
    def __truediv__(self, other: "Lanes", /) -> "Lanes": ...


class Memory(Protocol):
    """An array, or a `pointer` into one, which does not keep that array alive."""

    def __getitem__(self, index: int, /) -> float: ...
    def __setitem__(self, index: int, value: float, /) -> None: ...


Load = Callable[[Memory, SupportsIndex], Lanes]
Store = Callable[[Memory, SupportsIndex, Lanes], None]


def register_bytes() -> int:
    """Of the widest vectors that Numba compiles for, or those of AVX2 if they are no wider."""
    features = (
        codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    )
    return 64 if "+avx512f" in features.split(",") else 32


class _Type(types.Type):
    def __init__(self, dtype: types.Float, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: datamodel.DataModelManager, kind: _Type) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, VectorType(number, kind.width))


def _instruction(
    emit: Callable[..., Value],
    returns: Callable[..., types.Type],
    operation: Callable[..., object] | None = None,
) -> Callable[..., Any]:
    """A new function for compiled code, or the meaning of an `operation` between lanes.

    `returns` gives Numba's type of the result from those of the arguments. `emit(builder, kind,
    *values)` writes the LLVM for a result of that `kind`. It gets arrays as pointers.
    """
    function = operation or (lambda: None)
    type_callable(function)(lambda _: returns)

    @lower_builtin(function, types.VarArg(_Type if operation else types.Any))
    def lower(
        context: base.BaseContext, builder: IRBuilder, call: typing.Signature, given: list[Value]
    ) -> Value:
        values = []
        for kind, value in zip(call.args, given, strict=True):
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, types.intp)
            values.append(value)
        return emit(builder, context.get_value_type(call.return_type), *values)

    return function


def _picked(builder: IRBuilder, vector: Value, lanes: Sequence[int]) -> Value:
    return builder.shuffle_vector(vector, vector, Constant(VectorType(_INDEX, len(lanes)), lanes))


def _everywhere(builder: IRBuilder, number: Value, width: int) -> Value:
    empty = Constant(VectorType(number.type, width), None)
    return _picked(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * width)


def _converted(builder: IRBuilder, kind: Type, vector: Value) -> Value:
    if vector.type == kind:
        return vector
    return (builder.fpext if kind.element == ir.DoubleType() else builder.fptrunc)(vector, kind)


def _address(builder: IRBuilder, kind: Type, array: Value, index: Value) -> Value:
    return builder.bitcast(builder.gep(array, [index]), kind.as_pointer())


def _load(builder: IRBuilder, kind: Type, array: Value, index: Value) -> Value:
    return builder.load(_address(builder, kind, array, index), align=4)


def _spread(builder: IRBuilder, kind: Type, array: Value, index: Value) -> Value:
    return _everywhere(builder, builder.load(builder.gep(array, [index])), kind.count)


def _prefetch(builder: IRBuilder, _: Type, array: Value, index: Value) -> None:
    """Ask the cache for an element, and do not wait. The index may lie outside the array."""
    address = _address(builder, IntType(8), array, index)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # read, keep, data


def _add_first(
    builder: IRBuilder, _: Type, array: Value, index: Value, lanes: Value, count: Value
) -> None:
    """Add the first `count` lanes to an array. What follows them is read and written back."""
    kind = VectorType(array.type.pointee, width := lanes.type.count)
    old = builder.load(address := _address(builder, kind, array, index), align=4)
    new = builder.fadd(old, _converted(builder, kind, lanes))
    places = Constant(VectorType(_INDEX, width), list(range(width)))
    end = _everywhere(builder, builder.trunc(count, _INDEX), width)
    builder.store(builder.select(builder.icmp_signed("<", places, end), new, old), address, align=4)


def _align_stack(builder: IRBuilder, _: Type) -> None:
    """Of the calling kernel. Lanes that are spilled there would else straddle cache lines."""
    builder.function.attributes.alignstack = 64


def _root(builder: IRBuilder, kind: Type, lanes: Value) -> Value:
    name = f"llvm.sqrt.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
    return builder.call(function, [lanes])


def makers(width: Callable[[int], int]) -> tuple[Load, Load, Callable[[Memory], Lanes]]:
    """Three ways to lanes in an array's precision, whose `width` follows from a number's bytes.

    `load(array, index)` reads numbers in a row, `spread(array, index)` puts one in every lane, and
    `zero(array)` reads nothing.
    """

    def lanes(array: types.Array, index: object = None) -> _Type:
        return _Type(array.dtype, width(array.dtype.bitwidth // 8))

    zero = _instruction(lambda builder, kind, array: Constant(kind, None), lanes)
    return _instruction(_load, lanes), _instruction(_spread, lanes), zero


def storing(count: int | None = None) -> Store:
    """`store(array, index, lanes)` of the first `count` lanes, or all, in the array's precision."""

    def emit(builder: IRBuilder, _: Type, array: Value, index: Value, lanes: Value) -> None:
        vector = _converted(builder, VectorType(array.type.pointee, lanes.type.count), lanes)
        vector = _picked(builder, vector, list(range(count or lanes.type.count)))
        builder.store(vector, _address(builder, vector.type, array, index), align=4)

    return _instruction(emit, lambda array, index, lanes: types.none)


def _bytes_picked(builder: IRBuilder, vector: Value, places: Sequence[int]) -> Value:
    """Of a vector of 32 bytes. The place 32 gives a zero."""
    kind = VectorType(IntType(8), 32)
    mask = Constant(VectorType(_INDEX, len(places)), list(places))
    return builder.shuffle_vector(builder.bitcast(vector, kind), Constant(kind, None), mask)


def _rounded(builder: IRBuilder, kind: Type, lanes: Value) -> Value:
    """To the nearest single-precision numbers whose last byte is zero."""
    bits = VectorType(_INDEX, kind.count)
    nearest = builder.add(builder.bitcast(lanes, bits), Constant(bits, [128] * kind.count))
    return builder.bitcast(builder.and_(nearest, Constant(bits, [-256] * kind.count)), kind)


def _load_short(builder: IRBuilder, kind: Type, array: Value, index: Value) -> Value:
    """Six numbers of three bytes each, and two zeros. It reads 4 bytes before them and 10 after.

    So no byte has to cross between the halves of a register, which is slow under AVX2.
    """
    address = _address(builder, kind, array, builder.sub(index, index.type(4)))
    places = [3 + 3 * lane + k if k and lane < 6 else 32 for lane in range(8) for k in range(4)]
    return builder.bitcast(_bytes_picked(builder, builder.load(address, align=1), places), kind)


def _store_short(builder: IRBuilder, _: Type, array: Value, index: Value, *rows: Value) -> None:
    """Some rows of six `rounded` numbers, one after the other, and not a byte more."""
    half = [4 * (at // 3) + at % 3 + 1 for at in range(12)] + [0] * 4
    for row, lanes in enumerate(rows):
        packed = _bytes_picked(builder, lanes, half + [16 + place for place in half])
        # What is stored in excess is overwritten by the next row.
        for start, count in (0, 16), (16, 16 if row + 1 < len(rows) else 6):
            part = _picked(builder, packed, list(range(start, start + count)))
            at = builder.add(index, index.type(18 * row + 3 * start // 4))
            builder.store(part, _address(builder, part.type, array, at), align=1)


def _arithmetic(emit: Callable[..., Value], *operations: Callable[..., object]) -> None:
    for operation in operations:
        _instruction(
            lambda builder, kind, a, b: emit(builder, a, b, flags=("contract",)),
            lambda a, b: a if isinstance(a, _Type) and a == b else None,
            operation,
        )


_arithmetic(IRBuilder.fadd, operator.add, operator.iadd)
_arithmetic(IRBuilder.fsub, operator.sub, operator.isub)
_arithmetic(IRBuilder.fmul, operator.mul)
_arithmetic(IRBuilder.fdiv, operator.truediv)

pointer: Callable[[Memory, int], Memory] = _instruction(
    lambda builder, kind, array, index: builder.gep(array, [index]),
    lambda array, index: types.CPointer(array.dtype),
)
prefetch: Callable[[Memory, int], None] = _instruction(_prefetch, lambda array, index: types.none)
add_first: Callable[[Memory, int, Lanes, int], None] = _instruction(
    _add_first, lambda array, index, lanes, count: types.none
)
align_stack: Callable[[], None] = _instruction(_align_stack, lambda: types.none)
width_of: Callable[[Lanes], int] = _instruction(
    lambda builder, kind, lanes: kind(lanes.type.count), lambda lanes: types.intp
)
alike: Callable[[Lanes, float], Lanes] = _instruction(  # the number in every lane
    lambda builder, kind, _, number: _converted(
        builder, kind, _everywhere(builder, number, kind.count)
    ),
    lambda lanes, number: lanes,
)
rounded: Callable[[Lanes], Lanes] = _instruction(_rounded, lambda lanes: lanes)
load_short: Load = _instruction(_load_short, lambda array, index: _Type(types.float32, 8))
store_short: Callable[[Memory, int, Lanes, Lanes, Lanes], None] = _instruction(
    _store_short, lambda array, index, x, y, z: types.none
)
root: Callable[[Lanes], Lanes] = _instruction(_root, lambda lanes: lanes)
least: Callable[[Lanes, Lanes], Lanes] = _instruction(
    lambda builder, kind, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a),
    lambda a, b: a,
)
double: Callable[[Lanes], Lanes] = _instruction(
    _converted, lambda lanes: _Type(types.float64, lanes.width)
)
