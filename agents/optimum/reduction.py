"""The reduced model: where it holds, and how far it can be off."""

import itertools
import math
from collections.abc import Collection
from functools import cached_property, partial

import numpy as np

from agents.optimum.energy_points import EnergyPoints
from agents.optimum.kernels.stage import Stage
from grid_env import InputError, Model
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import TOO_LARGE
from grid_env.kernel.surface import Grid, new_workspace
from grid_env.model.features import Feature, features_of, require_support
from grid_env.planning_view import PlanningView

# The features under which time, stored energy and disturbance are all that a state needs.
REDUCIBLE_FEATURES = frozenset(
    {
        Feature.CONTINUOUS_CONTROLS,
        Feature.BALANCED_LEVELS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
        Feature.DEMAND_IN_CHAINS,
        Feature.OUTAGES,
    }
)
MAX_MEMORY = 0.01  # the share of a frequency deviation that may outlast a step
MAX_BATTERIES = 2
MAX_WIND_STATES = 5_000


class ReductionError(InputError):
    """Raised if the reduced model does not hold for a scenario, or is too large to solve.

    The reduced model's state is only the time, the stored energy and the state of the wind. That is not enough if, for
    example, the agent controls generators, or more than 1% of a frequency deviation outlasts a step. The message gives
    the reason.
    """


def require_reducible(model: Model, user: str, supported: Collection[Feature]) -> None:
    """Do `require_support` for code on the reduced model, whose callers catch `ReductionError`."""
    require_support(model.task, user, supported, partial(_refusal, model))


def _refusal(model: Model, reason: str) -> ReductionError:
    return ReductionError(
        f"{model.scenario.name}: cannot be reduced to time, energy and wind: {reason}. {TOO_LARGE}"
    )


class Reduction:
    """A model whose frequencies and angles so barely remember the last step that its states can merge.

    `inertia_memory` and `network_memory` are the shares of a step's frequency, and of its slowest swing between areas,
    that the next step keeps.
    """

    def __init__(self, model: Model) -> None:
        require_reducible(model, "dynamic programming", REDUCIBLE_FEATURES)
        model.require_one_day("dynamic programming", listed=False)
        self.model = model
        self._view = PlanningView(model.grid)
        num_batteries = model.grid.num_batteries
        if num_batteries > MAX_BATTERIES:
            raise self.refusal(
                f"it has {num_batteries} batteries, and the tables hold at most {MAX_BATTERIES}"
            )
        if np.isnan(model.planned_angle_rad).any():
            raise self.refusal("its lines cannot carry the day-ahead plan all day")
        self.inertia_memory = self._view.frequency.inertia_memory
        self.network_memory = self._view.frequency.network_memory
        self._require_short_memory(self.inertia_memory, "high inertia")
        self._require_short_memory(self.network_memory, "weak lines")

    def _require_short_memory(self, memory: float, cause: str) -> None:
        if memory > MAX_MEMORY:
            raise self.refusal(
                f"with steps of {self.model.scenario.step_seconds:g} s and its {cause}, {memory:.1%} of a frequency "
                f"deviation can outlast a step, and the reduced model holds only up to {MAX_MEMORY:.0%}"
            )

    def refusal(self, reason: str) -> ReductionError:
        """Return the error to raise, with the scenario's name before the reason."""
        return _refusal(self.model, reason)

    @cached_property
    def disturbances(self) -> Floats:
        """The disturbance in each *joint chain state*, a combination of all chains' states, in row-major order."""
        sizes = self.model.uncertainty.sizes
        count = math.prod(sizes)
        if count > MAX_WIND_STATES:
            raise self.refusal(
                f"its farms have {count:,} wind states together, over the limit of {MAX_WIND_STATES:,}"
            )
        return self.model.uncertainty.disturbances(list(itertools.product(*map(range, sizes))))

    @property
    def wind_errors_mw(self) -> Floats:
        """Another name for `disturbances`."""
        return self.disturbances

    def start_odds(self) -> Floats:
        """Return the probability of each joint chain state at the beginning of the day."""
        starts, probabilities = self.model.starts()
        disturbances = self._view.disturbances
        all_states = disturbances.identity(self.disturbances).tolist()
        first_states = disturbances.identity(disturbances.of(self.model.rows(starts))).tolist()
        number_of = {tuple(state): number for number, state in enumerate(all_states)}
        numbers = [number_of.get(tuple(state)) for state in first_states]
        if None in numbers:
            raise self.refusal("a day starts with an error that is not among its chain's values")
        return np.bincount(np.array(numbers), probabilities, len(all_states)).astype(np.float64)

    def cost_error(self, cost: float, steps: int | None = None) -> float:
        """Return how far forgetting frequencies and angles can move a cost in which no violation comes or goes."""
        grid = self.model.grid
        turning_hz = self._view.frequency.turning_hz(self._view.control_swing_mw)
        return 2 * self.inertia_memory * cost + (steps or grid.steps) * grid.step_hours * turning_hz

    def with_margins(self, sign: int) -> Grid:
        """Return the grid with each limit widened by the most that the forgotten past can add, or with −1 narrowed.

        Inertia carries an imbalance into the next step. That reaches the lines only as far as the nodes are unlike.
        """
        frequency = self._view.frequency
        from_angles_mw = 2 * self.network_memory * self._view.control_swing_mw
        imbalance_mw = 2 * frequency.most_carried_mw + from_angles_mw
        flow_mw = 2 * frequency.inertia_memory_error_mw + from_angles_mw
        if Feature.OUTAGES in features_of(self.model.task):  # a unit that fails makes them unlike
            flow_mw = max(flow_mw, imbalance_mw)
        return self._view.with_wider_limits(sign * imbalance_mw, sign * flow_mw)

    def new_stage(self, energy: EnergyPoints, successors: int, leniency: int = 0) -> Stage:
        """Return scratch space for one step to so many successors.

        With a `leniency` of 1 or −1, every limit is widened or narrowed by what the forgotten past could add.
        """
        view = self._view
        grid = view.grid
        if leniency:
            forgotten_mw = 2 * view.frequency.most_carried_mw + self.network_memory * view.control_swing_mw
            grid = view.with_wider_limits(leniency * forgotten_mw, leniency * forgotten_mw)
        return Stage(
            grid=grid,
            work=new_workspace(grid),
            planned_angle=self.model.planned_angle_rad,
            **energy.for_kernels(),
            rest=np.zeros(grid.state_size),
            errors_mw=np.zeros((successors + 1, grid.disturbance_size)),
            probability=np.zeros(successors),
            wind_state=np.zeros(successors, np.int64),
            successor=np.zeros((successors, grid.state_size)),
            cost=np.zeros(successors),
            violation=np.zeros(successors, np.int64),
        )
