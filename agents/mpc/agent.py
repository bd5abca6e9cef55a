"""The agent: from the programme's advice to an action."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.linear_view import LinearView, reserve_range_mw
from agents.core.weights import with_weights
from agents.mpc.draws import seen_mw
from agents.mpc.limits import linearise
from agents.mpc.outlook import STAGES, Outlook, look_ahead
from agents.mpc.programme import NUDGE, Advice, advise, holding_price, risk_prices, usage_prices
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.day_cache import DayCache
from grid_env.model.state_info import state_info

MAX_SCENARIOS = 1000
MAX_CELLS = 20_000_000


class Mpc:
    """Model predictive control: at each step, it solves a linear programme over samples of the coming errors.

    All samples share their first action, and that action is played. The sampling makes the agent random, so `verify`
    refuses it.

    - `horizon`: the number of steps that it looks ahead. It never looks past the end of the day.
    - `scenarios`: the number of sampled paths of the forecast errors, at most 1,000.
    - `throughput`, `reserve`, `failure`: weights on the other objectives, as in `Optimal`.

    The programme is built as follows.

    - **Time.** The coming step is evaluated against 64 stratified samples of the next error. The rest of each path is
      divided into six stages of growing length, with one setting of the controls in each. Stages are also split where
      congestion begins or ends.
    - **Physics.** The whole grid has one frequency, with the total inertia and damping. The lines' flows are linearised
      around those of the day-ahead plan.
    - **Outages.** Whatever is out of service is assumed to stay out, and no new outage is expected.
    - **Cost.** It minimises the expected absolute frequency deviation. Among equally good solutions, it prefers
      half-full batteries and generators that follow the plan.
    - **Limits.** The limits on the frequency and the lines may be passed at a price. Each also has a safety margin, as
      wide as the change in the error that one step in a thousand exceeds. Using up that margin costs 1% of a
      violation's penalty. With discrete actions, later stages plan to relieve a line by one level more than it needs.
    - **Discrete actions.** The agent takes the allowed action with the lowest estimated cost. That is the cost of the
      coming step, plus the value of the state that it leaves, by the programme's dual prices.
    - **Continuous actions.** The solution is played as it is. If it leaves some of the error uncovered while reserve is
      still free, which the environment would not do, the programme is first solved once more.

    It underrates stored energy, because its later stages know their errors hours ahead and are not restricted to the
    levels. Those stages also count a battery's losses in only one direction, and a few paths will often miss a rare
    failure. The price of a discrete action leaves out the frequency that it passes on to the next step, which matters
    only under a very high inertia. The defaults and the prices were chosen on validation days.
    """

    memoryless = False

    def __init__(
        self,
        model: Model,
        *,
        horizon: int = 96,
        scenarios: int = 5,
        throughput: float = 0.0,
        reserve: float = 0.0,
        failure: float = 0.0,
    ) -> None:
        self.model = model
        self.horizon = min(whole_number("horizon", horizon, 1), model.steps)
        self.scenarios = whole_number("scenarios", scenarios, 1, MAX_SCENARIOS)
        warn_of_daily_reserve(model.scenario)
        weighted = with_weights(model, throughput, reserve, failure)
        self._days = DayCache(weighted, partial(_MpcOfDay, horizon=self.horizon, scenarios=self.scenarios))
        self.reset(None)

    def reset(self, seed: int | None = None) -> None:
        """Seed the sampling of the forecast errors."""
        # A child stream, so that the scenarios are independent of the wind that the same seed draws.
        self._generator = np.random.default_rng(seed).spawn(1)[0]

    def act(self, obs: Observation, info: Info) -> Any:
        """Solve the programme from `info["state"]`, and return the action for the coming step."""
        return self._days.of(self.model.state_in(info)).decide(info, self._generator)


class _MpcOfDay:
    def __init__(self, model: Model, horizon: int, scenarios: int) -> None:
        self.model, self.horizon, self.scenarios = model, horizon, scenarios
        self._linearise([False] * len(model.outages.names))
        self._check_size()

    def _linearise(self, out: list[bool]) -> None:
        view = LinearView(self.model, out)
        self._out, self._grid, self._limits = out, view.grid, linearise(self.model, view)

    def decide(self, info: Info, generator: np.random.Generator) -> Any:
        model = self.model
        state = State(model.layout, model.row(State(model.layout, model.rows_of(info))))
        if (out := state.out_of_service.tolist()) != self._out:
            self._linearise(out)
        limits = self._limits
        outlook = look_ahead(
            model.grid, limits, state, generator, self.horizon, self.scenarios, model.today.weather
        )
        advice = advise(self._grid, limits, state, outlook)
        if model.per_device:
            return self._best_levels(state, model.mask_of(info, 1).reshape(-1, model.levels), outlook, advice)
        if model.num_actions:
            allowed = np.flatnonzero(model.mask_of(info, 1))
            return int(allowed[self._prices(state, allowed, outlook, advice).argmin()])
        if closing := self._closing_end(state, advice):
            advice = advise(self._grid, limits, state, outlook, closing)
        return self._positions(state, advice)

    def _check_size(self) -> None:
        grid, lines = self.model.grid, len(self._limits.margin_mw)
        controls = grid.num_batteries + 3 * grid.free_generators + 1
        cells = self.scenarios * (
            (grid.steps + 1) * grid.num_series + self.horizon * lines + STAGES * controls * (lines + 10)
        )
        if cells > MAX_CELLS:
            raise BudgetError(
                f"scenarios: {self.scenarios} scenarios of {self.horizon} steps on {self.model.scenario.name} "
                f"need {cells:,} numbers, beyond the limit of {MAX_CELLS:,}; lower scenarios or horizon"
            )

    def _best_levels(self, state: State, masks: Any, outlook: Outlook, advice: Advice) -> NDArray[np.int64]:
        """From the allowed levels nearest to the advice, change one device, or trade between two, while that pays."""
        count, levels = masks.shape
        wanted = (self._positions(state, advice) + 1) / 2 * (levels - 1)
        best, units = (
            np.where(masks, np.abs(np.arange(levels) - wanted[:, None]), np.inf).argmin(axis=1),
            np.eye(count, dtype=int),
        )
        moves = np.unique(
            [sign * one - other for sign in (-1, 1) for one in units for other in (*units, 0)], axis=0
        )
        moves = np.vstack([0 * best, moves[np.abs(moves).sum(axis=1) > 0], -moves])
        for _ in range(count * levels):
            tried = (best + moves).clip(0, levels - 1)
            tried = tried[masks[np.arange(count), tried].all(axis=1)]
            if not (cheapest := self._prices(state, tried, outlook, advice).argmin()):
                break
            best = tried[cheapest]
        return best

    def _prices(self, state: State, actions: Any, outlook: Outlook, advice: Advice) -> Floats:
        """Price actions as the programme would: its own step, and the state that it leaves.

        The level nearest to the advice is often worse, since the closing reserve makes up for some roundings
        and not for others.
        """
        grid = self.model.grid
        controls = self.model.controls(state, actions)
        storage, dispatch, energy = controls.storage_mw, controls.dispatch_mw, np.asarray(controls.energy_mwh)
        later = energy @ advice.energy_price + dispatch @ advice.dispatch_price
        later += holding_price(grid, outlook) * np.abs(energy - grid.capacity_mwh / 2).sum(axis=1)
        for price, used in zip(usage_prices(grid), (storage, controls.reserve_mw), strict=True):
            later += price * np.abs(used).sum(axis=1)
        distance = np.abs(storage - advice.storage_mw).sum(axis=1) + np.abs(
            dispatch - advice.dispatch_mw
        ).sum(axis=1)
        output = dispatch + controls.reserve_mw - grid.planned_dispatch_mw[outlook.step + 1]
        flexibility = storage - outlook.planned_storage_mw[0]
        return self._step_cost(state, outlook, flexibility, output) + later + NUDGE / 10 * distance

    def _step_cost(self, state: State, outlook: Outlook, flexibility_mw: Floats, output_mw: Floats) -> Floats:
        """The coming step's expected cost for each row of departures from the day-ahead plan."""
        grid, limits, first = self.model.grid, self._limits, slice(outlook.draws)
        within, beyond = (price[first] for price in risk_prices(grid, limits, outlook))

        def risk(margins: Floats) -> Floats:
            used = np.maximum(margins, 0.0)
            return used @ within + np.maximum(used - 1, 0.0) @ (beyond - within)

        surplus = output_mw.sum(axis=1) - flexibility_mw.sum(axis=1) + grid.inertia @ state.frequency_hz
        imbalance = np.abs(surplus[:, None] + outlook.error_mw[first])
        cost = imbalance @ outlook.probability[first]
        cost += risk(1 + (imbalance - limits.imbalance_mw) / limits.imbalance_margin_mw)
        near = (outlook.room_mw[first] < limits.reach_mw).any(axis=0)
        if near.any():
            flow = output_mw @ limits.per_generator[:, near] - flexibility_mw @ limits.per_battery[:, near]
            room, margin = outlook.room_mw[first, near], limits.margin_mw[near]
            tight = flow.max(axis=0) > room.min(axis=0)  # the others use none of their margin
            cost += risk(((flow[:, None, tight] - room[:, tight]) / margin[tight]).max(axis=2, initial=0.0))
        return cost

    def _closing_end(self, state: State, advice: Advice) -> float:
        """The closing reserve lets the present error stay open only at its own limit: 1 up, −1 down.

        Returns that end where the advice leaves error open with the reserve elsewhere, and otherwise 0.
        """
        grid, step = self._grid, state.step
        closing = slice(grid.free_generators, None)
        flexibility = advice.storage_mw - grid.planned_storage_mw[step + 1]
        open_mw = (
            flexibility.sum()
            - advice.reserve_mw.sum()
            - seen_mw(grid, step, state.vector[grid.error_at :]).sum()
            + np.sum(state_info(self.model, state).get("outage_mw", 0.0))
        )
        most = reserve_range_mw(grid, advice.dispatch_mw)[int(open_mw > 0), closing].sum()
        undone_mw = min(abs(open_mw), abs(most - advice.reserve_mw[closing].sum()))
        return float(np.sign(open_mw)) if undone_mw > 0.01 * self._limits.imbalance_mw else 0.0

    def _positions(self, state: State, advice: Advice) -> NDArray[np.float32]:
        """The continuous action: each control's place between its ends, from −1 to 1."""
        grid, free = self.model.grid, slice(self.model.grid.free_generators)
        flexibility = advice.storage_mw - grid.planned_storage_mw[state.step + 1]
        value, down, up = (
            np.concatenate([np.bincount(grid.battery_group, battery), reserve[free], ramp[free]])
            for battery, reserve, ramp in (
                (flexibility, advice.reserve_mw, advice.dispatch_mw - state.dispatch_mw),
                (grid.flexibility_down_mw, grid.reserve_down_mw, grid.ramp_mw),
                (grid.flexibility_up_mw, grid.reserve_up_mw, grid.ramp_mw),
            )
        )
        span = np.where(down + up > 0, down + up, 1.0)
        return np.clip(2 * (value + down) / span - 1, -1, 1).astype(np.float32)
