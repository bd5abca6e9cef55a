"""The parts of a grid: nodes, lines, generators, farms and storage."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from grid_env._util.array_types import Floats
from grid_env._util.checked import Checked
from grid_env._util.size_limits import MAX_MAGNITUDE, MAX_NODES
from grid_env.scenario.profile import spread_over_day
from grid_env.scenario.storage import StorageLimits
from grid_env.uncertainty.chain import WindChain

MAX_STEPS = 100_000


def _whole_number_as_text(name: Any) -> Any:
    return str(name) if type(name) is int else name


def _number_as_tuple(value: Any) -> Any:
    return (value,) if isinstance(value, int | float) else value


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("must not be zero")
    return value


Number = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, gt=0, le=MAX_MAGNITUDE)]
Efficiency = Annotated[float, Field(strict=True, gt=0, le=1)]
Region = Annotated[int, Field(strict=True, ge=1, le=MAX_NODES)]
Name = Annotated[str, BeforeValidator(_whole_number_as_text), Field(min_length=1)]
# One number for the whole day, or values evenly spaced over 24 hours from midnight.
Schedule = Annotated[
    tuple[Number, ...], Field(min_length=1, fail_fast=True), BeforeValidator(_number_as_tuple)
]
# Pairs of an output in MW and a cost per hour.
CostCurve = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=2, max_length=100)]


class Part(Checked):
    """A scenario, or a part of its grid."""


class Outage(Part):
    """How often a generator or a line fails, and how long its repair takes.

    `hours_to_failure` is the mean time in service before a failure, and `hours_to_repair` the mean time out of service.
    Both events happen at random, at a constant rate. Every day begins with everything in service.
    """

    hours_to_failure: Positive
    hours_to_repair: Positive


class Node(Part):
    """A bus: a point of the network where lines, generators and loads meet.

    - `name`: the name by which lines and devices refer to it.
    - `inertia_mw_s_per_hz`: the imbalance in MW that would change its frequency by 1 Hz each second.
    - `damping_mw_per_hz`: the MW by which it counteracts each Hz of frequency deviation.
    - `load_share`: its share of the day's load. The shares are divided by their sum. The default is 0.
    - `fixed_load_mw`: a further, constant load, which may be negative. The default is 0.
    - `region`: if the scenario's `year` has a load for each of several regions, the one that this node has a share of.
      Regions are numbered from 1, which is the default.
    """

    name: Name
    inertia_mw_s_per_hz: NonNegative
    damping_mw_per_hz: NonNegative
    load_share: NonNegative = 0.0
    fixed_load_mw: Number = 0.0
    region: Region = 1


class Line(Part):
    """A line between two nodes.

    Its flow in MW is `susceptance_mw × sin(first node's angle − second node's angle − phase_shift_rad)`.

    - `nodes`: the names of its two ends. A positive flow runs from the first to the second.
    - `susceptance_mw`: the MW that it carries per radian, at small angles. It is negative for a series capacitor.
    - `limit_mw`: the day fails if the flow exceeds this in either direction. By default there is no limit.
    - `continuous_mw`: an optional second rating. An economic dispatch keeps within both, but exceeding this one is no
      failure.
    - `phase_shift_rad`: the shift of a phase-shifting transformer, between −1.5 and 1.5. The default is 0.
    - `outage`, `name`: an optional `Outage` lets the line fail. It then needs a name. A line whose loss alone would
      split the grid never fails.
    """

    nodes: tuple[Name, Name]
    susceptance_mw: Annotated[Number, AfterValidator(_not_zero)]
    limit_mw: Positive | None = None
    phase_shift_rad: Annotated[float, Field(strict=True, gt=-1.5, lt=1.5)] = 0.0
    continuous_mw: Positive | None = None
    name: Name | None = None
    outage: Outage | None = None


class Generator(Part):
    """A generator. It supplies its part of the day-ahead plan, and holds spinning reserve on top of that.

    - `node`: the name of its node.
    - `min_mw`, `max_mw`: the range of its output, including any reserve that it delivers.
    - `ramp_mw_per_min`: how fast its dispatch can change.
    - `reserve_down_mw`, `reserve_up_mw`: how far it can go below and above its dispatch to cover a forecast error.
    - `dispatch_mw`: its planned output, as one number or a list spread evenly over the day from midnight. Give it for
      all generators or for none. Their sum may miss the required generation by 0.1% of that generation's peak.
      It may also leave out the solar farms' forecast, to which the generators then give way in proportion to their
      output above `min_mw`.
    - `cost`: its cost curve, as 2 to 100 pairs of an output in MW and a cost per hour. Give it for all generators or
      for none. The day-ahead plan is then an economic dispatch: the cheapest that the lines and ramps allow. With
      neither `cost` nor `dispatch_mw`, all generators run at the same fraction of their range.
    - `hydro_share`: makes it a hydro plant, which is scheduled at this share of the year's hydro curve, or lower if the
      grid cannot take that much. The shares are divided by their sum. The default is 0.
    - `inertia_mw_s_per_hz`, `damping_mw_per_hz`: these add to those of its node while it is in service. Both are 0 by
      default. The power of its damping, or droop, is not held to `min_mw` and `max_mw`.
    - `outage`, `name`: an optional `Outage` lets the generator fail. It then needs a name.
    """

    node: Name
    min_mw: Number
    max_mw: NonNegative
    ramp_mw_per_min: NonNegative
    reserve_down_mw: NonNegative
    reserve_up_mw: NonNegative
    dispatch_mw: Schedule | None = None
    cost: CostCurve | None = None
    hydro_share: NonNegative = 0.0
    inertia_mw_s_per_hz: NonNegative = 0.0
    damping_mw_per_hz: NonNegative = 0.0
    name: Name | None = None
    outage: Outage | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g})")
        if self.cost:
            outputs_mw = [output_mw for output_mw, _ in self.cost]
            if np.any(np.diff(outputs_mw) <= 0):
                raise ValueError("cost: its outputs must rise from each pair to the next")
        return self


class WindFarm(Part):
    """A wind farm. Its output is its forecast plus its forecast error, clipped to lie between zero and its rating.

    - `node`: the name of its node.
    - `rated_mw`: its largest output.
    - `forecast_share`: its share of the total wind forecast. The shares are divided by their sum, and scale the errors
      of its chain too. The default is 1.
    - `chain`: the Markov chain of its forecast error, as a `WindChain` or a JSON file of one. Its `step_seconds` must
      be the scenario's. It is required even if the scenario has another model of the errors.
    - `name`: an optional name, by which the farm's columns are found in a history.
    """

    node: Name
    rated_mw: Positive
    forecast_share: Positive = 1.0
    chain: WindChain
    name: Name | None = None


class SolarFarm(Part):
    """A solar farm. Its forecast errors come from the scenario's `series_errors`, and without those it has none.

    - `node`: the name of its node.
    - `rated_mw`: its largest output.
    - `forecast_mw`: its forecast in the grid's MW, as one number or a list spread evenly over the day from midnight.
      The default is 0.
    - `region`, `forecast_share`: if the scenario's `year` has solar curves, the forecast is instead this share of that
      region's curve. Regions are numbered from 1, and the shares within one are divided by their sum. Both are 1 by
      default.
    """

    node: Name
    rated_mw: Positive
    forecast_mw: Schedule = (0.0,)
    forecast_share: Positive = 1.0
    region: Region = 1


class Battery(Part):
    """A battery, or another device that stores energy. Positive power charges it, and negative power discharges it.

    - `node`: the name of its node.
    - `capacity_mwh`: the most energy that it can hold.
    - `power_mw`: the most power with which it can charge or discharge.
    - `plan_mw`: its day-ahead schedule, as one number or a list spread evenly over the day from midnight. The default
      is 0.
    - `flexibility_down_mw`, `flexibility_up_mw`: how far an action can move its power from that schedule, towards
      discharging and towards charging.
    - `initial_soc`: its state of charge at the start of a day, from 0 to 1. The default is 0.5.
    - `charge_efficiency`, `discharge_efficiency`: the share of the energy that is not lost on the way in, and on the
      way out. Both are 1 by default.
    - `group`: batteries with the same group name are one control, and always take the same level. A battery without a
      group is a control of its own, except that with `controls = "pooled"` all such batteries form one.

    To model another kind of device, subclass this and override `limits`.
    """

    node: Name
    capacity_mwh: Positive
    power_mw: NonNegative
    flexibility_down_mw: NonNegative
    flexibility_up_mw: NonNegative
    initial_soc: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.5
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    plan_mw: Schedule = (0.0,)
    group: Name | None = None

    def limits(self, seconds: Floats) -> StorageLimits:
        """Return the device's losses and limits over the day. A plain battery has none beyond its fields.

        `seconds` holds the `steps + 1` times of the day, counted from midnight. A value that is returned for one of
        those times applies to the step that ends then.
        """
        return StorageLimits()


class Building(Battery):
    """A heated building that acts as a battery, by running warmer or cooler than its set point.

    The scenario's load already includes the heating that holds the set point, and the building's power is the departure
    from that. It charges by heating more, up to its heat pump's power, and discharges by heating less, down to not at
    all. Left alone, it drifts back to the set point. All MW and MWh are electrical.

    - `kind`: must be `"building"`.
    - `power_mw`: the heat pump's largest power.
    - `heating_mw`: the power that holds the set point.
    - `comfort_degrees`: how far the temperature may be from the set point, in either direction.
    - `mwh_per_degree`: the energy that warms the building by one degree.
    - `time_constant_hours`: the time in which a departure from the set point decays to 37% by itself.

    `heating_mw` and `comfort_degrees` are each one number, or a list spread evenly over the day from midnight. The
    other fields are those of `Battery`. Leave out `capacity_mwh`, which is computed so that half full is the set point,
    and full is the highest temperature that is ever allowed. The two flexibilities default to the largest departure
    that the heat pump can make.
    """

    kind: Literal["building"]
    heating_mw: Schedule
    comfort_degrees: Schedule
    mwh_per_degree: Positive
    time_constant_hours: Positive

    @model_validator(mode="wrap")
    @classmethod
    def _as_battery(cls, given: Any, validate: Any) -> Any:
        """Work out the battery's capacity and flexibilities from the building's own fields."""
        if not isinstance(given, dict):
            return validate(given)
        # A first pass, with stand-ins for those three, checks the fields from which they follow.
        stand_ins = {"capacity_mwh": 1.0, "flexibility_down_mw": 1.0, "flexibility_up_mw": 1.0}
        draft = validate(given | stand_ins)
        if min(draft.comfort_degrees) < 0 or not max(draft.comfort_degrees):
            raise ValueError("comfort_degrees: must not be negative, nor zero all day")
        if min(draft.heating_mw) < 0 or max(draft.heating_mw) > draft.power_mw:
            raise ValueError(
                f"heating_mw: must lie between 0 and the heat pump's power_mw of {draft.power_mw:g}"
            )
        capacity_mwh = 2 * max(draft.comfort_degrees) * draft.mwh_per_degree
        if given.get("capacity_mwh", capacity_mwh) != capacity_mwh:
            raise ValueError("capacity_mwh: follows from comfort_degrees and mwh_per_degree; leave it out")
        departure_mw = max(max(draft.heating_mw), draft.power_mw - min(draft.heating_mw))
        defaults = {"flexibility_down_mw": departure_mw, "flexibility_up_mw": departure_mw}
        return validate(defaults | given | {"capacity_mwh": capacity_mwh})

    def _given_fields(self) -> dict[str, Any]:
        """Leave out the capacity, so that a changed copy works out its own."""
        fields = super()._given_fields()
        del fields["capacity_mwh"]
        return fields

    def limits(self, seconds: Floats) -> StorageLimits:
        """Return the drift towards the set point, the comfort band and the heat pump's spare power at each time."""
        set_point_mwh = self.capacity_mwh / 2
        step_hours = (seconds[1] - seconds[0]) / 3600
        kept_per_hour = math.exp(-1 / self.time_constant_hours)
        heating_mw = spread_over_day(self.heating_mw, seconds)
        comfort_degrees = spread_over_day(self.comfort_degrees, seconds)
        band_mwh = set_point_mwh * comfort_degrees / max(self.comfort_degrees)
        return StorageLimits(
            kept_per_hour=kept_per_hour,
            # The inflow makes up for what a step loses at the set point.
            inflow_mw=(1 - kept_per_hour**step_hours) * set_point_mwh / step_hours,
            least_mwh=np.maximum(set_point_mwh - band_mwh, 0),
            most_mwh=np.minimum(set_point_mwh + band_mwh, self.capacity_mwh),
            charge_mw=np.maximum(self.power_mw - heating_mw, 0),
            discharge_mw=np.minimum(heating_mw, self.power_mw),
        )
