"""A day's cost with most of its noise taken out, by the optimum's values."""

import dataclasses
from typing import Any

import numpy as np

from agents.optimum.kernels.advantage import find_advantages, sum_storage
from agents.optimum.kernels.stage import Stage
from agents.optimum.reduction import require_reducible
from agents.optimum.value_tables import shared_values
from grid_env import Model, State
from grid_env._util.array_types import Floats
from grid_env._util.threads import per_thread
from grid_env.kernel.surface import new_workspace
from grid_env.model.features import Feature

# Of the model whose optimum gives V. The agent may play on any action grid.
ADVANTAGE_FEATURES = frozenset(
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


class Advantages:
    """The advantage Q(s, a) − V(s) of each action taken, which measures an agent's cost with less noise.

    V is the optimum's state value on the reduced model. Q is the expected cost of one step of the full physics, plus V
    of the next state. At step 0, V counts as zero, so the result there is Q itself: the expected cost of the whole day.

    Add up the advantages of a day from step 0 on. That sum has the same expectation as the day's cost, for any agent
    and however inexact V is, provided that the errors are sampled from the scenario's model. But it depends less on how
    lucky the day's wind was. Its variance is smallest for agents whose own state values are close to V.

    `action_grid` is the action grid on which the agent plays, if it differs from that of `model`. `resolution_mwh` is
    the spacing of the stored energies at which V is computed, as in `Optimum`.
    """

    def __init__(
        self, model: Model, action_grid: str | None = None, *, resolution_mwh: float | None = None
    ) -> None:
        require_reducible(model, "dynamic programming", ADVANTAGE_FEATURES)
        self._values = shared_values(model, None, cost=True, safety=False, resolution_mwh=resolution_mwh)
        self.model = model.with_actions(action_grid or model.action_grid)

    @per_thread
    def _stage(self) -> Stage:
        stage = self._values.reduction.new_stage(self._values.energy, self.model.max_successors())
        return dataclasses.replace(stage, grid=self.model.grid, work=new_workspace(self.model.grid))

    def of(self, states: State, applied: Any) -> Floats:
        """Return the advantages in Hz·h, as [states], for a batch of states and the actions applied in them.

        For a state at step 0 the result is Q, and not Q − V.
        """
        rows = self.model.rows(states)
        positions = _positions(self.model, applied, len(rows))
        advantages = np.empty(len(rows))
        find_advantages(self._stage, self._values.later_cost, rows, positions, advantages)
        return advantages

    def storage_mw(self, states: State, applied: Any) -> Floats:
        """Return the batteries' total power in MW in each state of a batch, as [2, states].

        Row 0 is the power under the applied actions, and row 1 that under the optimal ones.
        """
        rows = self.model.rows(states)
        applied_mw = _total_storage_mw(self.model, rows, applied)
        optimal_mw = _total_storage_mw(self._values.model, rows, self._values.best_actions(states))
        return np.stack([applied_mw, optimal_mw])


def _positions(model: Model, actions: Any, count: int) -> Floats:
    return np.ascontiguousarray(model.actions.positions(model.read_actions(actions, count)))


def _total_storage_mw(model: Model, rows: Floats, actions: Any) -> Floats:
    total_mw = np.empty(len(rows))
    sum_storage(model.grid, model.workspace, rows, _positions(model, actions, len(rows)), total_mw)
    return total_mw
