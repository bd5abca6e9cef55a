"""What is done between the steps and updates of Stable-Baselines3's `learn`."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from agents.learning.algorithms.learner import Report
from agents.learning.algorithms.torch_layers import require_finite
from agents.learning.settings import PpoSettings, Settings
from grid_env import VectorLearningWrapper


class BetweenRollouts(BaseCallback):
    """Reports the steps done after each rollout's updates. It checks PPO's weights, and lowers its entropy bonus."""

    model: Any

    def __init__(self, settings: Settings, report: Report) -> None:
        super().__init__()
        self._settings = settings
        self._report = report

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        steps_done = self.model.num_timesteps
        if isinstance(self._settings, PpoSettings):
            require_finite([self.model.policy], steps_done)
            self.model.ent_coef = self._settings.entropy_weight(steps_done / self._settings.steps)
        if self.n_calls:
            self._report(steps_done)

    _on_training_end = _on_rollout_start  # the last updates are followed by no rollout


class WindBaseline(BaseCallback):
    """Subtracts from each advantage the change in value that the wind and the clock alone would have made.

    No action changes that part, so the gradient stays unbiased and is less noisy (Mao et al., 2019). This is the one
    departure from the library's PPO.
    """

    def __init__(self, envs: VectorLearningWrapper) -> None:
        super().__init__()
        parts = envs.model.task.parts
        self._controlled = envs.inputs.depending_on(slice(parts["step"].stop, parts.disturbance.start))

    def _on_rollout_start(self) -> None:
        self.baselines: list[np.ndarray] = []

    @torch.no_grad()
    def _on_step(self) -> bool:
        unmoved = self.locals["new_obs"].copy()
        for index in np.flatnonzero(self.locals["dones"]):
            unmoved[index] = self.locals["infos"][index]["terminal_observation"]
        unmoved[:, self._controlled] = self.locals["obs_tensor"].numpy()[:, self._controlled]
        ppo = self.locals["self"]
        change = ppo.gamma * ppo.policy.predict_values(torch.from_numpy(unmoved)) - self.locals["values"]
        self.baselines.append(change.numpy().ravel())
        return True

    def _on_rollout_end(self) -> None:
        self.locals["rollout_buffer"].advantages -= np.array(self.baselines)
