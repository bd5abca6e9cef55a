"""The base of all records that describe a scenario, whose values are checked however they are made."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from grid_env._util.exceptions import ScenarioError, printable, shown

Record = TypeVar("Record", bound=BaseModel)


class Checked(BaseModel):
    """A frozen record that has no unknown key, and no value that a file would be refused for."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with the fields in `update` changed. An invalid value raises `ScenarioError`."""
        if not update:
            return super().model_copy(deep=deep)
        changes = {name: _plain(value) for name, value in update.items()}
        try:
            checked = self.model_validate(self._given_fields() | changes)
        except ValidationError as error:
            raise ScenarioError(f"{type(self).__name__}: {describe_problems(error)}") from None
        fields = {name: getattr(checked, name) for name in type(self).model_fields}
        return super().model_copy(update=fields, deep=deep)

    def _given_fields(self) -> dict[str, Any]:
        """Return the fields from which an equal record can be made."""
        return {name: getattr(self, name) for name in type(self).model_fields}


def _plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays as Python's, which strict fields take."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def unchecked_copy(record: Record, **changes: Any) -> Record:
    """Return a changed copy quickly, for values that are known to be valid, or for a key of a cache."""
    return BaseModel.model_copy(record, update=changes)


def describe_problems(error: ValidationError) -> str:
    """Pydantic's findings as one line of `field: cause` parts."""
    parts = []
    for problem in error.errors()[:5]:
        field = "".join(
            f"[{part}]" if isinstance(part, int) else f".{printable(part[:60])}" for part in problem["loc"]
        )
        if problem["type"] == "extra_forbidden":
            cause = "unknown key"
        elif problem["type"] == "missing":
            cause = "is missing"
        elif problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        elif problem["type"] == "too_short" and problem["input"]:
            continue  # an echo of its items' own problems
        else:
            cause = f"{problem['msg'].removeprefix('Input ')}, got {shown(problem['input'], 40, str)}"
        parts.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    return "; ".join(parts) or str(error)
