"""The one departure from the library's PPO, which the hyperparameter `wind_baseline` switches on."""

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from grid_env import VectorLearningWrapper


class WindBaseline(BaseCallback):
    """Subtracts from each advantage the change in value that the wind and the clock alone would have made.

    No action changes that part, so the gradient stays unbiased and is less noisy (Mao et al., 2019).
    """

    def __init__(self, envs: VectorLearningWrapper) -> None:
        super().__init__()
        layout = envs.model.layout
        self._controlled = envs.inputs.depending_on(slice(layout.frequency.start, layout.energy.stop))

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
