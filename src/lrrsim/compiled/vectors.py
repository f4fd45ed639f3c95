"""Fixed-width vectors for numba kernels.

A vector acts like a number: operators work lane by lane, and a scalar operand takes the vector's
type. LLVM maps it onto whatever registers the CPU has. The width belongs to the source and not to
the CPU, so sums add up in the same order everywhere. This is the only file that speaks LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.numpy_support import as_dtype

Vector: TypeAlias = Any  # exists only inside compiled code

_INDEX = ir.IntType(32)
_INTEGER_OF = {types.float32: types.int32, types.float64: types.int64}
_FLOAT_OF = {integer: real for real, integer in _INTEGER_OF.items()}


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def _first_vector(*operands: Any) -> Any:
    return next((each for each in operands if isinstance(each, _VectorType)), None)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, len(lanes))(lanes))


def _cast(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """`value` as a `target`, repeated in every lane if need be."""
    if isinstance(source, _VectorType):
        return value
    if not isinstance(target, _VectorType):
        return context.cast(builder, value, source, target)
    lane = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(context.get_value_type(target)(None), lane, _INDEX(0))
    return _shuffle(builder, first, [0] * target.lanes)


def _instruction(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose code is `emit(builder, result type, *operands)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, context.get_value_type(result), *values)

    return result(*operands), generate


def _call_llvm(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    signature = ir.FunctionType(vector, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


def _define_operator(name: str, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def result_type(left: Any, right: Any) -> Any:
        vector = _first_vector(left, right)
        if vector is None or not all(
            each == vector or isinstance(each, types.Number) for each in (left, right)
        ):
            return None
        return _VectorType(types.boolean, vector.lanes) if gives_mask else vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _first_vector(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_cast(context, builder, *pair, vector) for pair in pairs))

    for function in filter(None, (getattr(operator, name), getattr(operator, f"i{name}", None))):
        type_callable(function)(lambda context: result_type)
        lower_builtin(function, _VectorType, _VectorType)(generate)
        lower_builtin(function, _VectorType, types.Number)(generate)
        lower_builtin(function, types.Number, _VectorType)(generate)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        is_integer = isinstance(left.type.element, ir.IntType)
        return getattr(builder, on_integers if is_integer else on_floats)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name in ("add", "sub", "mul"):
    _define_operator(_name, _arithmetic(f"f{_name}", _name))
_define_operator("truediv", ir.IRBuilder.fdiv)
_define_operator("and_", ir.IRBuilder.and_)
_define_operator("or_", ir.IRBuilder.or_)
_define_operator("xor", ir.IRBuilder.xor)
_define_operator("lshift", ir.IRBuilder.shl)
_define_operator("rshift", ir.IRBuilder.ashr)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_operator(_name, _comparison(_symbol), gives_mask=True)


@intrinsic(prefer_literal=True)
def broadcast(typing: Any, value: Any, lanes: Any) -> Any:
    """A vector with the float `value` in each of its `lanes`, a constant."""
    vector = _VectorType(value, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _cast(context, builder, values[0], value, vector)

    return vector(value, lanes), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    pointer_type = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(data, [values[1]]), pointer_type)


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """`array[start : start + lanes]` of a contiguous array, unchecked."""
    vector = _VectorType(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, vector)
        return builder.load(address, align=as_dtype(array.dtype).itemsize)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, vector)
        builder.store(values[2], address, align=as_dtype(array.dtype).itemsize)

    return types.void(array, types.intp, vector), generate


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""
    return _instruction(
        vector.dtype,
        (vector, types.intp),
        lambda builder, _, *values: builder.extract_element(*values),
    )


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, by halving."""

    def emit(builder: Any, _: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            low = _shuffle(builder, value, list(range(half)))
            high = _shuffle(builder, value, list(range(half, 2 * half)))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _INDEX(0))

    return _instruction(vector.dtype, (vector,), emit)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether a comparison held in any lane."""

    def emit(builder: Any, _: Any, value: Any) -> Any:
        bits = builder.bitcast(value, ir.IntType(mask.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _instruction(types.boolean, (mask,), emit)


@intrinsic
def where(typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Like `numpy.where`."""
    vector = _first_vector(if_true, if_false) or _VectorType(types.float64, mask.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_cast(context, builder, *p, vector) for p in pairs))

    return vector(mask, if_true, if_false), generate


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return _instruction(vector, (vector,), lambda builder, _, x: _call_llvm(builder, "sqrt", x))


@intrinsic
def rotate_left(typing: Any, vector: Any, places: Any) -> Any:
    """Each lane's bits, rotated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shift = _cast(context, builder, values[1], places, vector)
        return _call_llvm(builder, "fshl", values[0], values[0], shift)

    return vector(vector, places), generate


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + c[2] x² + …, by Horner's rule, for a vector or a scalar."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *rest, result = (
            _cast(context, builder, coefficient, coefficients.dtype, x)
            for coefficient in cgutils.unpack_tuple(builder, values[1])
        )
        for coefficient in reversed(rest):
            result = builder.fadd(builder.fmul(result, values[0]), coefficient)
        return result

    return x(x, coefficients), generate


def _conversion(new_type: dict[Any, Any], instruction: str) -> Any:
    def convert(typing: Any, x: Any) -> Any:
        is_vector = isinstance(x, _VectorType)
        result = _VectorType(new_type[x.dtype], x.lanes) if is_vector else new_type[x]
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
