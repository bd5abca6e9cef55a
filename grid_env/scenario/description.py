"""The scenario, as users meet it: what its fields mean, and what can be asked of it."""

from collections.abc import Collection
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from grid_env._util.arguments import blamed_on, real_number
from grid_env._util.array_types import Floats
from grid_env._util.checked import validated
from grid_env._util.clock import DAY_SECONDS
from grid_env._util.exceptions import ScenarioError
from grid_env._util.size_limits import MAX_MAGNITUDE
from grid_env._util.unused_settings import warn_unused
from grid_env.scenario import versions
from grid_env.scenario.checks import check_scenario, has_costs, nodes_cut_off, unused_fields
from grid_env.scenario.fields import ScenarioFields
from grid_env.scenario.parts import Battery, Building, Generator, Line
from grid_env.scenario.year import TIMES
from grid_env.uncertainty.chain import FarmChains
from grid_env.uncertainty.contract import ErrorModel, ErrorSum


class Scenario(ScenarioFields):
    """A description of a grid, its day and its forecast errors. Its fields are the keys of a scenario file.

    Use `load_scenario` to get one, and `replace` to make a changed copy. Where a scenario file names another file, the
    `Scenario` holds that file's contents, so it needs no file once it is loaded. Every copy, also one from
    `model_copy` of a scenario or a part, is checked as a file is. A field that the others leave without effect brings
    a warning.

    **The episode and the actions**

    - `name`: the name that results and messages use.
    - `step_seconds`, `steps`: the length of a step, and the number of steps in an episode.
    - `frequency_limit_hz`: the day fails if any node's frequency deviates by more than this.
    - `levels`: the number of evenly spaced values that each control can take.
    - `controls`: what an action sets. With `"individual"`, the default, it sets each battery, and the reserve and the
      ramp of each generator but the last. With `"pooled"` or `"separate"` it sets only batteries, and the generators
      follow the day-ahead plan and share the reserve. With `"pooled"`, all batteries without a `group` are one control.
      With `"separate"` each is its own, and the action is a `MultiDiscrete`.

    **The grid**

    - `nodes`, `lines`, `generators`, `wind_farms`, `solar_farms`, `batteries`: lists of `Node`, `Line`, `Generator`,
      `WindFarm`, `SolarFarm`, and `Battery` or `Building`. At least one node and one generator are required.
    - `line_limits`: False removes every line's limit, and keeps the day-ahead dispatch as it is. The default is True.
    - `line_margin`: how much room an economic dispatch leaves on each line for the wind's errors. It is in standard
      deviations of the flow that they cause under `joint_errors` or `series_errors`. The default is 0. Whatever its
      value, the room is between 2% and 60% of the line's rating.
    - `outages`: False turns off the random outages, and each seed still gives the same forecast errors. Outages that
      are passed to `reset` still happen. The default is True.
    - `daily_reserve`: a `DailyReserve`, or a CSV file of one. When a measured day is played, the generators hold that
      date's reserve in place of their own, multiplied by `daily_reserve_share`, whose default is 1. Sampled days and
      the solvers have no date, so they use the generators' own reserve, and warn of that.

    **The day**

    - `profile`: the load and the wind forecast over a day, as a `Profile` or a CSV file of one.
    - `data_scale`: the grid's MW for each MW of the profile, the year and the error models. The default is 1.
    - `year`: a `Year`, or a JSON file of one. Each episode then samples a new day from it.
    - `day`: the values of one day of the year, as in `State.day`. Every episode then plays that day.
    - `pooled_days`: a number up to 1,000. So many days are sampled from the year and dispatched once, and each episode
      plays one of them.
    - `first_pooled_day`: the sampled days are numbered from 0, and the pool begins with this one. The default is 0.

    **The forecast errors**

    By default, each wind farm's error follows its own `chain`. At most one of the first four fields below may replace
    those chains. In a scenario file, the first three name a JSON file such as `gridbalance fit` writes.

    - `wind_model`: a `ConditionalChain`, whose errors depend on the day's forecast.
    - `joint_errors`: a `JointErrors`, for several wind farms with correlated errors.
    - `series_errors`: a `SeriesErrors`, for wind, solar and demand. Solar farms have errors only with this, and
      cannot be used with the other three.
    - `wind`: your own `WindModel`, or several whose errors add up. It can be set only in Python.
    - `forecast_scale`: the factor by which the profile's wind forecast is multiplied before the error model reads it.
      Use it if the two describe wind of different sizes. The default is 1.

    **Limits on size**

    A file may have 50 MB, and a dotted key in it 32 parts. A scenario may have 20,000 nodes, 100,000 steps, 100,000
    `Discrete` actions and 1,001 states in a chain. The steps times the number of nodes and devices may be 20 million,
    and the steps times the lines 100 million. One factorisation of the network's equations may take 5 million
    operations.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_scenario(self)
        for message in unused_fields(self):
            warn_unused(f"{self.name}: {message}")
        return self

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with the given fields changed. An invalid value raises `ScenarioError`."""
        return validated(Scenario, dict(self) | changes, self.name)

    def for_training(self) -> "Scenario":
        """Return the scenario to train on, so that a learner cannot memorise the forecasts that it is judged on.

        With `pooled_days`, as on `GridBalanceRTS-v1`, that is a copy whose pool has as many days from the same
        statistics, and none of this one's. Any other scenario is returned as it is.
        """
        if not self.pooled_days:
            return self
        return self.replace(first_pooled_day=self.first_pooled_day + self.pooled_days)

    def with_reserve(self, up_mw: float, down_mw: float) -> "Scenario":
        """Return a copy whose generators together hold this much upward and downward reserve, in the grid's MW.

        They share it in proportion to their present reserve, or to their output ranges if they hold none. The copy has
        no `daily_reserve`, so the amount holds on every day. An amount that is negative or not finite raises
        `ScenarioError`.
        """
        with blamed_on(self.name, ScenarioError):
            up_mw = real_number("up_mw", up_mw, 0, MAX_MAGNITUDE)
            down_mw = real_number("down_mw", down_mw, 0, MAX_MAGNITUDE)
        ups_mw = self._share_reserve(up_mw, "reserve_up_mw")
        downs_mw = self._share_reserve(down_mw, "reserve_down_mw")
        generators = tuple(
            generator.model_copy(update={"reserve_up_mw": up, "reserve_down_mw": down})
            for generator, up, down in zip(self.generators, ups_mw, downs_mw, strict=True)
        )
        return self.replace(generators=generators, daily_reserve=None, daily_reserve_share=1.0)

    def _share_reserve(self, total_mw: float, field: str) -> list[float]:
        """Return each generator's part of a total reserve, in the direction that `field` names."""
        weights = [getattr(generator, field) for generator in self.generators]
        if not any(weights):
            weights = [generator.max_mw - generator.min_mw for generator in self.generators]
        if not any(weights):
            weights = [1.0] * len(self.generators)
        total_weight = sum(weights)
        return [total_mw * weight / total_weight for weight in weights]

    @property
    def error_model(self) -> ErrorModel:
        """The scenario's model of the forecast errors, whichever field it was given in."""
        if len(self.wind) > 1:
            return ErrorSum(self.wind)
        if self.wind:
            return self.wind[0]
        fitted = self.wind_model or self.joint_errors or self.series_errors
        return fitted or FarmChains(tuple(farm.chain for farm in self.wind_farms))

    @property
    def switchable(self) -> list[Generator | Line]:
        """All parts that may be given an `outage`: the generators, then the lines."""
        return [*self.generators, *self.lines]

    def own_code(self) -> list[Any]:
        """Return the wind models and storage devices that are written in Python, which a file cannot hold."""
        devices = [battery for battery in self.batteries if type(battery) not in (Battery, Building)]
        return [*self.wind, *devices]

    @property
    def has_costs(self) -> bool:
        """Whether the generators have a `cost`, so that the day-ahead plan is an economic dispatch."""
        return has_costs(self)

    def later_fields(self, version: int = 1) -> dict[str, Any]:
        """Return the fields that were added to the file format after `version`, and are at their defaults here.

        The result has the form that the argument `exclude` of pydantic's `model_dump` takes.
        """
        return versions.unset_later_fields(self, version)

    def format_version(self) -> int:
        """Return the earliest version of the file format that can hold this scenario."""
        return versions.earliest_version(self)

    def day_values(self) -> Floats:
        """Return the values that describe the scenario's day, which `Year` explains.

        They are the field `day` if that is set, and otherwise those of a typical day. Without a `year`, the array is
        empty.
        """
        if self.day is not None:
            return np.array(self.day, np.float64)
        if self.year is None:
            return np.zeros(0)
        if self.wind_model is None:
            return self.year.mean_day()
        load_mw, forecast_mw = self.profile.at(np.linspace(0, DAY_SECONDS, TIMES))
        return np.concatenate([load_mw, self.wind_model.outlook(forecast_mw)])

    def battery_groups(self) -> list[int]:
        """Return, for each battery, the number of the control that sets it.

        Controls are numbered from 0, in the order in which their first batteries are listed.
        """
        control_of: dict[str | int | None, int] = {}
        controls = []
        for index, battery in enumerate(self.batteries):
            stands_alone = battery.group is None and self.controls != "pooled"
            group = index if stands_alone else battery.group
            controls.append(control_of.setdefault(group, len(control_of)))
        return controls

    def cut_off(self, lines_out: Collection[int] = ()) -> list[str]:
        """Return the names of the nodes that have no path to the first node if these lines are out of service.

        `lines_out` holds indices into `lines`.
        """
        return nodes_cut_off(self, lines_out)
