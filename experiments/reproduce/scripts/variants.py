"""The variants of PPO against their exact answers.

`python -m experiments.reproduce.scripts.variants` prints the rows of the tables.
"""

import numpy as np

from agents import Agent, Greedy, TradeOff, solve_day, verify
from agents.learning import train_lagrange, train_shared, train_weighted
from experiments.evaluation import evaluate
from grid_env import Model

_SEEDS = range(3)
_FAILURE_LIMIT = 0.01
_THROUGHPUT_WEIGHTS = (0.0, 0.06, 0.1, 0.15)
_MOST_WEIGHT = 0.2
_TEAM_DAYS = 1000


def limited() -> None:
    """Print each seed's verified figures under a limit on failures, and its gap to the best policy that is as safe."""
    model = Model("GridBalance-v0")
    front = TradeOff(model, "failure")
    for seed in _SEEDS:
        trained = train_lagrange(model, _FAILURE_LIMIT, seed=seed)
        verified = verify(model, trained.agent)
        best_cost = front.under(max(verified.failure_probability, front.least)).cost
        _print_row(
            str(seed),
            f"{verified.failure_probability:.2%}",
            f"{verified.expected_cost:.3f}",
            f"{best_cost:.3f}",
            f"{verified.expected_cost / best_cost - 1:+.0%}",
            "yes" if trained.kept_limit else "no",
        )


def weighted() -> None:
    """Print for each weight the least weighted sum, and how far above it the seeds and `greedy` lie."""
    model = Model("GridBalance-v0")
    trained = [train_weighted(model, "throughput", _MOST_WEIGHT, seed=seed) for seed in _SEEDS]
    for weight in _THROUGHPUT_WEIGHTS:
        least = solve_day(model, throughput=weight).weighted_cost
        gaps = [_weighted_sum(model, agent_for(weight), weight) / least - 1 for agent_for in trained]
        greedy_gap = _weighted_sum(model, Greedy(model), weight) / least - 1
        _print_row(f"{weight:g}", f"{least:.3f}", _mean_and_range(gaps), f"{greedy_gap:+.1%}")


def shared() -> None:
    """Print the team's gap to the central optimum, beside that of `greedy`, which sees everything."""
    model = Model("GridBalanceTwoBatteries-v0")
    teams = [train_shared(model, seed=seed) for seed in _SEEDS]
    gaps = [evaluate(team, model, episodes=_TEAM_DAYS)["gap"].mean() for team in teams]
    greedy_gap = evaluate("greedy", model, episodes=_TEAM_DAYS)["gap"].mean()
    _print_row(_mean_and_range(gaps), f"{greedy_gap:+.1%}")


def _weighted_sum(model: Model, agent: Agent, weight: float) -> float:
    """Return the verified cost plus the weighted throughput. A violation's is charged as it is in the optimum."""
    verified = verify(model, agent)
    return verified.expected_cost + weight * verified.expected_throughput_mwh


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _mean_and_range(gaps: list[float]) -> str:
    return f"{np.mean(gaps):+.1%} ({min(gaps):+.1%} to {max(gaps):+.1%})"


if __name__ == "__main__":
    for table in (limited, weighted, shared):
        print(table.__name__)
        table()
