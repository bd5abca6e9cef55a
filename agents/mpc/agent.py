"""The agent: from the programme's advice to an action."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.randomness import agent_generator
from agents.core.weights import with_weights
from agents.mpc.limits import linearise
from agents.mpc.outlook import STAGES, look_ahead
from agents.mpc.programme import Advice, advise
from agents.mpc.rounding import Rounding
from grid_env import BudgetError, Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.array_types import Floats
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.model.day_cache import DayCache
from grid_env.model.features import Feature, require_support
from grid_env.planning_view import LinearView, PlanningView

MPC_FEATURES = frozenset(
    {
        Feature.SEPARATE_CONTROLS,
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CONTROLLED_GENERATORS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
MAX_SCENARIOS = 1000
MAX_CELLS = 20_000_000
_NEGLIGIBLE_IMBALANCE = 0.01  # of the one that the frequency limit tolerates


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
        require_support(model.task, "model predictive control", MPC_FEATURES)
        self.model = model
        self.horizon = min(whole_number("horizon", horizon, 1), model.steps)
        self.scenarios = whole_number("scenarios", scenarios, 1, MAX_SCENARIOS)
        warn_of_daily_reserve(model.scenario)
        weighted = with_weights(model, throughput, reserve, failure)
        self._days = DayCache(weighted, partial(_MpcOfDay, horizon=self.horizon, scenarios=self.scenarios))
        self.reset(None)

    def reset(self, seed: int | None = None) -> None:
        """Seed the sampling of the forecast errors."""
        self._generator = agent_generator(seed)

    def act(self, obs: Observation, info: Info) -> Any:
        """Solve the programme from `info["state"]`, and return the action for the coming step."""
        return self._days.of(self.model.state_in(info)).decide(info, self._generator)


class _MpcOfDay:
    """The agent on one day. It linearises the grid again whenever what is out of service changes."""

    def __init__(self, model: Model, horizon: int, scenarios: int) -> None:
        self.model = model
        self.horizon = horizon
        self.scenarios = scenarios
        self._linearise(out=[False] * len(model.outages.names))
        self._check_size()

    def _linearise(self, out: list[bool]) -> None:
        linear = LinearView(self.model, out)
        self._out = out
        self._grid_in_service = linear.grid
        self._limits = linearise(self.model, linear)

    def _check_size(self) -> None:
        grid = self.model.grid
        num_lines = len(self._limits.margin_mw)
        num_controls = grid.num_batteries + 3 * grid.free_generators + 1
        path_cells = (grid.steps + 1) * grid.num_series
        flow_cells = self.horizon * num_lines
        programme_cells = STAGES * num_controls * (num_lines + 10)
        cells = self.scenarios * (path_cells + flow_cells + programme_cells)
        if cells > MAX_CELLS:
            raise BudgetError(
                f"scenarios: {self.scenarios} scenarios of {self.horizon} steps on {self.model.scenario.name} "
                f"need {cells:,} numbers, beyond the limit of {MAX_CELLS:,}; lower scenarios or horizon"
            )

    def decide(self, info: Info, generator: np.random.Generator) -> Any:
        """Return the action for `info["state"]`."""
        model = self.model
        batch = State(model.layout, model.rows_of(info))
        state = State(model.layout, model.row(batch))  # refuses a batch of several
        out = state.out_of_service.tolist()
        if out != self._out:
            self._linearise(out)
        limits = self._limits
        outlook = look_ahead(
            model.grid, limits, state, generator, self.horizon, self.scenarios, model.today.weather
        )
        advice = advise(self._grid_in_service, limits, state, outlook)

        if not model.mask_size:
            closing = self._closing_end(state, advice)
            if closing:
                advice = advise(self._grid_in_service, limits, state, outlook, closing)
            return self._continuous_action(state, advice)
        mask = model.mask_of(info, 1)[0]
        rounding = Rounding(model, limits, state, outlook, advice)
        if model.per_device:
            return rounding.cheapest_levels(
                mask.reshape(-1, model.levels), self._continuous_action(state, advice)
            )
        return rounding.cheapest_action(mask)

    def _closing_end(self, state: State, advice: Advice) -> float:
        """Return 1 or −1 if the environment would drive the closing reserve further up or down than advised, or else 0.

        The environment leaves some of the present error open only once that reserve is at its end.
        """
        view = PlanningView(self._grid_in_service)
        disturbance = view.disturbances.of(state.vector)
        surplus_mw = view.disturbances.surplus_mw(state.step, disturbance[None, None]).sum()
        lost_mw = view.generation.lost_to_outages_mw(state.dispatch_mw, disturbance)
        shortfall_mw = (
            self._flexibility_mw(state, advice).sum() - advice.reserve_mw.sum() - surplus_mw + lost_mw
        )

        closing = slice(view.grid.free_generators, None)
        low_mw, high_mw = view.generation.available_reserve_mw(advice.dispatch_mw)
        end_mw = high_mw if shortfall_mw > 0 else low_mw
        unused_mw = abs(end_mw[closing].sum() - advice.reserve_mw[closing].sum())
        if min(abs(shortfall_mw), unused_mw) > _NEGLIGIBLE_IMBALANCE * self._limits.imbalance_mw:
            return float(np.sign(shortfall_mw))
        return 0.0

    def _flexibility_mw(self, state: State, advice: Advice) -> Floats:
        return advice.storage_mw - self.model.day_ahead.storage_mw[state.step + 1]

    def _continuous_action(self, state: State, advice: Advice) -> NDArray[np.float32]:
        action = PlanningView(self.model.grid).continuous_action(
            flexibility_mw=self._flexibility_mw(state, advice),
            reserve_mw=advice.reserve_mw,
            ramp_mw=advice.dispatch_mw - state.dispatch_mw,
        )
        return action.astype(np.float32)
