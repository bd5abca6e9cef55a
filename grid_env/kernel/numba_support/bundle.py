"""A frozen record of arrays and numbers that compiled code receives as one pointer.

Numba unpacks a tuple of arrays on every call, which costs more than a step of the grid. A bundle lays its
fields out once, in a table of addresses and shapes, and kernels read `bundle.field` straight from that.
"""

import dataclasses
import hashlib
from functools import cache, reduce
from typing import Annotated, Any, Self, get_type_hints

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numpy.typing import NDArray

from grid_env.kernel.numba_support.lanes import lane_array_type

Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Floats3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Singles2 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Keys = Annotated[NDArray[np.uint64], types.uint64[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
Flags2 = Annotated[NDArray[np.bool_], types.boolean[:, ::1]]
# Unsigned, so that indexing with one needs no test for a negative index.
Indices = Annotated[NDArray[np.uint32], types.uint32[::1]]
Indices2 = Annotated[NDArray[np.uint32], types.uint32[:, ::1]]
LaneArray = Annotated[NDArray[np.float64], lane_array_type]
Switch = bool  # says whether a task has a feature

_SLOT = 4  # words a field: an address or a number, then up to three lengths
_SMALL = 32
_WORD = ir.IntType(64)


class _BundleType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any], pinned: dict[str, Any] | None = None) -> None:
        self.fields, self.pinned = fields, pinned or {}
        super().__init__(name)


class Bundle:
    """Base of frozen dataclasses whose fields are the arrays above, `int`, `float`, `bool` or bundles."""

    _address: int
    _table: NDArray[np.int64]
    _numba_type_: _BundleType

    def __post_init__(self) -> None:
        cls: Any = type(self)
        words: list[int] = []
        for name, dtype, ndim in _slots(cls):
            value = self.__dict__[name]
            if ndim:
                value = self.__dict__[name] = np.ascontiguousarray(value, dtype)
                if value.ndim != ndim:
                    raise TypeError(f"{cls.__name__}.{name} must have {ndim} dimension(s)")
                words += (value.ctypes.data, *value.shape, 0, 0)[:_SLOT]
            else:
                words += (value._address if dtype is None else dtype(value).view(np.int64).item(), 0, 0, 0)
        self._adopt(np.array(words, np.int64))

    def _adopt(self, table: NDArray[np.int64]) -> None:
        cls: Any = type(self)
        self.__dict__.update(_table=table, _address=table.ctypes.data, _numba_type_=_numba_type(cls))

    @classmethod
    def join(cls, *parts: "Bundle") -> Self:
        """A bundle that inherits all its fields, from one bundle of each base, the last base first."""
        if tuple(map(type, reversed(parts))) != cls.__bases__:
            raise TypeError(f"{cls.__name__}.join takes one of each of its bases, the last first")
        whole = object.__new__(cls)
        for part in parts:
            whole.__dict__.update(part.__dict__)
        whole._adopt(np.concatenate([part._table for part in parts]))
        return whole

    def pinned(self, *free: str) -> Self:
        """The same bundle, for which kernels are compiled anew with its small sizes and indices as constants.

        Their loops then unroll. That holds for the bundles within it, and for any that `bundle_at` finds in their
        place, but not for the `free` fields.
        """
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _numba_type_=_pinned_type(self, free))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must lay out its own table: this one's addresses are not its arrays'."""
        return _rebuild, (type(self), *(getattr(self, name) for name in self._numba_type_.fields))


def _rebuild(cls: Any, *fields: Any) -> Any:
    """With arrays of its own. Unpickled ones may be read-only or shared, and kernels write without asking."""
    return cls(*(np.array(field) if isinstance(field, np.ndarray) else field for field in fields))


@cache
def _numba_type(cls: Any) -> _BundleType:
    """Named after its fields, since numba tells types apart by their names."""
    hints = get_type_hints(cls, include_extras=True)
    numbers = {int: types.int64, float: types.float64, bool: types.boolean}
    fields = {}
    for field in dataclasses.fields(cls):
        hint = hints[field.name]
        if hasattr(hint, "__metadata__"):
            fields[field.name] = hint.__metadata__[0]
        else:
            fields[field.name] = numbers[hint] if hint in numbers else _numba_type(hint)
    layout = hashlib.sha256(repr([(name, str(kind)) for name, kind in fields.items()]).encode()).hexdigest()
    return _BundleType(f"{cls.__name__}_{layout[:12]}", fields)


def _pinned_type(bundle: Bundle, free: tuple[str, ...]) -> _BundleType:
    fields = dict(bundle._numba_type_.fields)
    pinned: dict[str, dict[Any, Any]] = {}  # by field: words of the table, and an array's "values"
    for name, kind in fields.items():
        value = getattr(bundle, name)
        if name in free:
            continue
        if isinstance(kind, _BundleType):
            fields[name] = _pinned_type(value, free)
        elif kind in (types.int64, types.boolean):
            pinned[name] = {0: int(value)}
        elif isinstance(kind, types.Array):
            axes = range(value.ndim > 1, value.ndim)
            pinned[name] = {1 + axis: value.shape[axis] for axis in axes if value.shape[axis] <= _SMALL}
            if value.dtype == np.uint32 and value.size <= _SMALL:
                pinned[name]["values"] = value.tolist()
    layout = hashlib.sha256(repr([fields, pinned]).encode()).hexdigest()
    return _BundleType(f"{type(bundle).__name__}_{layout[:24]}", fields, pinned)


@cache
def _slots(cls: Any) -> list[tuple[str, Any, int]]:
    """Each field's name, its dtype (None for a bundle) and its number of dimensions."""
    slots: list[tuple[str, Any, int]] = []
    for name, field in _numba_type(cls).fields.items():
        layout = types.float64[:, ::1] if field == lane_array_type else field
        if isinstance(layout, types.Array):
            slots.append((name, np.dtype(layout.dtype.name), layout.ndim))
        else:
            numbers = {types.float64: np.float64, types.int64: np.int64, types.boolean: np.int64}
            slots.append((name, numbers.get(field), 0))
    return slots


register_model(_BundleType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.fields.get(name)


@unbox(_BundleType)
def _unbox(kind: _BundleType, bundle: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(bundle, "_address")
    table = unboxer.builder.bitcast(unboxer.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    unboxer.pyapi.decref(address)
    return NativeValue(table)


@intrinsic
def bundle_at(_: Any, like: Any, address: Any) -> Any:
    """The bundle of the type of `like` at an `_address`. Whoever noted the address keeps that bundle alive."""
    return like(like, address), lambda context, builder, _, values: builder.inttoptr(
        values[1], _WORD.as_pointer()
    )


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, kind: _BundleType, table: Any, name: str) -> Any:
    pinned = kind.pinned.get(name, {})

    def word(offset: int) -> Any:
        if offset in pinned:
            return _WORD(pinned[offset])
        value = builder.load(builder.gep(table, [_WORD(_SLOT * list(kind.fields).index(name) + offset)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    field = kind.fields[name]
    if field == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    if field in (types.int64, types.boolean):
        return context.cast(builder, word(0), types.int64, field)
    if not isinstance(field, types.Array):
        return builder.inttoptr(word(0), context.get_value_type(field))
    if pinned.get("values"):
        return context.make_constant_array(builder, field, np.array(pinned["values"], np.uint32))
    model = context.data_model_manager[field]
    shape = [word(1 + axis) for axis in range(field.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(field.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    # Numba's own way goes through memory, at several times the instructions to compile.
    array, place = ir.Constant(model.get_value_type(), None), model.get_field_position
    data = builder.inttoptr(word(0), array.type.elements[place("data")])
    for part, value in (("data", data), ("itemsize", strides[-1]), ("nitems", reduce(builder.mul, shape))):
        array = builder.insert_value(array, value, place(part))
    for axis in range(field.ndim):
        array = builder.insert_value(array, shape[axis], [place("shape"), axis])
        array = builder.insert_value(array, strides[axis], [place("strides"), axis])
    return array
