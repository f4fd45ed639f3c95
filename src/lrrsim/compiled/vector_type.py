"""This module defines a fixed-width vector as a numba type, with its operators.

A vector acts like a number: operators work lane by lane, and a scalar operand takes the vector's
type. LLVM maps it onto whatever registers the CPU has. Only this file and `vectors` emit LLVM IR.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Emit = Callable[..., Any]  # takes an LLVM builder and values, and gives a value


class VectorType(types.Type):
    """This is numba's type for a vector of `lanes` numbers of one `dtype`."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """This tells numba to represent a `VectorType` as an LLVM vector."""

    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def first_vector(*operands: Any) -> Any:
    """Return the first of these numba types that is a vector, or None."""
    for operand in operands:
        if isinstance(operand, VectorType):
            return operand
    return None


def cast(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Convert `value` from the type `source` to `target`, repeating a scalar in every lane."""
    if source == target:
        return value
    if not isinstance(target, VectorType):
        return context.cast(builder, value, source, target)
    index = ir.IntType(32)
    lane = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(context.get_value_type(target)(None), lane, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, target.lanes)(None))


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Emit a call to the LLVM intrinsic of that name, for the type of the first value."""
    vector = values[0].type
    signature = ir.FunctionType(vector, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


def _define_unary(function: Any, emit: Emit) -> None:
    """Make `function(vector)` compile to the code that `emit` gives."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    def result_type(operand: Any) -> Any:
        return first_vector(operand)

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, VectorType)(generate)


def _define_binary(function: Any, emit: Emit, gives_mask: bool = False) -> None:
    """Make `function` and its in-place form compile for two vectors, or a vector and a number."""

    def result_type(left: Any, right: Any) -> Any:
        vector = first_vector(left, right)
        if vector is None:
            return None
        for operand in (left, right):
            if operand != vector and not isinstance(operand, types.Number):
                return None
        return VectorType(types.boolean, vector.lanes) if gives_mask else vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = first_vector(*signature.args)
        left, right = (
            cast(context, builder, value, source, vector)
            for value, source in zip(values, signature.args, strict=True)
        )
        return emit(builder, left, right)

    functions = [function]
    in_place_name = "i" + function.__name__.rstrip("_")  # `iadd` is +=, and `iand` is &=
    if hasattr(operator, in_place_name):
        functions.append(getattr(operator, in_place_name))
    for each in functions:
        type_callable(each)(lambda context: result_type)
        lower_builtin(each, VectorType, VectorType)(generate)
        lower_builtin(each, VectorType, types.Number)(generate)
        lower_builtin(each, types.Number, VectorType)(generate)


def _arithmetic(name: str) -> Emit:
    """Return the emitter of the integer instruction `name`, or of its twin for floats."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        is_integer = isinstance(left.type.element, ir.IntType)
        return getattr(builder, name if is_integer else f"f{name}")(left, right)

    return emit


def _comparison(symbol: str) -> Emit:
    """Return the emitter of a comparison, which is false if either side is NaN."""
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _min_or_max(symbol: str) -> Emit:
    """Return the emitter of `min` for "<", or `max` for ">".

    As in Python, the result is the left operand if either is NaN.
    """
    return lambda builder, left, right: builder.select(
        builder.fcmp_ordered(symbol, right, left), right, left
    )


_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(operator.invert, ir.IRBuilder.not_)
_define_unary(abs, lambda builder, value: call_llvm(builder, "fabs", value))
for _name in ("add", "sub", "mul"):
    _define_binary(getattr(operator, _name), _arithmetic(_name))
_define_binary(operator.truediv, ir.IRBuilder.fdiv)
_define_binary(operator.and_, ir.IRBuilder.and_)
_define_binary(operator.or_, ir.IRBuilder.or_)
_define_binary(operator.xor, ir.IRBuilder.xor)
_define_binary(operator.lshift, ir.IRBuilder.shl)
_define_binary(operator.rshift, ir.IRBuilder.ashr)
_define_binary(min, _min_or_max("<"))
_define_binary(max, _min_or_max(">"))
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "gt": ">", "ge": ">="}.items():
    _define_binary(getattr(operator, _name), _comparison(_symbol), gives_mask=True)
