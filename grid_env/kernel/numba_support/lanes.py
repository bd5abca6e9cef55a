"""Eight numbers that compiled code treats as one, so that the solver runs on vector instructions.

Only exactly rounded operations are offered, and none mixes lanes except `any_above`. So a lane's result does
not depend on its neighbours or on the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 8

Lanes = Any  # WIDTH floats; such a value exists only inside compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANE = ir.IntType(32)


class _LanesType(types.Type):
    pass


class _LaneArrayType(types.Type):
    """Rows of lanes: `rows[i]` is all lanes of row i, and `rows[i, lane]` is one number."""


lanes_type = _LanesType("Lanes")
lane_array_type = _LaneArrayType("LaneArray")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(_LaneArrayType)
class _LaneArrayModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR.as_pointer())


def lane_array(rows: int) -> NDArray[np.float64]:
    """Return zeroed rows of lanes, each on a cache line of its own."""
    buffer = np.zeros((rows + 1) * WIDTH)
    start = -buffer.ctypes.data % (8 * WIDTH) // 8
    return buffer[start : start + rows * WIDTH].reshape(rows, WIDTH)


def unshared(size: int) -> NDArray[np.float64]:
    """Return zeros that share no cache line with another array, which another thread might be writing."""
    return lane_array(size // WIDTH + 1).ravel()[:size]


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return `value` as lanes. A plain number goes into every lane."""
    if kind == lanes_type:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_LANE, WIDTH), [0] * WIDTH))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True)]


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator work on lanes, and between lanes and a number, as this LLVM instruction."""
    operands = [(lanes_type, lanes_type), (lanes_type, types.float64), (types.float64, lanes_type)]

    def typer(left: Any, right: Any) -> Any:
        return lanes_type if (left, right) in operands else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, arguments))

    type_callable(function)(lambda _: typer)
    for kinds in operands:
        lower_builtin(function, *kinds)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, "i" + _name), _instruction)


@type_callable(operator.getitem)
def _type_getitem(_: Any) -> Any:
    def typer(rows: Any, index: Any) -> Any:
        if rows != lane_array_type:
            return None
        return lanes_type if isinstance(index, types.Integer) else types.float64

    return typer


@type_callable(operator.setitem)
def _type_setitem(_: Any) -> Any:
    return lambda rows, index, value: types.none if rows == lane_array_type else None


def _address(context: Any, builder: Any, rows: Any, index: Any, kind: Any) -> Any:
    if isinstance(kind, types.Integer):
        return builder.gep(rows, [context.cast(builder, index, kind, types.intp)])
    row, lane = (context.cast(builder, builder.extract_value(index, i), kind[i], types.intp) for i in (0, 1))
    return builder.gep(builder.bitcast(builder.gep(rows, [row]), ir.DoubleType().as_pointer()), [lane])


@lower_builtin(operator.getitem, _LaneArrayType, types.Integer)
@lower_builtin(operator.getitem, _LaneArrayType, types.BaseTuple)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, arguments[0], arguments[1], signature.args[1]), align=8)


@lower_builtin(operator.setitem, _LaneArrayType, types.Integer, types.Any)
@lower_builtin(operator.setitem, _LaneArrayType, types.BaseTuple, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, index, value = arguments
    if isinstance(signature.args[1], types.Integer):
        value = _vector(context, builder, value, signature.args[2])
    else:
        value = context.cast(builder, value, signature.args[2], types.float64)
    builder.store(value, _address(context, builder, rows, index, signature.args[1]), align=8)
    return context.get_dummy_value()


def _lanewise(operation: Callable[..., Any]) -> Any:
    return lambda context, builder, *call: operation(builder, *_vectors(context, builder, *call))


def _choose(builder: Any, left: Any, right: Any, above: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), above, otherwise)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return one number in every lane."""
    return lanes_type(value), _lanewise(lambda builder, x: x)


@intrinsic
def where_above(_: Any, value: Any, threshold: Any, above: Any, otherwise: Any) -> Any:
    """Return, lane by lane, `above if value > threshold else otherwise`."""
    return lanes_type(value, threshold, above, otherwise), _lanewise(_choose)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """Return the larger in each lane, or `right` where either is NaN."""
    return lanes_type(left, right), _lanewise(lambda builder, x, y: _choose(builder, x, y, x, y))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """Return the smaller in each lane, or `right` where either is NaN."""
    return lanes_type(left, right), _lanewise(lambda builder, x, y: _choose(builder, y, x, x, y))


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    """Return each lane without its sign."""

    def clear_sign(builder: Any, x: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), WIDTH)
        return builder.bitcast(builder.and_(builder.bitcast(x, bits), bits([2**63 - 1] * WIDTH)), _VECTOR)

    return lanes_type(value), _lanewise(clear_sign)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return 0, 1, … WIDTH − 1."""
    return lanes_type(), lambda *call: ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])


@intrinsic
def any_above(_: Any, value: Any, threshold: Any) -> Any:
    """Return whether some lane exceeds the threshold. This is the one operation that mixes lanes."""

    def compare(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value, threshold), _lanewise(compare)
