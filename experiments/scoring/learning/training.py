"""What a learner is handed: its task, budget and seed, and environments that count their steps."""

from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv

from experiments.scoring.learning.step_count import StepCount
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, ScenarioLike, load_scenario
from grid_env._util.seeds import agents_own_wind


@dataclass(frozen=True)
class Training:
    """One training of a learner that is being scored. `score` makes one for each task and seed.

    - `task`: the task's id.
    - `steps`: the budget, in steps of all environments together.
    - `seed`: the number of this training, from 0. Seed the learner with it.

    The environments of `make` and `make_vec` are the task's, with two differences. First, no seed gives a test day or
    a day of another training, nor on `GridBalanceRTS-v1` a test day's forecast. Second, they count their steps, and so
    do their copies, in any process of this machine. A step that would pass the budget by more than a tenth raises
    `BudgetError`, and the training then gets no score.
    """

    task: str
    steps: int
    seed: int
    _count: StepCount = field(repr=False)

    @property
    def steps_taken(self) -> int:
        """The number of steps that all its environments have taken so far."""
        return self._count.total()

    def make(self, **keywords: Any) -> gym.Env[Any, Any]:
        """Return one environment, as `gym.make(task, **keywords)` does."""
        return gym.make(self._spec(), **keywords)

    def make_vec(self, num_envs: int = 1, **keywords: Any) -> VectorEnv:
        """Return a batch of environments, as `gym.make_vec(task, num_envs, **keywords)` does.

        Each call of the native batch's `step` counts `num_envs` steps.
        """
        return gym.make_vec(self._spec(), num_envs, **keywords)

    def _spec(self) -> EnvSpec:
        """Return the task's specification with counted environments, so that all that is made from it is counted."""
        spec = gym.spec(self.task)
        counting = {
            "scenario": self.task,
            "count_file": self._count.path,
            "budget": self.steps,
            "training_seed": self.seed,
        }
        return replace(
            spec,
            entry_point=f"{__name__}:{CountedEnv.__name__}",
            vector_entry_point=f"{__name__}:{CountedVectorEnv.__name__}",
            kwargs=spec.kwargs | counting,
        )


class CountedEnv(GridBalanceEnv):
    """An environment for training, whose steps are counted and whose days are never test days."""

    def __init__(
        self, scenario: ScenarioLike, count_file: str, budget: int, training_seed: int, **keywords: Any
    ) -> None:
        with agents_own_wind(stream=training_seed):
            super().__init__(load_scenario(scenario).for_training(), **keywords)
        self._step_count = StepCount(count_file, budget)

    def step(self, action: Any) -> Any:
        """Count a step, and take it."""
        self._step_count.add(1)
        return super().step(action)


class CountedVectorEnv(GridBalanceVectorEnv):
    """The native batch of `CountedEnv`s."""

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike,
        count_file: str,
        budget: int,
        training_seed: int,
        **keywords: Any,
    ) -> None:
        keywords.pop("disable_env_checker", None)  # a keyword of `gym.make`; a batch has no checker
        with agents_own_wind(stream=training_seed):
            super().__init__(num_envs, load_scenario(scenario).for_training(), **keywords)
        self._step_count = StepCount(count_file, budget)

    def step(self, actions: Any) -> Any:
        """Count a step of each environment, and take it."""
        self._step_count.add(self.num_envs)
        return super().step(actions)
