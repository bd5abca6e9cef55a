"""What is measured, and on how many days."""

import math
from dataclasses import dataclass, replace

from agents.learning.settings import ALGORITHMS, LEARNERS
from agents.learning.shipped import SHIPPED
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import FORESIGHT
from grid_env import TASKS, load_scenario
from grid_env.catalogue.tasks import BUILT_IN_CODE

# The two kinds of days, under their keys in results.json.
SAMPLED = "chain"
MEASURED = "measured"

OPTIMAL = "optimal"
BASELINES = ("idle", "random", "greedy", "tree:horizon=1", "tree:horizon=3", "mpc", "search", OPTIMAL)
# The trees that value their leaves as a learner does, each with that learner. They have the learner's seeds.
TREES_WITH_LEAVES = {f"tree:horizon=3,leaf={name}": name for name in ("post-decision", "distilled")}
ALL_AGENTS = (*BASELINES, *LEARNERS, *TREES_WITH_LEAVES, FORESIGHT)
# The package's trained policies, each with its learner. They are measured only if they are chosen.
SHIPPED_POLICIES = {f"{learner}:pretrained=true": learner for learner in SHIPPED}
CHOOSABLE_AGENTS = (*ALL_AGENTS, *SHIPPED_POLICIES)

# A task that is built in code has no optimum to measure by.
SMALL_TASKS = tuple(task for task, scenario in TASKS.items() if scenario not in BUILT_IN_CODE)
CONGESTED_TASKS = ("GridBalanceCongested-v0", "GridBalanceYearCongested-v0")

# Where `verify` is quick enough to run for every policy, and the agents that it is run for there.
VERIFIED_TASKS = ("GridBalance-v0",)
VERIFIED_BASELINES = ("greedy", "tree:horizon=1", "tree:horizon=3", OPTIMAL)

# What each agent may know, from the least to the most. Only agents of one group compete on equal terms.
KNOWLEDGE = {
    "Rules": ("idle", "random", "greedy"),
    "Learn from steps": ALGORITHMS,
    "Learns from steps and the battery's arithmetic": ("post-decision",),
    "Plan with the model": ("tree", "mpc", "search"),
    "Learn from the optimum": ("distilled", "tree:horizon=3,leaf=distilled"),
    "Shipped policies": tuple(SHIPPED_POLICIES),
    "Knows the future": (FORESIGHT,),
}

# The most days that a slow agent plays, and the tasks on which that differs.
_MOST_DAYS = {"mpc": 100, "search": 500, "random": 500, FORESIGHT: 500}
_MOST_DAYS |= dict.fromkeys(TREES_WITH_LEAVES, 100)
_MOST_DAYS_ON_TASK = {task: dict.fromkeys(TREES_WITH_LEAVES, 200) for task in CONGESTED_TASKS}
_MOST_DAYS_ON_TASK["GridBalanceTwoBatteries-v0"] = {
    "tree:horizon=3": 500,
    FORESIGHT: 50,
    **dict.fromkeys(TREES_WITH_LEAVES, 50),
}
_MOST_DAYS_OF_A_YEAR = 400  # where each day is new, the optimum is solved for each


@dataclass(frozen=True)
class Scope:
    """Which tasks and agents are measured, with how many seeds and days."""

    tasks: tuple[str, ...] = SMALL_TASKS
    agents: tuple[str, ...] = ALL_AGENTS
    seeds: int = 5
    episodes: int = 2000
    steps: int | None = None  # of training; None for each learner's own
    one_seed: tuple[str, ...] = ()  # the agents that are measured with the first seed alone
    sampled_days: int | None = None  # None for `episodes`

    def on(self, task: str) -> "Scope":
        """Return the scope on one task.

        It leaves out a shipped policy that the task does not have. Unless agents were chosen, it also leaves out a
        learner that refuses the task, and gives the slowest agents one seed.
        """
        refusing = {learner for learner, tasks in SHIPPED.items() if task not in tasks}
        if self.agents != ALL_AGENTS:
            agents = tuple(agent for agent in self.agents if SHIPPED_POLICIES.get(agent) not in refusing)
            return replace(self, agents=agents)
        agents = tuple(agent for agent in self.agents if _learner_behind(agent) not in refusing)
        slowest = list(TREES_WITH_LEAVES)
        if task in CONGESTED_TASKS:
            slowest += [algorithm for algorithm in ALGORITHMS if algorithm != "ppo"]
        return replace(self, agents=agents, one_seed=tuple(slowest))

    def seeds_of(self, agent: str) -> range:
        """Return the seeds with which a learner, or a tree with its values, is measured."""
        return range(1 if agent in self.one_seed else self.seeds)

    @property
    def learners(self) -> tuple[str, ...]:
        """The agents that must be trained first."""
        needed = (_learner_behind(agent) for agent in self.agents)
        return tuple(dict.fromkeys(learner for learner in needed if learner is not None))


def _learner_behind(agent: str) -> str | None:
    """Return the learner whose training an agent needs, if it needs one."""
    return agent if agent in LEARNERS else TREES_WITH_LEAVES.get(agent)


def knowledge_of(agent: str) -> str:
    """Return the heading of an agent's group. An agent that is not listed with its options goes by its bare name."""
    groups: dict[str, str] = {}
    for group, names in KNOWLEDGE.items():
        groups |= dict.fromkeys(names, group)
    bare_name = agent.partition(":")[0]
    return groups.get(agent) or groups[bare_name]


def days_for(agent: str, task: str, days: EvaluationDays) -> EvaluationDays:
    """Return the days that an agent plays. A slow one gets the first sampled days, or measured ones of all seasons."""
    limits = _MOST_DAYS | _MOST_DAYS_ON_TASK.get(task, {})
    most = limits.get(agent, len(days))
    if load_scenario(TASKS[task]).year:
        most = min(most, _MOST_DAYS_OF_A_YEAR)
    if days.error_mw is None:
        return days.part(0, most)
    spacing = math.ceil(len(days) / most)
    return days.part(0, len(days), spacing)
