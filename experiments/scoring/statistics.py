"""Scores, and their 95% intervals from a bootstrap over seeds and days that keeps the tasks apart."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from experiments.scoring.protocol import ALL_TASKS
from grid_env._util.array_types import Floats

DRAWS = 2000
_WORST_DAY_WEIGHT = 0.5  # for a count of failures, this makes the interval that of Jeffreys
_LEAST_COST = 1e-9  # in Hz·h; the adjusted costs of a few days can be negative
_MOST_WIDENING = 30.0  # of the logarithm of a score, so that nothing overflows


class Estimate(NamedTuple):
    """A figure, and what each draw of the bootstrap makes of it."""

    value: float
    draws: Floats  # [DRAWS]

    def interval(self) -> list[float]:
        """Return the 95% interval. It always holds the figure itself."""
        low, high = np.quantile(self.draws, [0.025, 0.975]).tolist()
        return [min(low, self.value), max(high, self.value)]

    def minus(self, other: "Estimate") -> "Estimate":
        """Return the difference from a figure whose draws have weighted the days alike."""
        return Estimate(self.value - other.value, self.draws - other.draws)


class TaskScores(NamedTuple):
    """The score of one task, and that of each seed's agent."""

    score: Estimate
    by_seed: Floats  # [seeds]
    draws_by_seed: Floats  # [DRAWS, seeds]


def score_task(cost: Floats, reference: Floats, *, task: str, entry: int = 0) -> TaskScores:
    """Return the scores of costs, as [seeds, days], against the reference's cost on the same days.

    All draws for the same `task` weight its days alike, so that two entries' scores are paired. Their seeds are drawn
    apart if their numbers `entry` differ.
    """
    task_number = ALL_TASKS.index(task)
    reference_draws, cost_draws = _mean_costs_over_days(cost, reference, task_number)
    generator = np.random.default_rng([task_number, entry, 1])
    num_seeds = len(cost)
    drawn_seeds = generator.integers(num_seeds, size=(DRAWS, num_seeds))
    drawn_costs = np.take_along_axis(cost_draws, drawn_seeds, axis=1)
    over_days = reference_draws / cost_draws.mean(axis=1)
    over_both = reference_draws / drawn_costs.mean(axis=1)
    widened = _widened(over_days, over_both, num_seeds, generator)

    mean_costs = np.maximum(cost.mean(axis=1), _LEAST_COST)
    return TaskScores(
        score=Estimate(float(reference.mean() / mean_costs.mean()), widened),
        by_seed=reference.mean() / mean_costs,
        draws_by_seed=(reference_draws * widened / over_both)[:, None] / drawn_costs,
    )


def mean_over_tasks(estimates: list[Estimate]) -> Estimate:
    """Return the mean of a figure of each task."""
    values = [estimate.value for estimate in estimates]
    draws = [estimate.draws for estimate in estimates]
    return Estimate(float(np.mean(values)), np.mean(draws, axis=0))


def interquartile_mean(tasks: list[TaskScores]) -> Estimate:
    """Return the mean of the middle half of all seeds' scores on all tasks."""
    from scipy.stats import trim_mean  # here, so that workers do not load SciPy's statistics

    scores, draws = _pooled(tasks)
    return Estimate(float(trim_mean(scores, 0.25)), trim_mean(draws, 0.25, axis=1))


def share_above(tasks: list[TaskScores], threshold: float) -> Estimate:
    """Return a point of the performance profile: the share of all seeds' scores on all tasks above a threshold."""
    scores, draws = _pooled(tasks)
    return Estimate(float(np.mean(scores > threshold)), np.mean(draws > threshold, axis=1))


def _pooled(tasks: list[TaskScores]) -> tuple[Floats, Floats]:
    return np.hstack([task.by_seed for task in tasks]), np.hstack([task.draws_by_seed for task in tasks])


def _mean_costs_over_days(cost: Floats, reference: Floats, task: int) -> tuple[Floats, Floats]:
    """Return the reference's mean as [DRAWS], and each seed's as [DRAWS, seeds], under random weights of the days.

    A sample usually holds too few of the rare days that cost most. So the worst day gets a further half weight.
    """
    weights = _day_weights(task, len(reference))
    excess = cost.mean(axis=0) * reference.mean() - reference * cost.mean()
    days = np.append(np.arange(len(reference)), excess.argmax())
    means = np.maximum(weights @ np.vstack([reference, cost]).T[days], _LEAST_COST)
    return means[:, 0], means[:, 1:]


@lru_cache(8)
def _day_weights(task: int, num_days: int) -> Floats:
    """Return the weights of the Bayesian bootstrap as [DRAWS, days + 1]. The last column is for the worst day."""
    concentration = np.append(np.ones(num_days), _WORST_DAY_WEIGHT)
    return np.random.default_rng([task, num_days]).dirichlet(concentration, DRAWS)


def _widened(over_days: Floats, over_both: Floats, num_seeds: int, generator: np.random.Generator) -> Floats:
    """Return the draws over days and seeds, with the part that the seeds cause as wide as Student's t has it.

    A few seeds tell little of their own spread, which a plain bootstrap takes as known. The widening never takes a
    score past 1.
    """
    if num_seeds == 1:
        return over_both
    factors = np.sqrt(num_seeds / generator.chisquare(num_seeds - 1, DRAWS))
    shifts = np.clip(factors * np.log(over_both / over_days), -_MOST_WIDENING, _MOST_WIDENING)
    return np.minimum(over_days * np.exp(shifts), np.maximum(over_both, 1.0))
