"""What is measured, and on how many days."""

import math
from dataclasses import dataclass, replace

from agents.learning.settings import ALGORITHMS, LEARNERS
from agents.learning.shipped import SHIPPED
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import FORESIGHT
from grid_env import TASKS, load_scenario
from grid_env.catalogue.tasks import BUILT_IN_CODE

OPTIMAL = "optimal"
BASELINES = ("idle", "random", "greedy", "tree:horizon=1", "tree:horizon=3", "mpc", "search", OPTIMAL)
# Each seed of these plays with the values of that seed of the learner.
TREES_WITH_LEAVES = {f"tree:horizon=3,leaf={name}": name for name in ("post-decision", "distilled")}
CONGESTED_TASKS = ("GridBalanceCongested-v0", "GridBalanceYearCongested-v0")

# What each agent may know, from the least to the most. Only agents of one group compete on equal terms.
KNOWLEDGE = {
    "Rules": ("idle", "random", "greedy"),
    "Learn from steps": ALGORITHMS,
    "Learns from steps and the battery's arithmetic": ("post-decision",),
    "Plan with the model": ("tree", "mpc", "search"),
    "Learn from the optimum": ("distilled", "tree:horizon=3,leaf=distilled"),
    "Knows the future": (FORESIGHT,),
}

# The most days for those that are slow, on every task or on one.
_FEWER_DAYS: dict[tuple[str, str | None], int] = {
    ("mpc", None): 200,
    ("search", None): 500,
    ("random", None): 500,
    **{(name, None): 100 for name in TREES_WITH_LEAVES},
    **{(name, task): 200 for name in TREES_WITH_LEAVES for task in CONGESTED_TASKS},
    **{(name, "GridBalanceTwoBatteries-v0"): 50 for name in (*TREES_WITH_LEAVES, FORESIGHT)},
    ("tree:horizon=3", "GridBalanceTwoBatteries-v0"): 500,
    (FORESIGHT, None): 500,
}
_NEW_DAYS = 400  # where each day is new, the optimum is solved for each
# Where `verify` is quick enough to run for every policy, and the agents that it is run for there.
VERIFIED_TASKS = ("GridBalance-v0",)
VERIFIED_BASELINES = ("greedy", "tree:horizon=1", "tree:horizon=3", OPTIMAL)


@dataclass(frozen=True)
class Plan:
    """Which tasks and agents are measured, with how many seeds and days."""

    # A task that is built in code has no optimum to measure by.
    tasks: tuple[str, ...] = tuple(task for task in TASKS if TASKS[task] not in BUILT_IN_CODE)
    agents: tuple[str, ...] = (*BASELINES, *LEARNERS, *TREES_WITH_LEAVES, FORESIGHT)
    seeds: int = 5
    episodes: int = 2000
    steps: int | None = None  # of training; None for each learner's own
    one_seed: tuple[str, ...] = ()  # the agents that are measured with the first seed alone

    def on(self, task: str) -> "Plan":
        """The default plan leaves out a learner that refuses the task, and gives the slowest agents one seed."""
        if self.agents != Plan.agents:
            return self
        refusing = {name for name, tasks in SHIPPED.items() if task not in tasks}
        return replace(
            self,
            agents=tuple(name for name in self.agents if TREES_WITH_LEAVES.get(name, name) not in refusing),
            one_seed=(*TREES_WITH_LEAVES, *(ALGORITHMS[1:] if task in CONGESTED_TASKS else ())),
        )

    def seeds_of(self, agent: str) -> range:
        """The seeds with which a learner, or a tree with its values, is measured."""
        return range(1 if agent in self.one_seed else self.seeds)

    @property
    def learners(self) -> tuple[str, ...]:
        """The agents that must be trained first."""
        needed = (TREES_WITH_LEAVES.get(agent, agent) for agent in self.agents)
        return tuple(dict.fromkeys(agent for agent in needed if agent in LEARNERS))


def knowledge_of(agent: str) -> str:
    """The heading of an agent's group."""
    groups = {name: group for group, names in KNOWLEDGE.items() for name in names}
    return groups.get(agent) or groups[agent.partition(":")[0]]


def days_for(agent: str, task: str, days: EvaluationDays) -> EvaluationDays:
    """All the days, or for a slow agent the chain's first, or measured ones spread over the seasons."""
    most = _FEWER_DAYS.get((agent, task), _FEWER_DAYS.get((agent, None), len(days)))
    if load_scenario(TASKS[task]).year:
        most = min(most, _NEW_DAYS)
    if days.error_mw is None:
        return days.part(0, most)
    return days.part(0, len(days), math.ceil(len(days) / most))
