"""How any agent is measured on one task: it plays the days, and the optimum's values take their luck out."""

import hashlib
from dataclasses import replace

from agents import Advantages
from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.stages import Entrant, Pipeline
from experiments.scoring.protocol import continuous_id, discrete_id, has_optimum, short_name
from experiments.workers.failures import AgentError
from experiments.workers.runner import Runner, WorkItem
from grid_env import Model

_ENERGY_CELLS = 64  # the values of both Year tasks' test days then fit into the cache's default limit


def coarse_advantages(day_model: Model) -> Advantages:
    """Return a day's advantages under values that are quick to solve, small to keep, and the same in both suites.

    Adjusted costs have the right mean under any values, and coarse ones only leave a little more noise in them.
    """
    with_levels = day_model.with_actions("fixed")
    resolution_mwh = float(day_model.grid.capacity_mwh.max()) / _ENERGY_CELLS
    return Advantages(with_levels, day_model.action_grid, resolution_mwh=resolution_mwh)


def name_by_actions(judging: WorkItem) -> str:
    """Return a name for an item of `judge_days` that only the same days and actions have."""
    _, days, actions, *_ = judging.arguments
    return f"days {days.numbers} of {hashlib.sha256(actions.tobytes()).hexdigest()}"


class TaskPipeline(Pipeline):
    """The pipeline of one of the protocol's tasks. Those of several tasks can share a runner."""

    day_advantages = staticmethod(coarse_advantages)
    explains_gap = False

    def __init__(self, task: str, runner: Runner) -> None:
        super().__init__(Model(task), runner)
        self.task = task

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """Return the item with the task in its owner's name, so that a failure here leaves the other tasks alone."""
        bar = item.bar and f"{short_name(self.task)}: {item.bar}"
        name = name_by_actions(item) if item.function is worker.judge_days else item.name
        return replace(item, owner=self.owner_here(item.owner), name=name, bar=bar)

    def owner_here(self, owner: str) -> str:
        """Return the name under which the runner knows an owner's work on this task."""
        return f"{owner} on {self.task}"

    def play_agent(self, spec: AgentSpec, days: EvaluationDays) -> Entrant:
        """Play an agent's days. One whose actions are not the task's fails, since the reference is not its own."""
        entrant = Entrant(self, spec, days)
        self.runner.run([entrant.check])
        if entrant.ok:
            action_grid = str(self.runner.record(entrant.check)["action_grid"])
            if action_grid != self.model.action_grid:
                message = self._other_actions(action_grid)
                self.runner.failures[entrant.check.owner] = AgentError(message, refused=True)
        self.play([entrant], judged=has_optimum(self.task))
        return entrant

    def failure_of(self, entrant: Entrant) -> AgentError:
        """Return why an entrant is not `ok`."""
        return self.runner.failures[entrant.check.owner]

    def _other_actions(self, action_grid: str) -> str:
        twins = {"fixed": discrete_id(self.task), "continuous": continuous_id(self.task)}
        advice = f"; score it on {twins[action_grid]}" if action_grid in twins else ""
        return f"it acts on the {action_grid} action grid, and this task has the {self.model.action_grid} one{advice}"
