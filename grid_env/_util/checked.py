"""The base of all records that describe a scenario, whose values are checked however they are made."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from grid_env._util.exceptions import ScenarioError, printable, shown

Record = TypeVar("Record", bound=BaseModel)

_MAX_PROBLEMS = 5


class Checked(BaseModel):
    """A frozen record that has no unknown key, and no value that a file would be refused for."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with the fields in `update` changed. An invalid value raises `ScenarioError`."""
        if not update:
            return super().model_copy(deep=deep)
        changes = {name: _plain(value) for name, value in update.items()}
        checked = validated(type(self), self._given_fields() | changes, type(self).__name__)
        fields = {name: getattr(checked, name) for name in type(self).model_fields}
        return super().model_copy(update=fields, deep=deep)

    def _given_fields(self) -> dict[str, Any]:
        """Return the fields from which an equal record can be made."""
        return {name: getattr(self, name) for name in type(self).model_fields}


def _plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays as Python's, which strict fields take."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def unchecked_copy(record: Record, **changes: Any) -> Record:
    """Return a changed copy without any check, for values that are known to be valid or for the key of a cache."""
    return BaseModel.model_copy(record, update=changes)


def validated(kind: type[Record], fields: Mapping[str, Any], source: object) -> Record:
    """Return the record with these fields, or raise a `ScenarioError` that names `source`, the field and the cause."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise ScenarioError(f"{source}: {describe_problems(error)}") from None


def describe_problems(error: ValidationError) -> str:
    """Return pydantic's first few findings as one line of `field: cause` parts."""
    parts = []
    for problem in error.errors()[:_MAX_PROBLEMS]:
        if problem["type"] == "too_short" and problem["input"]:
            continue  # a list that is short only because its items were refused
        field = _field_path(problem["loc"])
        cause = _cause(problem)
        parts.append(f"{field}: {cause}" if field else cause)
    return "; ".join(parts) or str(error)


def _field_path(location: tuple[int | str, ...]) -> str:
    """Return a field's place as a message spells it, such as `batteries[0].power_mw`."""
    path = ""
    for part in location:
        path += f"[{part}]" if isinstance(part, int) else f".{printable(part[:60])}"
    return path.lstrip(".")


def _cause(problem: Mapping[str, Any]) -> str:
    match problem["type"]:
        case "extra_forbidden":
            return "unknown key"
        case "missing":
            return "is missing"
        case "value_error":
            return str(problem["ctx"]["error"])
        case _:
            return f"{problem['msg'].removeprefix('Input ')}, got {shown(problem['input'], 40, str)}"
