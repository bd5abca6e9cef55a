"""What a learner of Stable-Baselines3 meets in training."""

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformObservation
from numpy.typing import NDArray

from agents.learning.encoding import Encoding
from agents.learning.network import RAMP_LIMIT
from agents.learning.settings import Settings
from agents.learning.validation import Shield, make_days, training_seed
from agents.learning.vec_env import SB3VecEnv
from grid_env import Model, VectorLearningWrapper
from grid_env.wrappers.aids import typical_step_cost as typical_step_cost
from grid_env.wrappers.aids import worst_step_cost as worst_step_cost
from grid_env.wrappers.learning import OPTION_NAMES

_FIRST_STARTS = 128


class TrainingEnv(SB3VecEnv):
    """The training days behind `VectorLearningWrapper`, with a learner's settings."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        seed: int,
        shield: Shield,
        encoding: Encoding | None = None,
        stage: int = 0,
        lean: bool = False,
    ) -> None:
        days = make_days(model, settings.num_envs, shield, lean=lean)
        options = settings.model_dump(include=set(OPTION_NAMES) - {"ramps", "line_ramps", "hide"})
        self.aids = VectorLearningWrapper(days, exploring_steps=None, even_errors=False, **options)
        super().__init__(
            _with_ramps(self.aids, encoding) if encoding and len(encoding.ramps[1]) else self.aids
        )
        self._first_seed = training_seed(seed, stage)

    def reset(self) -> NDArray[np.float32]:
        """The first days begin at all hours, or every batch would hold a single time of day."""
        self.seed(self._first_seed)
        observations = super().reset()
        groups = np.arange(self.num_envs) % _FIRST_STARTS
        for group in np.unique(groups):
            observations = self._restart(groups == group, self.aids.starts.explore())
        return observations


def _with_ramps(envs: VectorEnv, encoding: Encoding) -> VectorEnv:
    """Each ramp reads only values that have a gain, so the scaled observation gives it too."""
    gain, (weights, biases) = np.array(encoding.inputs.gain), encoding.ramps
    weights = (weights / np.where(gain, gain, 1)[:, None]).astype(np.float32)

    def extend(obs: NDArray[np.float32]) -> NDArray[np.float32]:
        ramps = (obs[:, : len(gain)] @ weights + biases).clip(-RAMP_LIMIT, RAMP_LIMIT)
        return np.hstack([obs, ramps], dtype=np.float32)

    size = len(gain) + 2 * encoding.inputs.harmonics + len(biases)
    return TransformObservation(envs, extend, single_observation_space=spaces.Box(-np.inf, np.inf, (size,)))
