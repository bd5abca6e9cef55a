"""The variants of PPO against their exact answers.

`python -m experiments.reproduce.scripts.variants` prints the rows of the tables.
"""

import numpy as np

from agents import Agent, Greedy, TradeOff, solve_day, verify
from agents.learning import train_lagrange, train_shared, train_weighted
from experiments.evaluation import evaluate
from grid_env import Model

_SEEDS, _LIMIT, _TEAM_DAYS = range(3), 0.01, 1000
_WEIGHTS, _MOST_WEIGHT = (0.0, 0.06, 0.1, 0.15), 0.2


def limited() -> None:
    """Each seed's verified figures, and its gap to the best policy that is as safe."""
    model = Model("GridBalance-v0")
    front = TradeOff(model, "failure")
    for seed in _SEEDS:
        trained = train_lagrange(model, _LIMIT, seed=seed)
        found = verify(model, trained.agent)
        best = front.under(max(found.failure_probability, front.least)).cost
        print(
            f"| {seed} | {found.failure_probability:.2%} | {found.expected_cost:.3f} | {best:.3f} "
            f"| {found.expected_cost / best - 1:+.0%} | {'yes' if trained.kept_limit else 'no'} |",
            flush=True,
        )


def weighted() -> None:
    """Each weight's least weighted sum, and each seed's verified sum above it."""
    model = Model("GridBalance-v0")
    trained = [train_weighted(model, "throughput", _MOST_WEIGHT, seed=seed) for seed in _SEEDS]
    for weight in _WEIGHTS:
        best = solve_day(model, throughput=weight).weighted_cost
        agents: list[Agent] = [*(agent_for(weight) for agent_for in trained), Greedy(model)]
        *seeds, greedy = (_weighted_sum(model, agent, weight) / best - 1 for agent in agents)
        print(f"| {weight:g} | {best:.3f} | {_spread(seeds)} | {greedy:+.1%} |", flush=True)


def shared() -> None:
    """The team's gap to the central optimum, beside that of `greedy`, which sees everything."""
    model = Model("GridBalanceTwoBatteries-v0")
    agents = [*(train_shared(model, seed=seed) for seed in _SEEDS), "greedy"]
    *seeds, greedy = (evaluate(agent, model, episodes=_TEAM_DAYS)["gap"].mean() for agent in agents)
    print(f"| {_spread(seeds)} | {greedy:+.1%} |", flush=True)


def _weighted_sum(model: Model, agent: Agent, weight: float) -> float:
    """A violation's throughput is charged in `verify` as it is in the optimum."""
    found = verify(model, agent)
    return found.expected_cost + weight * found.expected_throughput_mwh


def _spread(gaps: list[float]) -> str:
    return f"{np.mean(gaps):+.1%} ({min(gaps):+.1%} to {max(gaps):+.1%})"


if __name__ == "__main__":
    for table in (limited, weighted, shared):
        print(table.__name__)
        table()
