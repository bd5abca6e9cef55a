"""The days that the learners in NumPy train on, as a vector environment."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from agents.learning.encoding import Encoding
from agents.learning.settings import Settings
from agents.learning.validation import Shield, make_days
from grid_env import Model
from grid_env.wrappers.aids import LearningOptions, Rewards, Starts
from grid_env.wrappers.layers import penalised_steps, restart_some

_FIRST_STARTS = 128


class TrainingDays(VectorWrapper):
    """Encoded observations, scaled rewards and varied starts. `info` is empty, and `raw` has the plain observations.

    Episodes that begin together share their hour and charge, and so end together. To keep such groups from merging,
    only half of the ended episodes begin again in each step. The others go on reporting `terminated`.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        encoding: Encoding,
        shield: Shield = None,
        *,
        scaled: bool = True,
    ) -> None:
        super().__init__(make_days(model, settings.num_envs, shield, lean=True))
        self.metadata = self.env.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = spaces.Box(-np.inf, np.inf, (encoding.size,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._encoding = encoding
        self._rewards = Rewards(model, settings.gamma, settings.reward_scale) if scaled else None
        shares = settings.model_dump(include={"exploring_starts", "wide_errors"})
        self._starts = Starts(model, LearningOptions(even_errors=False, **shares))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """The first days begin at all hours, or every batch would hold a single time of day."""
        self._starts.seed(seed)
        self._generator, self._waiting = np.random.default_rng([1, seed]), np.zeros(self.num_envs, np.bool_)
        self.env.reset(seed=seed)
        groups = np.arange(self.num_envs) % _FIRST_STARTS
        for group in np.unique(groups):
            self._restart(groups == group, self._starts.explore())
        return self._encoding(self.raw), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """An episode that begins in this step earns nothing in it."""
        self.raw, rewards, terminated, truncated, self._info = self.env.step(actions)
        if (begun := self._waiting & (self._generator.random(self.num_envs) < 0.5)).any():
            self._restart(begun, self._starts.draw())
        self._waiting = terminated = terminated & ~begun
        rewards = self._rewards(rewards, penalised_steps(self.env, terminated)) if self._rewards else rewards
        return self._encoding(self.raw), rewards, terminated, truncated, {}

    def action_masks(self) -> NDArray[np.bool_]:
        """[environments, actions], as narrowed by any shield."""
        base: Any = self.env.unwrapped
        return self._info["action_mask"] if self._info else base.action_masks()

    def _restart(self, which: NDArray[np.bool_], start: dict[str, Any]) -> None:
        self.raw, self._info = restart_some(self.env, which, start)
