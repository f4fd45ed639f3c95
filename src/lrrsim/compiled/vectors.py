"""These functions of vectors compile to a few instructions each.

Each is a numba intrinsic. Its body runs at compile time and receives the types of its arguments,
and `generate` or `emit` receives their values. Callers leave out the first argument, `typing`.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from .vector_type import Emit, VectorType, call_llvm, cast

# These exist only inside compiled code.
Vector: TypeAlias = Any
Mask: TypeAlias = Any  # a comparison of vectors

_INTEGER_OF = {types.float32: types.int32, types.float64: types.int64}
_FLOAT_OF = {integer: real for real, integer in _INTEGER_OF.items()}


def _instruction(result: Any, operands: tuple[Any, ...], emit: Emit) -> Any:
    """Return the signature and generator of an intrinsic with those types.

    Its code is `emit(builder, LLVM's result type, *values)`.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, context.get_value_type(result), *values)

    return result(*operands), generate


def _by_field(builder: Any, emit: Emit, *values: Any) -> Any:
    """Apply `emit` to vectors, or field by field to tuples of vectors."""
    result = values[0]
    if isinstance(result.type, ir.VectorType):
        return emit(*values)
    for field in range(len(result.type)):
        fields = (builder.extract_value(value, field) for value in values)
        result = builder.insert_value(result, _by_field(builder, emit, *fields), field)
    return result


@intrinsic(prefer_literal=True)
def broadcast(typing: Any, value: Any, lanes: Any) -> Any:
    """Return a vector with the float `value` in every lane. `lanes` must be a constant."""
    vector = VectorType(value, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cast(context, builder, values[0], value, vector)

    return vector(value, lanes), generate


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Any
) -> Any:
    """Emit a pointer to the vector that begins at element `start` of the array."""
    data = context.make_array(array_type)(context, builder, array).data
    pointer_type = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(data, [start]), pointer_type)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Return `array[start : start + lanes]` of a contiguous array, with no check of bounds."""
    vector = VectorType(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array_value, start_value, _ = values
        address = _address(context, builder, array, array_value, start_value, vector)
        return builder.load(address, align=as_dtype(array.dtype).itemsize)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector into a contiguous array from `start` on, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array_value, start_value, vector_value = values
        address = _address(context, builder, array, array_value, start_value, vector)
        builder.store(vector_value, address, align=as_dtype(array.dtype).itemsize)

    return types.void(array, types.intp, vector), generate


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """Return the number in one lane."""
    return _instruction(
        vector.dtype,
        (vector, types.intp),
        lambda builder, _, *values: builder.extract_element(*values),
    )


@intrinsic
def with_lane(typing: Any, vector: Any, index: Any, value: Any) -> Any:
    """Return a copy of the vector with `value` in one lane."""
    return _instruction(
        vector,
        (vector, types.intp, vector.dtype),
        lambda builder, _, old, at, new: builder.insert_element(old, new, at),
    )


@intrinsic
def width(typing: Any, vector: Any) -> Any:
    """Return the number of lanes."""
    return _instruction(types.intp, (vector,), lambda builder, integer, _: integer(vector.lanes))


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Return whether the mask is true in any lane."""

    def emit(builder: Any, _: Any, value: Any) -> Any:
        bits = builder.bitcast(value, ir.IntType(mask.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _instruction(types.boolean, (mask,), emit)


@intrinsic
def where(typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane like `numpy.where`, between numbers, vectors or tuples of vectors."""
    if not isinstance(if_true, types.Number):
        result = if_true
    elif not isinstance(if_false, types.Number):
        result = if_false
    else:
        result = VectorType(types.float64, mask.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        condition, true_value, false_value = values
        return _by_field(
            builder,
            lambda left, right: builder.select(condition, left, right),
            cast(context, builder, true_value, if_true, result),
            cast(context, builder, false_value, if_false, result),
        )

    return result(mask, if_true, if_false), generate


@intrinsic
def plus(typing: Any, left: Any, right: Any) -> Any:
    """Add two vectors, or two tuples of vectors field by field."""
    return _instruction(
        left, (left, left), lambda builder, _, *both: _by_field(builder, builder.fadd, *both)
    )


@intrinsic
def zeros_like(typing: Any, vectors: Any) -> Any:
    """Return zeros in the shape of a vector, or of a tuple of vectors."""
    return _instruction(vectors, (vectors,), lambda builder, result, _: result(None))


@intrinsic
def is_nan(typing: Any, vector: Any) -> Any:
    """Return the mask of the lanes that hold NaN."""
    mask = VectorType(types.boolean, vector.lanes)
    return _instruction(mask, (vector,), lambda builder, _, x: builder.fcmp_unordered("uno", x, x))


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _instruction(vector, (vector,), lambda builder, _, x: call_llvm(builder, "sqrt", x))


@intrinsic
def rotate_left(typing: Any, vector: Any, places: Any) -> Any:
    """Rotate the bits of each lane to the left by `places`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, count = values
        shift = cast(context, builder, count, places, vector)
        return call_llvm(builder, "fshl", bits, bits, shift)

    return vector(vector, places), generate


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Return c[0] + c[1] x + c[2] x² + … by Horner's rule, for a vector or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x_value, coefficient_values = values
        *rest, result = (
            cast(context, builder, coefficient, coefficients.dtype, x)
            for coefficient in cgutils.unpack_tuple(builder, coefficient_values)
        )
        for coefficient in reversed(rest):
            result = builder.fadd(builder.fmul(result, x_value), coefficient)
        return result

    return x(x, coefficients), generate


def _conversion(new_type: dict[Any, Any], instruction: str) -> Any:
    """Return an intrinsic that converts x to `new_type[x's type]` with that LLVM instruction."""

    def convert(typing: Any, x: Any) -> Any:
        is_vector = isinstance(x, VectorType)
        result = VectorType(new_type[x.dtype], x.lanes) if is_vector else new_type[x]
        return _instruction(
            result, (x,), lambda builder, to, value: getattr(builder, instruction)(value, to)
        )

    return intrinsic(convert)


# These take vectors and scalars alike.
to_bits = _conversion(_INTEGER_OF, "bitcast")
from_bits = _conversion(_FLOAT_OF, "bitcast")
to_float = _conversion(_FLOAT_OF, "sitofp")
to_double = _conversion({types.float32: types.float64}, "fpext")
to_single = _conversion({types.float64: types.float32}, "fptrunc")
