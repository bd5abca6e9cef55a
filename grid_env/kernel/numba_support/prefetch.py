"""Asking the processor to load memory before it is needed."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_INT = ir.IntType(32)
_BYTES = ir.IntType(8).as_pointer()


@intrinsic
def prefetch(_: Any, array: Any) -> Any:
    """Begin to load the cache line in which an array starts. This changes no value, and cannot fail."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading = _INT(0)
        keep_near = _INT(3)
        is_data = _INT(1)
        builder.call(function, [builder.bitcast(data, _BYTES), for_reading, keep_near, is_data])
        return context.get_dummy_value()

    return types.none(array), generate
