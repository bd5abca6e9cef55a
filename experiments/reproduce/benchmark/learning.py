"""The speed of training."""

from collections.abc import Iterator
from functools import partial

from agents.learning import train
from agents.learning.settings import Settings
from agents.learning.trainer import resolve_settings
from experiments.reproduce.benchmark.timing import Row, race
from grid_env import GridBalanceEnv, LearningWrapper, Model

_STEPS = 2**17


def training() -> Iterator[Row]:
    """Time `ppo` on our vector environment against the same PPO on the library's loop over single environments."""
    model = Model("GridBalanceCongested-v0")
    least_validation = {"checkpoints": 1, "validation_days": 1}
    settings = resolve_settings("ppo", model, _STEPS, least_validation)
    our_seconds, their_seconds = race(
        partial(train, "ppo", model, steps=_STEPS, hyperparameters=least_validation),
        partial(_train_on_single_environments, model, settings),
        rounds=1,
    )
    work = "a step of training PPO on `GridBalanceCongested-v0`"
    rival = "the same on `DummyVecEnv`"
    yield Row.of_times(work, our_seconds / _STEPS, rival, their_seconds / _STEPS, at_least=2)


def _train_on_single_environments(model: Model, settings: Settings) -> None:
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import DummyVecEnv

    from agents.learning.algorithms.sb3_models import build_learner
    from agents.learning.algorithms.torch_settings import own_torch_settings

    def make() -> LearningWrapper:
        return LearningWrapper.for_task(GridBalanceEnv(model.scenario, info="none"))

    with own_torch_settings(0):
        learner = build_learner("ppo", model, DummyVecEnv([make] * settings.num_envs), settings, 0)
        learner.set_logger(Logger(None, []))
        learner.learn(_STEPS)
