"""The action set, in its joint, per-device and continuous forms.

Kernels know an action only as positions: where each control stands in its range, from 0 to 1.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grid_env._util.arguments import as_array, control_positions, one_of, whole_numbers
from grid_env._util.array_types import Flags, Floats
from grid_env._util.exceptions import BudgetError, InputError, shown
from grid_env.kernel.records import Actions
from grid_env.scenario.description import Scenario

ACTION_GRIDS = ("fixed", "balanced", "continuous")
MAX_ACTIONS = 100_000
MAX_LEVELS = 1001  # of each control, where an action has one for each


class ActionSet(ABC):
    """What an agent may ask of the controls. A batch of actions has a leading axis."""

    count = 0  # of the listed actions; none are listed but joint ones
    mask_size = 0
    per_device = False

    def __init__(self, scenario: Scenario, action_grid: str) -> None:
        self.grid = action_grid
        self.levels = scenario.levels
        self._groups = scenario.battery_groups()
        self._free = len(scenario.generators) - 1 if scenario.controls == "individual" else 0
        self.controls = len(set(self._groups)) + 2 * self._free
        self.listed = np.zeros((0, self.controls))  # the listed actions' positions
        down = self._reach(scenario, "down")
        up = self._reach(scenario, "up")
        width = np.where(down + up > 0, down + up, 1.0)
        self._rest = ((down - up) / width + 1) / 2  # the position at which each control asks for nothing

    def _reach(self, scenario: Scenario, direction: str) -> Floats:
        """Return how far each control reaches "down" or "up". A ramp reaches equally far either way."""
        flexibility_mw = [getattr(battery, f"flexibility_{direction}_mw") for battery in scenario.batteries]
        of_groups = np.bincount(np.array(self._groups, np.int64), flexibility_mw)
        of_reserves = [getattr(unit, f"reserve_{direction}_mw") for unit in scenario.generators[: self._free]]
        return np.concatenate([of_groups, of_reserves, np.ones(self._free)])

    @staticmethod
    def of(scenario: Scenario, action_grid: str) -> "ActionSet":
        """Return the form that a scenario's controls take on an action grid."""
        if one_of("action_grid", action_grid, ACTION_GRIDS) == "continuous":
            return ContinuousActions(scenario, action_grid)
        if scenario.controls == "separate":
            return DeviceActions(scenario, action_grid)
        return JointActions(scenario, action_grid)

    def record(self) -> Actions:
        """Return the action set as kernels read it."""
        return Actions(
            free_generators=self._free,
            controls_generators=self._free > 0,
            battery_group=np.array(self._groups),
            num_groups=len(set(self._groups)),
            levels=min(self.levels, MAX_ACTIONS),  # continuous controls ignore it, whatever it is
            balanced=self.grid == "balanced",
            per_device=self.per_device,
            lists_actions=self.count > 0,
            num_actions=self.count,
            action_positions=self.listed,
        )

    @abstractmethod
    def space(self) -> spaces.Space[Any]:
        """Return Gymnasium's space of one action."""

    @abstractmethod
    def read(self, actions: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        """Return actions as a new, checked array. `shape` is that of the batch, and empty for one action."""

    @abstractmethod
    def positions(self, actions: NDArray[Any]) -> Floats:
        """Return the controls' positions under actions that are checked."""

    @abstractmethod
    def nearest(self, positions: Floats) -> NDArray[Any]:
        """Return the actions nearest to a batch of positions."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, mask: Flags) -> Any:
        """Draw one allowed action, each with the same probability."""

    def sample_mask(self, mask: Flags) -> Any:
        """Return one mask in the form that `space().sample` takes."""
        return None

    def first(self, actions: NDArray[Any]) -> Any:
        """Return the first action of a batch, as an environment takes it."""
        return actions[0]

    def rest(self) -> Any:
        """Return the action that asks for no flexibility, reserve or ramp, or the levels nearest to that."""
        return self.first(self.nearest(self._rest[None]))


class JointActions(ActionSet):
    """A `Discrete` action is the row-major index into all combinations of the controls' levels."""

    def __init__(self, scenario: Scenario, action_grid: str) -> None:
        super().__init__(scenario, action_grid)
        levels = self.levels
        controls = self.controls
        digits = controls * math.log10(levels)
        if levels > MAX_ACTIONS or digits > 18 or levels**controls > MAX_ACTIONS:
            size = f"{levels**controls:,}" if digits < 18 else f"{shown(levels, 20)}^{controls}"
            raise BudgetError(
                f"levels: {shown(levels, 20)} levels on {controls} control(s) make {size} actions, beyond the limit "
                f'of {MAX_ACTIONS:,}; lower levels, or set controls = "pooled" or "separate" in the scenario'
            )
        self.count = levels**controls
        self.mask_size = self.count
        self.listed = np.indices([levels] * controls).reshape(controls, self.count).T / (levels - 1)

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.count)

    def read(self, actions: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        return whole_numbers("action", actions, math.prod(shape), self.count)

    def positions(self, actions: NDArray[Any]) -> Floats:
        return self.listed[actions]

    def nearest(self, positions: Floats) -> NDArray[Any]:
        # Halfway between two levels, the lower one wins.
        levels = np.ceil(positions * (self.levels - 1) - 0.5 - 1e-9).astype(np.int64)
        return levels @ self.levels ** np.arange(self.controls)[::-1]

    def sample(self, generator: np.random.Generator, mask: Flags) -> Any:
        allowed = np.flatnonzero(mask)
        return int(allowed[generator.integers(len(allowed))])

    def sample_mask(self, mask: Flags) -> Any:
        return np.array(mask, np.int8)

    def first(self, actions: NDArray[Any]) -> Any:
        return int(actions[0])


class DeviceActions(ActionSet):
    """A `MultiDiscrete` action has a level for each battery group. A mask has each group's levels end to end."""

    per_device = True

    def __init__(self, scenario: Scenario, action_grid: str) -> None:
        super().__init__(scenario, action_grid)
        if action_grid == "balanced" or self.levels > MAX_LEVELS:
            raise BudgetError(
                f'controls: "separate" takes the fixed or the continuous action grid, and at most {MAX_LEVELS:,} levels'
            )
        self.mask_size = self.controls * self.levels

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete([self.levels] * self.controls)

    def read(self, actions: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        levels = as_array("action", actions)
        shape = (*shape, self.controls)
        if levels.shape != shape:
            raise InputError(f"action: must have shape {shape}, a level for each device, got {levels.shape}")
        if levels.dtype.kind == "f" and np.isin(levels, range(self.levels)).all():
            levels = levels.astype(np.int64)
        return whole_numbers("action", levels.ravel(), levels.size, self.levels).reshape(shape)

    def positions(self, actions: NDArray[Any]) -> Floats:
        return actions / (self.levels - 1)

    def nearest(self, positions: Floats) -> NDArray[Any]:
        return np.rint(positions * (self.levels - 1)).astype(np.int64)

    def sample(self, generator: np.random.Generator, mask: Flags) -> Any:
        return np.array([generator.choice(np.flatnonzero(own)) for own in self.sample_mask(mask)])

    def sample_mask(self, mask: Flags) -> Any:
        return tuple(np.array(mask, np.int8).reshape(self.controls, self.levels))


class ContinuousActions(ActionSet):
    """A `Box` action has a value from −1 to 1 for each control. Devices stop at their limits, so none is masked."""

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.controls,), np.float32)

    def read(self, actions: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        control_positions(actions, (*shape, self.controls))
        return np.array(actions, np.float64)

    def positions(self, actions: NDArray[Any]) -> Floats:
        return (actions.clip(-1, 1).astype(np.float64) + 1) / 2

    def nearest(self, positions: Floats) -> NDArray[Any]:
        return (2 * positions - 1).astype(np.float32)

    def sample(self, generator: np.random.Generator, mask: Flags) -> Any:
        return generator.uniform(-1, 1, self.controls).astype(np.float32)
