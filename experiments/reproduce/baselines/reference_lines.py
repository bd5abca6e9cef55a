"""The costs of the planner and of the optimum on the validation days, which learning curves show as level lines."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import agents
from agents.learning.experience.days import make_days, validation_costs
from grid_env import BudgetError, InputError, Model

MAX_LINE_SECONDS = 60.0
_ALLOWED_LAG = 0.1  # the share of all its time by which an agent may fall behind an even pace


class _PacedAgent:
    """Stops an agent that would take too long over the day, as soon as its pace shows that."""

    def __init__(self, agent: Any, steps: int, max_seconds: float) -> None:
        self._agent = agent
        self._max_seconds = max_seconds
        self._seconds_per_step = max_seconds / steps
        self._lag_seconds = 0.0
        self._is_warm = False

    def act_batch(self, obs: Any, info: dict[str, Any]) -> Any:
        if not self._is_warm:  # compiling and solving are done once, and are not the agent's pace
            first_info = {key: value[0] for key, value in info.items()}
            self._agent.act(obs[0], first_info)
            self._is_warm = True
        started = time.process_time()
        actions = self._agent.act_batch(obs, info)
        self._lag_seconds += time.process_time() - started - self._seconds_per_step
        if self._lag_seconds > _ALLOWED_LAG * self._max_seconds:
            raise BudgetError(f"it would take more than {self._max_seconds:g} s on the validation days")
        return actions


def reference_costs(
    model: Model, days: int, seconds: float = MAX_LINE_SECONDS
) -> tuple[dict[str, float], list[str]]:
    """Return the mean costs of the planner and the optimal policy on the validation days, and why any is missing.

    The planner needs levels, so beside a continuous learner it plays on the scenario's fixed grid.
    """
    costs = {}
    left_out = []
    builders: dict[str, Callable[[Model], Any]] = {"tree:horizon=1": partial(agents.TreePlanner, horizon=1)}
    if model.source.plan_repeats:
        builders["optimal"] = agents.Optimal
    else:
        left_out.append("No line for optimal: it would have to be solved for each validation day")
    for name, build in builders.items():
        takes_model = model.mask_size > 0 or name == "optimal"
        label = name if takes_model else f"{name}, {model.levels} levels"
        try:
            played = model if takes_model else Model(model.scenario)
            agent = _PacedAgent(build(played), model.steps, seconds)
            costs[label] = float(validation_costs(make_days(played, days), agent).mean())
        except InputError as error:
            left_out.append(f"No line for {name}: {error}")
    return costs, left_out
