"""What a learner meets in training: varied starts, and rewards of a size that suits a network."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.learning.days import Shield, make_days, training_seed
from agents.learning.settings import Settings
from agents.learning.vec_env import SB3VecEnv
from agents.rules import Idle
from grid_env import Model

_SAMPLE_DAYS = 32
_FIRST_STARTS = 128
_ERROR_SPREAD = 2.5


def worst_step_cost(model: Model) -> float:
    """In Hz·h. A violation costs this for each step that the day had left."""
    scenario = model.scenario
    return len(scenario.nodes) * scenario.frequency_limit_hz * scenario.step_seconds / 3600


def typical_step_cost(model: Model) -> float:
    """What a step without a violation costs `idle`, in Hz·h, and at least a hundredth of the worst."""
    envs, idle = make_days(model, _SAMPLE_DAYS), Idle(model)
    _, info = envs.reset(seed=training_seed(0))
    total, count, ended = 0.0, 0, np.zeros(_SAMPLE_DAYS, np.bool_)
    while not ended.all():
        info["state"].vector[ended, 0] = 0  # an agent refuses a state at the end of the day
        _, rewards, ended, _, info = envs.step(idle.act_batch(np.empty(0, np.float32), info))
        total, count = total - rewards[~ended].sum(), count + int((~ended).sum())
    return max(total / max(count, 1), worst_step_cost(model) / 100)


class TrainingEnv(SB3VecEnv):
    """Rewards are scaled so that `idle`'s typical return is `reward_scale`, on any grid and at any discount.

    A violation stands for the worst cost in every step left. Here those steps are discounted like any
    others: failing still never pays, and one failure no longer drowns a batch of ordinary steps.
    """

    def __init__(self, model: Model, settings: Settings, seed: int, shield: Shield) -> None:
        super().__init__(make_days(model, settings.num_envs, shield))
        self._model, self._exploring_starts, self._first_seed = model, settings.exploring_starts, seed
        self._generator = np.random.default_rng(training_seed(seed))
        self._start_steps = np.flatnonzero(np.isfinite(model.planned_angle_rad[:-1, 0]))
        discounts = settings.gamma ** np.arange(model.steps)
        self._reward_gain = settings.reward_scale / (typical_step_cost(model) * discounts.sum())
        self._penalty = worst_step_cost(model) * np.cumsum(discounts)[::-1]  # by the step that failed

    def reset(self) -> NDArray[np.float32]:
        """The first days begin at all hours, or every batch would hold a single time of day."""
        self.seed(training_seed(self._first_seed))
        observations = super().reset()
        groups = np.arange(self.num_envs) % _FIRST_STARTS
        for group in np.unique(groups):
            observations = self._restart(groups == group, self._random_start())
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        for index in ended.nonzero()[0].tolist():
            if infos[index]["violation"]:
                rewards[index] = -self._penalty[int(self.batch_info["state"].vector[index, 0]) - 1]
        return observations, rewards * np.float32(self._reward_gain), ended, infos

    def _next_start(self) -> dict[str, Any]:
        return self._random_start() if self._generator.random() < self._exploring_starts else {}

    def _random_start(self) -> dict[str, Any]:
        """Any hour and any charge, and a wider error than the chain's.

        Large errors are rare and cost the most. Met at their own rate, they come too late: by then a
        learner has stopped trying the strongest actions.
        """
        step = int(self._generator.choice(self._start_steps))
        day = training_seed(self._first_seed) + int(self._generator.integers(2**31, 2**32))
        return {
            "step": step,
            "soc": self._generator.random(len(self._model.scenario.batteries)),
            "wind_error_mw": self._model.sample_wind(day)[-1:] * self._generator.uniform(1, _ERROR_SPREAD),
        }
