"""What a score is measured on. A change to anything here, or to how a score is defined, needs a new `VERSION`."""

from collections.abc import Iterable
from dataclasses import dataclass

from grid_env import InputError
from grid_env._util.arguments import one_of
from grid_env.catalogue.tasks import CONTINUOUS_TASKS

VERSION = 1
BUDGETS = (1_000_000, 20_000_000)  # of steps, for each task and seed
SEEDS = 5
DAYS_SEED = 0  # test day i is the episode of `reset(seed=i)`
LARGE_TASK = "GridBalanceRTS-v1"  # it has no optimum, so its reference is the lower bound
TAUGHT = "distilled"  # the built-in learner that learns from a teacher's labels, and not from steps

_TEST_DAYS = {
    "GridBalance-v0": 2000,
    "GridBalanceScarce-v0": 2000,
    "GridBalanceTwoBatteries-v0": 2000,
    "GridBalanceCongested-v0": 2000,
    "GridBalanceYear-v0": 200,
    "GridBalanceYearCongested-v0": 200,
    LARGE_TASK: 500,
}
_CONTINUOUS_IDS = {task: continuous for continuous, task in CONTINUOUS_TASKS.items()}
SUITES = {
    "discrete": tuple(_TEST_DAYS),
    "continuous": tuple(_CONTINUOUS_IDS[task] for task in _TEST_DAYS),
}
ALL_TASKS = (*SUITES["discrete"], *SUITES["continuous"])


@dataclass(frozen=True)
class Conditions:
    """What one run measures. An agent that is not trained has no budget, and one seed."""

    tasks: tuple[str, ...]  # of one suite, in its order
    budget: int | None = None
    seeds: int = 1
    episodes: int | None = None  # the most days of each task

    @property
    def suite(self) -> str:
        """The name of the suite to which the tasks belong."""
        return suite_of(self.tasks[0])

    @property
    def is_partial(self) -> bool:
        """Whether some of the suite's tasks are left out."""
        return self.tasks != SUITES[self.suite]

    def days(self, task: str) -> int:
        """Return how many of a task's test days are played, from the first on."""
        return min(num_test_days(task), self.episodes or num_test_days(task))

    def departures(self) -> list[str]:
        """Return a sentence for each way in which these conditions differ from the protocol's."""
        departures = []
        if self.is_partial:
            departures.append(
                f"It covers {len(self.tasks)} of the {len(SUITES[self.suite])} tasks, so its score is partial."
            )
        if any(self.days(task) < num_test_days(task) for task in self.tasks):
            departures.append(f"It plays at most {self.episodes:,} of each task's test days.")
        if self.budget is None:
            return departures
        if self.budget not in BUDGETS:
            budgets = " or ".join(f"{budget:,}" for budget in BUDGETS)
            departures.append(f"Its budget is {self.budget:,} steps, and not {budgets}.")
        if self.seeds != SEEDS:
            departures.append(f"Its number of seeds is {self.seeds}, and not {SEEDS}.")
        return departures


def suite_of(task: str) -> str:
    """Return the name of the suite that holds a task."""
    return "continuous" if task in CONTINUOUS_TASKS else "discrete"


def discrete_id(task: str) -> str:
    """Return the id of a task's discrete twin, or the id itself if it is discrete."""
    return CONTINUOUS_TASKS.get(task, task)


def continuous_id(task: str) -> str:
    """Return the id of a task's continuous twin, or the id itself if it is continuous."""
    return _CONTINUOUS_IDS.get(task, task)


def short_name(task: str) -> str:
    """Return a task's name for the head of a table, which is the same in both suites."""
    return discrete_id(task).removeprefix("GridBalance").removesuffix("-v0") or "v0"


def num_test_days(task: str) -> int:
    """Return the number of a task's test days."""
    return _TEST_DAYS[discrete_id(task)]


def has_optimum(task: str) -> bool:
    """Return whether a task's reference is its optimum, and not a lower bound."""
    return discrete_id(task) != LARGE_TASK


def step_limit(budget: int) -> int:
    """Return the most steps that a learner may take. Its last rollout may pass the budget by a tenth."""
    return budget + budget // 10


def chosen_tasks(names: Iterable[str], continuous: bool) -> tuple[str, ...]:
    """Return the named tasks in their suite's order, or the whole suite if none is named.

    With `continuous`, a discrete id stands for its continuous twin.
    """
    tasks = {one_of("task", name, ALL_TASKS) for name in names}
    if continuous:
        tasks = {continuous_id(task) for task in tasks or SUITES["discrete"]}
    suites = {suite_of(task) for task in tasks} or {"discrete"}
    if len(suites) > 1:
        raise InputError("task: names both discrete and continuous ids, and a score is of one suite")
    suite = SUITES[suites.pop()]
    return tuple(task for task in suite if task in tasks) or suite
