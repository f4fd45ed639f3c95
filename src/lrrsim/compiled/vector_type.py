"""A fixed-width vector as a numba type, and its operators.

A vector acts like a number: operators work lane by lane, and a scalar operand takes the vector's
type. LLVM maps it onto whatever registers the CPU has. Only this file and `vectors` speak LLVM.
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
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def first_vector(*operands: Any) -> Any:
    return next((each for each in operands if isinstance(each, VectorType)), None)


def cast(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """`value` as a `target`, repeated in every lane if need be."""
    if source == target:
        return value
    if not isinstance(target, VectorType):
        return context.cast(builder, value, source, target)
    index, lane = ir.IntType(32), context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(context.get_value_type(target)(None), lane, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, target.lanes)(None))


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    signature = ir.FunctionType(vector, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


def _define_unary(function: Any, emit: Emit) -> None:
    type_callable(function)(lambda context: lambda operand: first_vector(operand))
    lower_builtin(function, VectorType)(lambda context, builder, _, values: emit(builder, *values))


def _define_binary(function: Any, emit: Emit, gives_mask: bool = False) -> None:
    def result_type(left: Any, right: Any) -> Any:
        vector = first_vector(left, right)
        if vector is None or not all(
            each == vector or isinstance(each, types.Number) for each in (left, right)
        ):
            return None
        return VectorType(types.boolean, vector.lanes) if gives_mask else vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = first_vector(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(cast(context, builder, *pair, vector) for pair in pairs))

    in_place = getattr(operator, f"i{function.__name__.rstrip('_')}", None)
    for each in filter(None, (function, in_place)):
        type_callable(each)(lambda context: result_type)
        lower_builtin(each, VectorType, VectorType)(generate)
        lower_builtin(each, VectorType, types.Number)(generate)
        lower_builtin(each, types.Number, VectorType)(generate)


def _arithmetic(name: str) -> Emit:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        is_integer = isinstance(left.type.element, ir.IntType)
        return getattr(builder, name if is_integer else f"f{name}")(left, right)

    return emit


def _comparison(symbol: str) -> Emit:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _extreme(symbol: str) -> Emit:
    """As in Python, the left one stays if either is NaN."""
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
_define_binary(min, _extreme("<"))
_define_binary(max, _extreme(">"))
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "gt": ">", "ge": ">="}.items():
    _define_binary(getattr(operator, _name), _comparison(_symbol), gives_mask=True)
