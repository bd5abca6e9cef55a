"""A frozen record of arrays and numbers that compiled code receives as one pointer.

Numba unpacks a tuple of arrays on every call, which costs more than a step of the grid. A bundle lays its
fields out once, in a table of addresses and shapes, and kernels read `bundle.field` straight from that.
"""

import dataclasses
import hashlib
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, Self, get_type_hints

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from grid_env.kernel.numba_support.bundle_type import WORDS_A_FIELD, BundleType, Constants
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
LaneArray = Annotated[NDArray[np.float64], lane_array_type]
# These are never negative, so that indexing with them needs no test for a negative index.
Indices = Annotated[NDArray[np.uint32], types.uint32[::1]]
Indices2 = Annotated[NDArray[np.uint32], types.uint32[:, ::1]]
Count = Annotated[int, types.int64, "count"]
Switch = bool  # says whether a task has a feature: see `Bundle.specialised`

_SMALL = 32  # the longest axis that `pinned` makes a constant
_NUMBER_TYPES = {int: types.int64, float: types.float64, bool: types.boolean}
_specialised_types: dict[tuple[Any, ...], BundleType] = {}


class Bundle:
    """Base of frozen dataclasses whose fields are the arrays above, numbers, `bool`s or bundles."""

    _address: int
    _table: NDArray[np.int64]
    _numba_type_: BundleType

    def __post_init__(self) -> None:
        cls: Any = type(self)
        words: list[int] = []
        for name, dtype, ndim in _slots(cls):
            value = self.__dict__[name]
            if ndim:
                array = np.ascontiguousarray(value, dtype)
                if array.ndim != ndim:
                    raise TypeError(f"{cls.__name__}.{name} must have {ndim} dimension(s)")
                self.__dict__[name] = array
                words += (array.ctypes.data, *array.shape, 0, 0)[:WORDS_A_FIELD]
            elif dtype is None:
                words += (value._address, 0, 0, 0)
            else:
                words += (dtype(value).view(np.int64).item(), 0, 0, 0)
        self._adopt(np.array(words, np.int64))

    def _adopt(self, table: NDArray[np.int64]) -> None:
        cls: Any = type(self)
        self.__dict__.update(_table=table, _address=table.ctypes.data, _numba_type_=_numba_type(cls))

    @classmethod
    def join(cls, *parts: "Bundle") -> Self:
        """Return a bundle that inherits all its fields, from one bundle of each base, with the last base first."""
        if tuple(map(type, reversed(parts))) != cls.__bases__:
            raise TypeError(f"{cls.__name__}.join takes one of each of its bases, the last first")
        whole = object.__new__(cls)
        for part in parts:
            whole.__dict__.update(part.__dict__)
        whole._adopt(np.concatenate([part._table for part in parts]))
        return whole

    def specialised(self) -> Self:
        """Return the same bundle, for which kernels are compiled anew with its switches as constants.

        The code of a feature that is switched off is then not even compiled. That holds for the bundles within this
        one too, and for any that `bundle_at` finds in their place.
        """
        key = type(self), self._switches()
        if key not in _specialised_types:
            _specialised_types[key] = _type_with_constants(self, _switch_constants)
        return self._typed_as(_specialised_types[key])

    def _switches(self) -> tuple[Any, ...]:
        """Return the values of this bundle's switches, and of those of the bundles within it."""
        cls: Any = type(self)
        switches, bundles = _switch_and_bundle_names(cls)
        own = [bool(getattr(self, name)) for name in switches]
        return *own, *(getattr(self, name)._switches() for name in bundles)

    def pinned(self, *free: str) -> Self:
        """Like `specialised`, but its small sizes and indices are constants too, so that loops unroll.

        The fields named in `free` are left to be read when the kernel runs.
        """

        def constants_of(name: str, kind: Any, value: Any) -> Constants | None:
            return None if name in free else _size_constants(kind, value)

        return self._typed_as(_type_with_constants(self, constants_of))

    def compiled_like(self, other: Self) -> Self:
        """Return the same bundle with the constants of `other`, which must be its own too. This is quick."""
        return self._typed_as(other._numba_type_)

    def _typed_as(self, kind: BundleType) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _numba_type_=kind)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must lay out its own table, since this one's addresses are not those of its arrays."""
        return _rebuild, (type(self), *(getattr(self, name) for name in self._numba_type_.fields))


def _rebuild(cls: Any, *fields: Any) -> Any:
    """Return a bundle with arrays of its own. Unpickled ones may be read-only or shared, and kernels write to them."""
    return cls(*(np.array(field) if isinstance(field, np.ndarray) else field for field in fields))


@cache
def _numba_type(cls: Any) -> BundleType:
    """Return the type of a bundle class, without any constants."""
    hints = get_type_hints(cls, include_extras=True)
    fields = {}
    for field in dataclasses.fields(cls):
        hint = hints[field.name]
        if hasattr(hint, "__metadata__"):
            fields[field.name] = hint.__metadata__[0]
        elif hint in _NUMBER_TYPES:
            fields[field.name] = _NUMBER_TYPES[hint]
        else:
            fields[field.name] = _numba_type(hint)
    counts = frozenset(name for name in fields if hints[name] == Count)
    return _named_type(cls, fields, counts, {})


def _named_type(
    cls: Any, fields: dict[str, Any], counts: frozenset[str], constants: dict[str, Constants]
) -> BundleType:
    """Return a type that is named after all that it holds, since Numba tells types apart by their names."""
    content = repr([[(name, str(kind)) for name, kind in fields.items()], sorted(counts), constants])
    digest = hashlib.sha256(content.encode()).hexdigest()[:24]
    return BundleType(f"{cls.__name__}_{digest}", fields, counts, constants)


def _type_with_constants(
    bundle: Bundle, constants_of: Callable[[str, Any, Any], Constants | None]
) -> BundleType:
    """Return a bundle's type, with the constants that `constants_of(name, kind, value)` gives for each field."""
    cls: Any = type(bundle)
    general = _numba_type(cls)
    fields = dict(general.fields)
    constants = {}
    for name, kind in general.fields.items():
        value = getattr(bundle, name)
        if isinstance(kind, BundleType):
            fields[name] = _type_with_constants(value, constants_of)
        elif (known := constants_of(name, kind, value)) is not None:
            constants[name] = known
    return _named_type(cls, fields, general.counts, constants)


@cache
def _switch_and_bundle_names(cls: Any) -> tuple[list[str], list[str]]:
    fields = _numba_type(cls).fields
    switches = [name for name, kind in fields.items() if kind == types.boolean]
    bundles = [name for name, kind in fields.items() if isinstance(kind, BundleType)]
    return switches, bundles


def _switch_constants(name: str, kind: Any, value: Any) -> Constants | None:
    return Constants({0: int(value)}) if kind == types.boolean else None


def _size_constants(kind: Any, value: Any) -> Constants | None:
    """Return a whole number's value, or an array's short axes and its values if it is a short list of indices."""
    if kind in (types.int64, types.boolean):
        return Constants({0: int(value)})
    if not isinstance(kind, types.Array):
        return None
    first_axis = 1 if value.ndim > 1 else 0  # a table's rows are times or episodes, and never unroll
    lengths = {
        1 + axis: value.shape[axis] for axis in range(first_axis, value.ndim) if value.shape[axis] <= _SMALL
    }
    if value.dtype == np.uint32 and value.size <= _SMALL:
        return Constants(lengths, value.tolist())
    return Constants(lengths)


class _Slot(NamedTuple):
    name: str
    dtype: Any  # None for a bundle
    ndim: int


@cache
def _slots(cls: Any) -> list[_Slot]:
    """Return how each field of a bundle class is written into its table."""
    number_dtypes = {types.float64: np.float64, types.int64: np.int64, types.boolean: np.int64}
    slots = []
    for name, kind in _numba_type(cls).fields.items():
        if kind == lane_array_type:
            slots.append(_Slot(name, np.dtype(np.float64), 2))
        elif isinstance(kind, types.Array):
            slots.append(_Slot(name, np.dtype(kind.dtype.name), kind.ndim))
        else:
            slots.append(_Slot(name, number_dtypes.get(kind), 0))
    return slots
