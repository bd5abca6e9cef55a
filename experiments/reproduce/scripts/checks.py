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
from grid_env.replay.days import measured_days

_SEEDS, _DAYS = 200, 100


def default_ppo() -> None:
    """Stable-Baselines3's PPO with all its defaults behind `LearningWrapper`, verified against `greedy`."""
    from stable_baselines3 import PPO

    model = Model("GridBalance-v0")
    greedy = verify(model, Greedy(model)).expected_cost
    for seed in range(5):
        ppo = PPO("MlpPolicy", LearningWrapper(gym.make("GridBalance-v0")), seed=seed).learn(100_000)
        cost = verify(model, SB3Policy(model, path=ppo)).expected_cost
        print(f"seed {seed}: {cost:.4f} Hz·h, {cost / greedy - 1:+.2%} against greedy", flush=True)


def coverage() -> None:
    """How often the gap's interval holds the verified gap, over the seeds of `compare`, and its median width."""
    for task in ("GridBalance-v0", "GridBalanceScarce-v0"):
        model = Model(task)
        optimum, best = solve_day(model).expected_cost, Optimal(model)
        partner, least = _costs(model, best), verify(model, best).expected_cost
        agents: dict[str, Agent] = {"greedy": Greedy(model), "ppo": train("ppo", model, seed=4)}
        for name, agent in agents.items():
            truth = (verify(model, agent).expected_cost - least) / optimum
            gaps = (_costs(model, agent) - partner) / optimum
            for (estimator, interval), runs in zip(GAP_INTERVALS.items(), gaps, strict=True):
                low, high = np.array([interval(run) for run in runs]).T
                covered, width = np.mean((low <= truth) & (truth <= high)), np.median(high - low)
                print(
                    f"{task} {name} {truth:+.2%} {estimator}: covers {covered:.1%}, width {width:.4f}",
                    flush=True,
                )


def _costs(model: Model, agent: Agent) -> np.ndarray:
    """[plain or adjusted, seeds, days]."""
    player, advantages = Player(model, agent, batched=True), Advantages(model)
    records = [
        player.play(EvaluationDays.select(_DAYS, seed), advantages=advantages) for seed in range(_SEEDS)
    ]
    return np.array([[record[column] for record in records] for column in ("cost", "adjusted_cost")])


def rounded_errors(*history: str) -> None:
    """The shipped policies on the congested task's measured days, and with each error rounded to the chain's values."""
    model = Model("GridBalanceCongested-v0")
    days = EvaluationDays.select(None, 0, measured_days(model, list(history)))
    assert days.error_mw is not None
    values = model.grid.chain_error_mw / model.scenario.data_scale  # in the history's MW
    rounded = replace(days, error_mw=values[np.abs(days.error_mw[..., None] - values).argmin(axis=-1)])
    agents = {"optimal": Optimal(model), **{name: pretrained(name, model) for name in ("distilled", "ppo")}}
    for name, agent in agents.items():
        costs = (Player(model, agent, batched=True).play(each)["cost"].mean() for each in (days, rounded))
        print("{}: {:.3f} Hz·h as measured, and {:.3f} rounded".format(name, *costs), flush=True)


def pool(*folders: str) -> None:
    """The scores of several backtests' days together."""
    import pandas as pd

    days = pd.concat(pd.read_csv(Path(folder, "days.csv")) for folder in folders)
    print(f"{days['failed'].sum():,} of {len(days):,} days failed; mean cost {days['cost'].mean():.3f}")
    for prefix in ("", "chain_"):
        scores = score(days[f"{prefix}predicted_failure"].to_numpy(), days["failed"].to_numpy())
        print(f"{prefix}predicted_cost {days[f'{prefix}predicted_cost'].mean():.3f}")
        for name, value in scores.items():
            print(f"{prefix}{name} {value and np.round(value, 3)}")


if __name__ == "__main__":
    checks: dict[str, Callable[..., None]] = {
        "default-ppo": default_ppo,
        "coverage": coverage,
        "rounded-errors": rounded_errors,
        "pool": pool,
    }
    checks[sys.argv[1]](*sys.argv[2:])
