"""Which baselines there are, on which tasks, and what each may know."""

from dataclasses import dataclass

from experiments.scoring.protocol import ALL_TASKS, BUDGETS, SEEDS, SUITES, Conditions, has_optimum

_SMALL_BUDGET, _LARGE_BUDGET = BUDGETS
_DISCRETE = SUITES["discrete"]
_SMALL = tuple(task for task in _DISCRETE if has_optimum(task))
_ONE_BATTERY = tuple(task for task in _SMALL if "TwoBatteries" not in task)
_WITH_OPTIMUM = tuple(task for task in ALL_TASKS if has_optimum(task))

# Only the baselines of one group compete on equal terms.
_RULES = "Rules"
_FROM_STEPS = "Learn from 1 million steps"
_WITH_ARITHMETIC = "Learns from 1 million steps and the battery's arithmetic"
_FROM_MORE_STEPS = "Learns from 20 million steps"
_PLANNERS = "Plan with the model"
_SHIPPED = "Shipped policies, outside the budgets"


@dataclass(frozen=True)
class Baseline:
    """An agent, or with a budget a learner, and the tasks that it can play."""

    name: str  # of its folder in the store
    agent: str  # as it is written to be scored
    group: str
    tasks: tuple[str, ...]
    budget: int | None = None
    seeds: int = 1
    episodes: int | None = None  # the most days of a task that has an optimum, for one that is slow

    def days(self, task: str) -> int:
        """Return how many of a task's test days it plays. Without an optimum to adjust their costs, it needs all."""
        episodes = self.episodes if has_optimum(task) else None
        return Conditions((task,), episodes=episodes).days(task)


_LISTED = (
    Baseline("idle", "idle", _RULES, ALL_TASKS),
    Baseline("random", "random", _RULES, ALL_TASKS),
    Baseline("greedy", "greedy", _RULES, ALL_TASKS),
    Baseline("relief", "relief", _RULES, ALL_TASKS),
    Baseline("ppo", "ppo", _FROM_STEPS, ALL_TASKS, _SMALL_BUDGET, SEEDS),
    Baseline("ppo-without-aids", "ppo:aids=false", _FROM_STEPS, ALL_TASKS, _SMALL_BUDGET, SEEDS),
    Baseline("dqn", "dqn", _FROM_STEPS, _SMALL, _SMALL_BUDGET, SEEDS),
    Baseline("sac", "sac", _FROM_STEPS, SUITES["continuous"], _SMALL_BUDGET, SEEDS),
    Baseline("post-decision", "post-decision", _WITH_ARITHMETIC, _ONE_BATTERY, _SMALL_BUDGET, SEEDS),
    Baseline("ppo-20m", "ppo", _FROM_MORE_STEPS, _DISCRETE, _LARGE_BUDGET, seeds=3),
    Baseline("tree", "tree:horizon=3", _PLANNERS, _SMALL),
    Baseline("mpc", "mpc", _PLANNERS, ALL_TASKS, episodes=200),
    # With continuous actions `search` would still try only the scenario's levels.
    Baseline("search", "search", _PLANNERS, _DISCRETE, episodes=500),
    Baseline("optimal", "optimal", _PLANNERS, _WITH_OPTIMUM),
    Baseline("shipped-ppo", "ppo:pretrained=true", _SHIPPED, _DISCRETE),
    Baseline("shipped-post-decision", "post-decision:pretrained=true", _SHIPPED, _ONE_BATTERY),
    Baseline("shipped-distilled", "distilled:pretrained=true", _SHIPPED, _DISCRETE),
)
BASELINES = {baseline.name: baseline for baseline in _LISTED}


def group_of_others(budget: int | None) -> str:
    """Return the group of an entry that is none of ours, and of which we know only its budget."""
    return "Other agents, outside the budgets" if budget is None else f"Other learners, with {budget:,} steps"
