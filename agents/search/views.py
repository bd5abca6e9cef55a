"""The value at the search's leaves: a sum of small dynamic programmes, each on one store and one signal of the wind.

The first view pools all batteries, and follows the total error: it knows what energy is worth for balancing. With
several controls, each also gets a view of the lines that it relieves best, which follows the error that loads them.
A signal's chain is counted from sampled days, so any wind model will do.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.core.linear_view import LinearView, reserve_range_mw, surplus_mw
from agents.search.values import View, sweep_view
from grid_env import BudgetError, Model
from grid_env._util.array_types import Floats
from grid_env.kernel.surface import CHARGE, DISCHARGE, INFLOW, KEPT, LEAST, MOST
from grid_env.uncertainty.sampler import draw_paths

MAX_TABLE_VALUES = 400_000_000
_BINS = 41
_MOST_POINTS, _EVEN_POINTS = 400, 97  # a point for each energy that the levels reach, or else an even grid
_MOST_LEVELS = 25
_MOST_LINES = 12  # in a view
_STRESS_PATHS = 32
_EFFORT = 0.02  # in a view of lines, a MW from the battery counts as this much imbalance: others must make up for it


@dataclass(frozen=True)
class Leaves:
    """All views side by side, padded to one size."""

    values: NDArray[np.float32]  # [T + 1, views, bins, points], in Hz·h
    members: Floats  # [views, batteries] 1 where a battery's energy counts
    points_per_mwh: Floats  # [views]
    directions: Floats  # [views, farms and demand] a signal is the errors times these
    signals: list[Floats]  # each view's bins, by their mean signal


def errors_mw(model: Model, winds: Floats) -> Floats:
    """The farms' errors before any clipping, then less that of demand if it errs."""
    errors = winds[..., : model.grid.num_series]
    if not model.grid.has_demand_chains:
        return errors
    return np.concatenate([errors, -model.uncertainty.chain_load_error_mw(winds)[..., None]], axis=-1)


def solve_leaves(
    model: Model, paths: int, generator: np.random.Generator, out: Sequence[bool] = ()
) -> Leaves:
    """The views of one day, from so many sampled days of its errors, while these units and lines stay `out`."""
    grid, weather = model.grid, model.today.weather
    if (size := paths * (model.steps + 1) * weather.disturbance_size) > MAX_TABLE_VALUES // 4:
        raise BudgetError(
            f"paths: {paths:,} sampled days would hold {size:,} values, beyond the limit of "
            f"{MAX_TABLE_VALUES // 4:,}"
        )
    first = model.uncertainty.draw_first(model.day_ahead, generator, paths)
    winds = draw_paths(weather, first, generator.bit_generator.random_raw(paths))
    day, errors = _Views(model, winds[:_STRESS_PATHS], out), np.ascontiguousarray(errors_mw(model, winds))
    everyone, total, none = np.ones(grid.num_batteries), np.ones(errors.shape[2]), np.zeros(0, np.int64)
    if grid.num_groups < 2:
        views = [(everyone, total, day.tightest(np.arange(len(day.stress))), True)]
    else:
        views = [(everyone, total, none, True), *day.line_views()]
    if (size := (model.steps + 1) * len(views) * _BINS * _MOST_POINTS) > MAX_TABLE_VALUES:
        raise BudgetError(
            f"{model.scenario.name}: the search's {len(views)} tables of {model.steps:,} steps may need {size:,} "
            f"values, beyond the limit of {MAX_TABLE_VALUES:,}; group the batteries, or lower steps"
        )
    built = [day.view(errors, *view) for view in views]
    values = np.zeros((model.steps + 1, len(built), _BINS, max(view.points for view, _ in built)), np.float32)
    for index, (view, _) in enumerate(built):
        sweep_view(view, own := np.zeros((model.steps + 1, _BINS, view.points), np.float32))
        values[:, index, :, : view.points] = own
    return Leaves(
        values=values,
        members=np.array([members for members, *_ in views]),
        points_per_mwh=np.array([(view.points - 1) / view.capacity_mwh for view, _ in built]),
        directions=np.array([direction for _, direction, *_ in views]),
        signals=[signal for _, signal in built],
    )


class _Views:
    """Makes the views of one day."""

    def __init__(self, model: Model, winds: Floats, out: Sequence[bool]) -> None:
        view = LinearView(model, out)
        self.model, self.grid, self.lost_mw, grid = model, view.grid, view.lost_mw, view.grid
        self.wind, self.battery, self.room = (
            view.per_error,
            view.per_battery,
            view.rating_mw - view.planned_mw,
        )
        size = grid.reserve_down_mw + grid.reserve_up_mw
        self.reserve = size @ view.per_generator / (size.sum() or 1.0)
        # How often each line would be overloaded, were the batteries to load it as far as they can.
        reach = grid.power_mw @ np.abs(self.battery) if grid.num_groups < 2 else 0.0
        self.stress = np.zeros(len(self.reserve))
        for path in surplus_mw(grid, 0, winds):
            self.stress += (1.25 * path @ self.wind + reach > self.room).sum(axis=0)

    def tightest(self, lines: NDArray[np.int64]) -> NDArray[np.int64]:
        lines = lines[self.stress[lines] > 0]
        return lines[np.argsort(-self.stress[lines], kind="stable")[:_MOST_LINES]]

    def line_views(self) -> list[tuple[Floats, Floats, NDArray[np.int64], bool]]:
        grid, views = self.model.grid, []
        members = (grid.battery_group == np.arange(grid.num_groups)[:, None]).astype(np.float64)
        relief = (members * grid.power_mw) @ self.battery
        for group, own in enumerate(members):
            if len(lines := self.tightest(np.flatnonzero(np.abs(relief).argmax(axis=0) == group))):
                direction = self.wind[:, lines] @ (self.stress[lines] * np.sign(relief[group, lines]))
                views.append((own, direction, lines, False))
        return views

    def view(
        self, errors: Floats, members: Floats, direction: Floats, lines: NDArray[np.int64], balances: bool
    ) -> tuple[View, Floats]:
        """A view, and the mean signal of each of its bins."""
        model, grid = self.model, self.grid
        signal, typical, transitions = _count_chain(errors, direction)
        seen = np.tile(typical, (model.steps + 1, 1, 1))
        if (
            grid.gain.size
        ):  # a series that cannot err at some hour, as solar at night, leaves its part to the others
            shares = grid.gain / grid.gain.mean(axis=0).clip(1e-300)
            seen = seen * shares[:, None] + (errors.mean(axis=0) - errors.mean(axis=(0, 1)) * shares)[:, None]
            seen += (
                ((typical - seen) @ direction)[..., None]
                * (own := shares * grid.gain * direction)[:, None]
                / (own @ direction).clip(1e-300)[:, None, None]
            )
        farms = seen[..., : grid.num_farms] + grid.forecast_mw[:, None]
        seen[..., : grid.num_farms] = farms.clip(0.0, grid.rated_mw) - grid.forecast_mw[:, None]
        groups = len(set(grid.battery_group[members > 0]))
        down, up, capacity = (
            float(members @ each)
            for each in (grid.flexibility_down_mw, grid.flexibility_up_mw, grid.capacity_mwh)
        )
        levels = np.linspace(-down, up, min(groups * (model.levels - 1) + 1, _MOST_LEVELS))
        cells = capacity / ((down + up) / max(len(levels) - 1, 1) * grid.step_hours or np.inf)
        points = max(round(cells) + 1, 2) if balances and cells < _MOST_POINTS else _EVEN_POINTS
        share = members * grid.power_mw / (members @ grid.power_mw or 1.0)
        limits = np.broadcast_to(grid.storage_limits, (model.steps + 1, *grid.storage_limits.shape[1:]))
        pooled = np.einsum("tbk,b->tk", limits, members)
        pooled[:, KEPT] = limits[..., KEPT] @ (members * grid.capacity_mwh) / capacity if capacity else 1.0
        view = View(
            points=points,
            capacity_mwh=capacity or 1.0,
            charge_hours=float(share @ grid.charge_hours),
            discharge_hours=float(share @ grid.discharge_hours),
            limits=pooled[:, [KEPT, INFLOW, LEAST, MOST, CHARGE, DISCHARGE]],
            planned_mw=grid.planned_storage_mw @ members,
            levels_mw=levels,
            reserve_mw=reserve_range_mw(grid, grid.planned_dispatch_mw).sum(axis=2).T,
            transitions=transitions,
            error_mw=seen.sum(axis=2) - self.lost_mw[:, None],
            room_mw=self.room[:, None, lines] - seen @ self.wind[:, lines],
            per_storage=-share @ self.battery[:, lines],
            per_reserve=self.reserve[lines],
            balances=balances,
            price=grid.num_nodes * grid.step_hours / grid.total_stiffness * (1 if balances else _EFFORT),
            most_imbalance_mw=grid.total_stiffness * grid.frequency_limit_hz,
            penalty_per_step=grid.penalty_per_step,
            throughput_price=grid.throughput_price,
            reserve_price=grid.reserve_price * balances,
            failure_price=grid.failure_price,
            mix=np.zeros(points),
            outcome=np.zeros((len(levels), 2)),
            target=np.zeros((len(levels), points), np.uint32),
            weight=np.zeros((len(levels), points)),
            barred=np.zeros((len(levels), points)),
            best=np.zeros(points),
        )
        return view, signal


def _count_chain(errors: Floats, direction: Floats) -> tuple[Floats, Floats, Floats]:
    """Of a signal's bins that are visited: the mean signal, the mean errors, and the chances from one to another."""
    from scipy.sparse import csc_array  # here, to keep `import agents` quick

    signal = errors @ direction
    bins = np.rint((signal - signal.min()) * ((_BINS - 1) / (np.ptp(signal) or 1.0))).astype(np.int64)
    visits = np.bincount(bins.ravel())
    bins, count = (np.cumsum(visits > 0) - 1)[bins], np.count_nonzero(visits)
    members = csc_array((np.ones(bins.size), bins.ravel(), np.arange(bins.size + 1)), (count, bins.size))
    typical = members @ errors.reshape(bins.size, -1) / visits[visits > 0, None]
    moves = np.bincount((bins[:, :-1] * count + bins[:, 1:]).ravel(), minlength=count**2).reshape(
        count, count
    )
    moves = moves + np.diag(moves.sum(axis=1) == 0)
    return typical @ direction, typical, moves / moves.sum(axis=1, keepdims=True)
