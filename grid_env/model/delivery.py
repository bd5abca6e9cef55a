"""Whether the lines can carry a scenario's reserve to where the forecast errors arise."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.clock import clock_time
from grid_env._util.exceptions import printable
from grid_env.catalogue.scenario_files import load_scenario
from grid_env.catalogue.tasks import TASKS
from grid_env.model.model import Model
from grid_env.model.sizes import FITTED
from grid_env.network.linear_flows import LinearFlows
from grid_env.scenario.description import Scenario

_UPWARD = 1
_DOWNWARD = -1
_TOLERANCE_MW = 1e-6
_MOST_NAMED = 5
_environments_warn = ContextVar("environments_warn", default=True)
_load_built_in = cache(load_scenario)


class ReserveWarning(UserWarning):
    """A scenario's reserve would overload a line. The message names the line."""


class _Call(NamedTuple):
    """The use of the reserve in one direction, to cover the forecast error of one kind of series."""

    direction: int
    kind: str
    reserve_mw: Floats  # [times]
    power_mw: Floats  # [times, nodes] what the reserve and the error together add to the plan


class _Bottleneck(NamedTuple):
    """A line at the time when it lets the least of a call through."""

    line: int
    step: int
    share: float  # of the call, at which the line is full
    call: _Call


def delivery_warnings(model: Model, daily_mw: Floats | None = None) -> list[str]:
    """Return a warning that names the lines which the reserve would overload, or an empty list.

    Where the reserve differs by day, `daily_mw` is the upward and downward reserve of each day played, as [days, 2],
    and the largest counts. A built-in grid gets no warning, since its bottlenecks are part of its task.
    """
    scenario = model.scenario
    if daily_mw is not None:
        scenario = scenario.with_reserve(*daily_mw.max(axis=0))
    if not np.isfinite(model.grid.line_limit_mw).any() or _has_built_in_grid(scenario):
        return []
    bottlenecks = sorted(_bottlenecks(model, scenario), key=lambda bottleneck: bottleneck.share)
    return [_describe(scenario, bottlenecks)] if bottlenecks else []


def warn_of_delivery(model: Model) -> None:
    """Raise a `ReserveWarning` if the reserve would overload a line, except within `delivery_reported`."""
    if _environments_warn.get():
        for message in delivery_warnings(model):
            warnings.warn(message, ReserveWarning, stacklevel=1)


@contextmanager
def delivery_reported() -> Iterator[None]:
    """Within this block environments skip the check, because the run that they serve reports it once itself."""
    token = _environments_warn.set(False)
    try:
        yield
    finally:
        _environments_warn.reset(token)


def _has_built_in_grid(scenario: Scenario) -> bool:
    name = scenario.name.removesuffix(FITTED)
    if name not in TASKS.values():
        return False
    built_in = _load_built_in(name)
    return all(
        getattr(scenario, table) == getattr(built_in, table) for table in ("nodes", "lines", "generators")
    )


def _bottlenecks(model: Model, scenario: Scenario) -> Iterator[_Bottleneck]:
    """Yield each line that a call overloads. The flow of a call is taken as linear, and added to the plan's."""
    grid = model.grid
    flows = LinearFlows(grid.line_from, grid.line_to, grid.susceptance_mw, grid.load_share)
    for call in _calls(model, scenario):
        added_mw = flows.carry(call.power_mw)
        room_mw = np.maximum(grid.line_limit_mw - np.sign(added_mw) * model.planned_flow_mw, 0.0)
        overloaded = np.abs(added_mw) > room_mw + _TOLERANCE_MW
        shares = np.divide(room_mw, np.abs(added_mw), out=np.ones_like(room_mw), where=overloaded)
        for line in np.flatnonzero(overloaded.any(axis=0)).tolist():
            step = int(shares[:, line].argmin())
            yield _Bottleneck(line, step, shares[step, line], call)


def _calls(model: Model, scenario: Scenario) -> Iterator[_Call]:
    """Yield the largest calls that there can be: of all the reserve, or of as much as a kind of series can err."""
    grid = model.grid
    for direction in (_UPWARD, _DOWNWARD):
        available_mw = _available_mw(model, scenario, direction)
        at_generators_mw = _at_nodes(available_mw, grid.generator_node, grid.num_nodes)
        for kind, error_mw in _largest_errors_mw(model, direction).items():
            reserve_mw = np.minimum(available_mw.sum(axis=1), error_mw.sum(axis=1))
            power_mw = direction * reserve_mw[:, None] * (_shares(at_generators_mw) - _shares(error_mw))
            yield _Call(direction, kind, reserve_mw, power_mw)


def _available_mw(model: Model, scenario: Scenario, direction: int) -> Floats:
    """Return the reserve for which each generator has room in its range, as [times, generators]."""
    dispatch_mw = model.day_ahead.dispatch_mw
    if direction == _UPWARD:
        held_mw = [generator.reserve_up_mw for generator in scenario.generators]
        return np.minimum(held_mw, model.grid.max_mw - dispatch_mw)
    held_mw = [generator.reserve_down_mw for generator in scenario.generators]
    return np.minimum(held_mw, dispatch_mw - model.grid.min_mw)


def _largest_errors_mw(model: Model, direction: int) -> dict[str, Floats]:
    """Return for each kind of series that errs the most that it could ask of the reserve, as [times, nodes]."""
    grid = model.grid
    forecast_mw = grid.forecast_mw
    farm_kinds = np.array(model.task.site.kinds[: grid.num_farms], str)
    can_err = model.uncertainty.largest_errors_mw(model.day_ahead)[: grid.num_farms] > 0
    farm_mw = forecast_mw if direction == _UPWARD else np.maximum(grid.rated_mw - forecast_mw, 0.0)
    is_dark = (farm_kinds == "solar") & (forecast_mw == 0)
    farm_mw = np.where(is_dark, 0.0, farm_mw)
    errors_mw = {}
    for kind in dict.fromkeys(farm_kinds[can_err].tolist()):
        farms = farm_kinds == kind
        errors_mw[kind] = _at_nodes(farm_mw[:, farms], grid.farm_node[farms], grid.num_nodes)
    if grid.has_demand_series or grid.has_demand_chains:
        errors_mw["load"] = np.outer(np.abs(grid.total_load_mw), grid.load_share)
    return errors_mw


def _at_nodes(power_mw: Floats, node: np.ndarray, num_nodes: int) -> Floats:
    """Return the sum at each node, [times, nodes], of the power of some devices, [times, devices]."""
    total_mw = np.zeros((len(power_mw), num_nodes))
    np.add.at(total_mw.T, node, power_mw.T)
    return total_mw


def _shares(power_mw: Floats) -> Floats:
    return power_mw / power_mw.sum(axis=1, keepdims=True).clip(1e-300)


def _describe(scenario: Scenario, bottlenecks: list[_Bottleneck]) -> str:
    """Return the warning on some bottlenecks, of which the tightest comes first."""
    tightest = bottlenecks[0]
    call = tightest.call
    reserve_mw = call.reserve_mw[tightest.step]
    way = "upward" if call.direction == _UPWARD else "downward"
    first, *others = dict.fromkeys(_line_name(scenario, bottleneck.line) for bottleneck in bottlenecks)
    text = (
        f"The reserve of {scenario.name} cannot all be delivered, so more of it can mean more failed days. At "
        f"{clock_time(tightest.step * scenario.step_seconds)}, line {first} is full once "
        f"{tightest.share * reserve_mw:,.1f} of {reserve_mw:,.1f} MW of {way} reserve cover a forecast error of the "
        f"{call.kind}."
    )
    if others:
        more = f" and {len(others) - _MOST_NAMED:,} more" if len(others) > _MOST_NAMED else ""
        text += f" It can also overload {', '.join(others[:_MOST_NAMED])}{more}."
    return printable(
        f"{text} Move the reserve to other generators, or leave room in the dispatch, as `gridbalance import-grid` "
        "does by default for the reserve that it is given."
    )


def _line_name(scenario: Scenario, index: int) -> str:
    line = scenario.lines[index]
    ends = "-".join(line.nodes)
    return f"{line.name} ({ends})" if line.name else ends
