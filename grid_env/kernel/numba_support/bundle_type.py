"""How Numba sees a `Bundle`: as a pointer to its table of words, from which each field is read where it is used."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

WORDS_A_FIELD = 4  # an address or a number, and then up to three lengths
_WORD = ir.IntType(64)
_MOST_COUNT = 2**40


class Constants(NamedTuple):
    """What is known of a field when a kernel is compiled."""

    words: dict[int, int]  # by their place among the field's words
    values: list[Any] | None = None  # of a whole array of indices


class BundleType(types.Type):
    """The type of a bundle. `counts` names the fields that are never negative."""

    def __init__(
        self, name: str, fields: dict[str, Any], counts: frozenset[str], constants: dict[str, Constants]
    ) -> None:
        self.fields = fields
        self.counts = counts
        self.constants = constants
        super().__init__(name)


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:
        return kind.fields.get(name)


@unbox(BundleType)
def _unbox(kind: BundleType, bundle: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(bundle, "_address")
    table = unboxer.builder.bitcast(unboxer.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    unboxer.pyapi.decref(address)
    return NativeValue(table)


@intrinsic
def bundle_at(_: Any, like: Any, address: Any) -> Any:
    """Return the bundle of the type of `like` at an `_address`. Whoever noted the address keeps that bundle alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], _WORD.as_pointer())

    return like(like, address), generate


@lower_getattr_generic(BundleType)
def _read_field(context: Any, builder: Any, kind: BundleType, table: Any, name: str) -> Any:
    constants = kind.constants.get(name, Constants({}))
    first_word = WORDS_A_FIELD * list(kind.fields).index(name)

    def word(place: int) -> Any:
        if place in constants.words:
            return _WORD(constants.words[place])
        value = builder.load(builder.gep(table, [_WORD(first_word + place)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        if place > 0 or name in kind.counts:
            value.set_metadata("range", builder.module.add_metadata([_WORD(0), _WORD(_MOST_COUNT)]))
        return value

    field = kind.fields[name]
    if field == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    if field in (types.int64, types.boolean):
        return context.cast(builder, word(0), types.int64, field)
    if not isinstance(field, types.Array):
        return builder.inttoptr(word(0), context.get_value_type(field))
    if constants.values:
        return context.make_constant_array(builder, field, np.array(constants.values, np.uint32))
    shape = [word(1 + axis) for axis in range(field.ndim)]
    return _make_array(context, builder, field, word(0), shape)


def _make_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    """Return a contiguous array as Numba holds it. Its own way goes through memory, and is slower to compile."""
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    model = context.data_model_manager[kind]
    place = model.get_field_position
    array = ir.Constant(model.get_value_type(), None)
    data = builder.inttoptr(address, array.type.elements[place("data")])
    array = builder.insert_value(array, data, place("data"))
    array = builder.insert_value(array, strides[-1], place("itemsize"))
    array = builder.insert_value(array, reduce(builder.mul, shape), place("nitems"))
    for axis in range(kind.ndim):
        array = builder.insert_value(array, shape[axis], [place("shape"), axis])
        array = builder.insert_value(array, strides[axis], [place("strides"), axis])
    return array
