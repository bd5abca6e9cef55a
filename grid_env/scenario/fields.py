"""The fields of a scenario, each with its type and its range. The docstring of `Scenario` explains them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, SerializeAsAny

from grid_env._util.clock import DAY_SECONDS
from grid_env._util.size_limits import MAX_NODES
from grid_env.scenario.daily_reserve import DailyReserve
from grid_env.scenario.parts import (
    MAX_STEPS,
    Battery,
    Building,
    Generator,
    Line,
    Name,
    Node,
    NonNegative,
    Number,
    Part,
    Positive,
    SolarFarm,
    WindFarm,
)
from grid_env.scenario.profile import Profile
from grid_env.scenario.year import Year
from grid_env.uncertainty.conditional import ConditionalChain
from grid_env.uncertainty.contract import WindModel
from grid_env.uncertainty.joint import JointErrors
from grid_env.uncertainty.series import SeriesErrors


def _as_sequence(value: Any) -> Any:
    """Return a list or a tuple as it is, and any other value as a tuple of one."""
    return value if isinstance(value, list | tuple) else (value,)


def _as_named_kind(storage: Any) -> Any:
    """Return a table of `batteries` that has a `kind` as a `Building`, and anything else as it is."""
    if isinstance(storage, dict) and "kind" in storage:
        return Building.model_validate(storage)
    return storage


_Storage = Annotated[SerializeAsAny[Battery], BeforeValidator(_as_named_kind)]
_Switch = Annotated[bool, Field(strict=True)]


class ScenarioFields(Part):
    """A scenario's values, each valid on its own. `checks.py` tests whether they fit together.

    Saved progress is keyed by their dump, so their order must stay. A new field goes last, and into `versions.py`.
    """

    name: Name
    step_seconds: Annotated[float, Field(strict=True, ge=1e-3, le=DAY_SECONDS)]
    steps: Annotated[int, Field(strict=True, ge=1, le=MAX_STEPS)]
    levels: Annotated[int, Field(strict=True, ge=2)]
    frequency_limit_hz: Positive
    controls: Literal["individual", "pooled", "separate"] = "individual"
    profile: Profile
    data_scale: Positive = 1.0
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=MAX_NODES, fail_fast=True)
    lines: tuple[Line, ...] = Field((), fail_fast=True)
    generators: tuple[Generator, ...] = Field(min_length=1, fail_fast=True)
    wind_farms: tuple[WindFarm, ...] = Field((), fail_fast=True)
    batteries: tuple[_Storage, ...] = Field((), fail_fast=True)
    wind: Annotated[tuple[InstanceOf[WindModel], ...], BeforeValidator(_as_sequence)] = Field(
        (), exclude=True
    )
    wind_model: ConditionalChain | None = None
    forecast_scale: Positive = 1.0
    year: Year | None = None
    day: Annotated[tuple[Number, ...], Field(fail_fast=True)] | None = None
    joint_errors: JointErrors | None = None
    line_margin: NonNegative = 0.0
    line_limits: _Switch = True
    solar_farms: tuple[SolarFarm, ...] = Field((), fail_fast=True)
    series_errors: SeriesErrors | None = None
    outages: _Switch = True
    pooled_days: Annotated[int, Field(strict=True, ge=1, le=1000)] | None = None
    daily_reserve: DailyReserve | None = None
    daily_reserve_share: NonNegative = 1.0
    first_pooled_day: Annotated[int, Field(strict=True, ge=0, le=10**9)] = 0
