"""Short vectors for Numba, whose auto-vectoriser does not keep a row's sums in registers.

LLVM lowers these to whatever the processor has. Offsets count elements of a contiguous array
and are not checked. A vector's length comes from the *type* of ``lanes``, a tuple with one
item per lane, so that each length is compiled and cached apart.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

_INT = ir.IntType(32)

intrinsic: Any = extending.intrinsic  # Callers do not pass the first argument, Numba's context.


class Vector(types.Type):
    """Numba's type for ``count`` floats in registers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), pointee.as_pointer())


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), picks)
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def load(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Return ``array[offset : offset + len(lanes)]``."""
    vector = Vector(array.dtype, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointee = context.get_value_type(vector)
        return builder.load(_address(context, builder, signature, arguments, pointee), align=4)

    return vector(array, offset, lanes), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to ``array[offset:]``, in the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, stored = arguments[2], context.get_value_type(Vector(array.dtype, vector.count))
        if array.dtype != vector.dtype:
            widens = array.dtype.bitwidth > vector.dtype.bitwidth
            values = (builder.fpext if widens else builder.fptrunc)(values, stored)
        builder.store(values, _address(context, builder, signature, arguments, stored), align=4)

    return types.void(array, offset, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line of ``array[offset]``, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, offset), generate


@intrinsic
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """Return a vector with the value in every lane."""
    vector = Vector(value, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(vector), None)
        first = builder.insert_element(empty, arguments[0], _INT(0))
        return _shuffle(builder, first, [0] * vector.count)

    return vector(value, lanes), generate


@intrinsic
def swap(_: Any, vector: Any) -> Any:
    """Exchange lanes 0 and 1, 2 and 3, and so on: the real and imaginary parts."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], [lane ^ 1 for lane in range(vector.count)])

    return vector(vector), generate


@intrinsic
def negate(_: Any, vector: Any) -> Any:
    """Return ``-vector``."""
    return vector(vector), lambda context, builder, signature, arguments: builder.fneg(*arguments)


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    """Return ``a + b``."""
    return a(a, b), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        name = f"llvm.fmuladd.v{a.count}f{a.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return a(a, b, c), generate
