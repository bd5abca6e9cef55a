"""A search over discounts, budgets and rates: `python -m experiments.reproduce.scripts.tuning [FOLDER]`

Every learner gets the same candidates, each trained once with the learner's other shipped values.
A candidate is scored on validation days other than those that chose its checkpoint. A stopped search resumes.
"""

import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from agents.learning import ALGORITHMS, train
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.settings import load_settings
from experiments.reproduce.baselines.store import Store
from experiments.workers.checkpoint import model_digest
from experiments.workers.methods import TRAINING
from grid_env import Model


def _with_discounts(discounts: Sequence[float], *settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each of the settings with each of the discounts."""
    return [values | {"gamma": gamma} for values, gamma in itertools.product(settings, discounts)]


CANDIDATES = {
    "three-node": _with_discounts((0.7, 0.9, 0.97), {}),
    "three-node-scarce": _with_discounts((0.9, 0.97, 0.99), {"steps": 600_000}, {"steps": 2_400_000}),
    "three-node-two-batteries": _with_discounts((0.7, 0.9, 0.97), {"steps": 600_000}, {"steps": 2_400_000}),
    "three-node-congested": _with_discounts(
        (0.97, 0.99, 0.997),
        {"steps": 1_200_000, "learning_rate": 0.01},
        {"steps": 4_800_000, "learning_rate": 0.01},
        {"steps": 4_800_000, "learning_rate": 0.002},
    ),
}
SCORING_DAYS = 3000
_FIRST_SCORING_DAY = 100_000  # beyond the most that can choose a checkpoint
_SEED = 100  # none of the published policies' seeds


def search(
    model: Model,
    algorithm: str,
    store: Store,
    candidates: Sequence[dict[str, Any]],
    days: int = SCORING_DAYS,
) -> Iterator[float]:
    """Yield each candidate's mean cost in Hz·h. One that `store` holds is not trained again."""
    for candidate in candidates:
        settings = load_settings(algorithm, model.scenario.name, candidate)
        name = f"trial of {algorithm} {settings!r} on {days} days of {model_digest(model)} {model!r}"
        saved = store.load(name, [TRAINING])
        if saved is None:
            policy = train(algorithm, model, seed=_SEED, hyperparameters=candidate)
            saved = {
                "cost": validation_costs(
                    make_days(policy.model.for_training(), days), policy, _FIRST_SCORING_DAY
                )
            }
            store.save(name, saved, [TRAINING])
        yield float(saved["cost"].mean())


def main(folder: str = "runs/tuning") -> None:
    """Train every learner with the same candidates, and print their validation costs."""
    for scenario, candidates in CANDIDATES.items():
        print(scenario, *candidates, sep=" | ")
        for algorithm in ALGORITHMS:
            costs = search(Model(scenario), algorithm, Store(Path(folder)), candidates)
            print(algorithm, *(f"{cost:.4f}" for cost in costs), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
