"""Checks whose figures the manual gives.

Run one with `python -m experiments.reproduce.scripts.checks NAME`. The names are at the end of this file.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np

from agents import Advantages, Agent, Greedy, Optimal, solve_day, verify
from agents.learning import SB3Policy, pretrained, train
from experiments.evaluation.summary import GAP_INTERVALS
from experiments.forecasting.scores import score
from experiments.play.days import EvaluationDays
from experiments.play.playing import Player
from grid_env import LearningWrapper, Model
from grid_env._util.array_types import Floats
from grid_env.replay.days import measured_days

_COVERAGE_SEEDS = 200
_COVERAGE_DAYS = 100


def default_ppo() -> None:
    """Train Stable-Baselines3's PPO with all its defaults behind `LearningWrapper`, and verify it against `greedy`."""
    from stable_baselines3 import PPO

    model = Model("GridBalance-v0")
    greedy_cost = verify(model, Greedy(model)).expected_cost
    for seed in range(5):
        env = LearningWrapper(gym.make("GridBalance-v0"))
        ppo = PPO("MlpPolicy", env, seed=seed).learn(100_000)
        cost = verify(model, SB3Policy(model, path=ppo)).expected_cost
        print(f"seed {seed}: {cost:.4f} Hz·h, {cost / greedy_cost - 1:+.2%} against greedy", flush=True)


def coverage() -> None:
    """Print how often the gap's interval holds the verified gap, over the seeds of `compare`, and its median width."""
    for task in ("GridBalance-v0", "GridBalanceScarce-v0"):
        model = Model(task)
        optimum = solve_day(model).expected_cost
        optimal = Optimal(model)
        optimal_costs = _daily_costs(model, optimal)
        optimal_expected_cost = verify(model, optimal).expected_cost
        agents: dict[str, Agent] = {"greedy": Greedy(model), "ppo": train("ppo", model, seed=4)}
        for name, agent in agents.items():
            true_gap = (verify(model, agent).expected_cost - optimal_expected_cost) / optimum
            costs = _daily_costs(model, agent)
            for estimator, interval_of in GAP_INTERVALS.items():
                gaps_by_seed = (costs[estimator] - optimal_costs[estimator]) / optimum
                low, high = np.transpose([interval_of(gaps) for gaps in gaps_by_seed])
                covered = np.mean((low <= true_gap) & (true_gap <= high))
                figures = f"covers {covered:.1%}, width {np.median(high - low):.4f}"
                print(f"{task} {name} {true_gap:+.2%} {estimator}: {figures}", flush=True)


def _daily_costs(model: Model, agent: Agent) -> dict[str, Floats]:
    """Return the costs that each estimator of the gap uses, as [seeds, days]."""
    player = Player(model, agent, batched=True)
    advantages = Advantages(model)
    records = []
    for seed in range(_COVERAGE_SEEDS):
        records.append(player.play(EvaluationDays.select(_COVERAGE_DAYS, seed), advantages=advantages))
    return {
        "paired": np.array([record["cost"] for record in records]),
        "advantages": np.array([record["adjusted_cost"] for record in records]),
    }


def rounded_errors(*history: str) -> None:
    """Play the congested task's measured days as they were, and with each error rounded to the chain's values."""
    model = Model("GridBalanceCongested-v0")
    days = EvaluationDays.select(None, 0, measured_days(model, list(history)))
    assert days.error_mw is not None
    chain_values_mw = model.grid.chain_error_mw / model.scenario.data_scale  # in the history's MW
    nearest = np.abs(days.error_mw[..., None] - chain_values_mw).argmin(axis=-1)
    rounded_days = replace(days, error_mw=chain_values_mw[nearest])
    agents = {
        "optimal": Optimal(model),
        "distilled": pretrained("distilled", model),
        "ppo": pretrained("ppo", model),
    }
    for name, agent in agents.items():
        as_measured = Player(model, agent, batched=True).play(days)["cost"].mean()
        rounded = Player(model, agent, batched=True).play(rounded_days)["cost"].mean()
        print(f"{name}: {as_measured:.3f} Hz·h as measured, and {rounded:.3f} rounded", flush=True)


def pool(*folders: str) -> None:
    """Print the scores of several backtests' days together."""
    import pandas as pd

    days = pd.concat(pd.read_csv(Path(folder, "days.csv")) for folder in folders)
    print(f"{days['failed'].sum():,} of {len(days):,} days failed; mean cost {days['cost'].mean():.3f}")
    for prefix in ("", "chain_"):
        scores = score(days[f"{prefix}predicted_failure"].to_numpy(), days["failed"].to_numpy())
        print(f"{prefix}predicted_cost {days[f'{prefix}predicted_cost'].mean():.3f}")
        for name, value in scores.items():
            print(f"{prefix}{name} {None if value is None else np.round(value, 3)}")
    if "sampled_failure_share" in days:
        print(f"sampled_ratio {days['sampled_failure_share'].sum() / days['failed'].sum():.3f}")


CHECKS: dict[str, Callable[..., None]] = {
    "default-ppo": default_ppo,
    "coverage": coverage,
    "rounded-errors": rounded_errors,
    "pool": pool,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in CHECKS:
        sys.exit(f"name one of the checks: {', '.join(CHECKS)}")
    CHECKS[sys.argv[1]](*sys.argv[2:])
