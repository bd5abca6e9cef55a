"""Training a policy."""

import importlib.util
import itertools
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from agents.learning.archive import Record, pack
from agents.learning.policy import Policy
from agents.learning.settings import (
    MAX_SEED,
    MAX_TRAINING_STEPS,
    Hyperparameters,
    PpoSettings,
    ReplaySettings,
    Settings,
    load_settings,
)
from agents.learning.signature import signature
from agents.learning.validation import Shield
from grid_env import Model
from grid_env.arguments import whole_number
from grid_env.errors import BudgetError, InputError

MAX_TRAINING_VALUES = 500_000_000
_LEAST_ROLLOUTS = 8
_LEAST_STEPS_PER_CHECKPOINT = 20_000


def train(
    algorithm: str,
    model: Model,
    *,
    seed: int = 0,
    steps: int | None = None,
    shield: Shield = None,
    progress: Callable[[int, int], object] | None = None,
    hyperparameters: Hyperparameters = None,
    tensorboard: str | os.PathLike[str] | None = None,
) -> Policy:
    """Train one of `ALGORITHMS` and return the checkpoint that costs least on the validation days.

    `sac` trains on the continuous version of `model`. `shield` holds the options of the shield to train
    behind, `{}` for its defaults. `progress` is called with the steps done and their total.
    `hyperparameters` is a TOML file, or a dict of this learner's values, over the shipped ones.
    `tensorboard` is a folder for logs.
    """
    seed = whole_number("seed", seed, 0, MAX_SEED)
    settings = resolve_settings(algorithm, model, steps, hyperparameters)
    model = _training_model(algorithm, model, shield)
    _check_memory(model, settings)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("tensorboard: is not installed; install gridbalance[tensorboard]")

    from agents.learning.checkpoints import run_learner

    started = time.process_time()
    logs = None if tensorboard is None else Path(tensorboard)
    trained = run_learner(
        algorithm, model, settings, seed=seed, shield=shield, progress=progress, tensorboard=logs
    )
    record = Record(
        algorithm=algorithm,
        scenario=model.scenario.name,
        seed=seed,
        hyperparameters=settings.model_dump(mode="json"),
        shield=None if shield is None else dict(shield),
        curve=trained.curve,
        chosen_steps=trained.chosen_steps,
        cpu_seconds=time.process_time() - started,
        activation=settings.activation,
        harmonics=settings.harmonics,
        head=trained.network.head,
        num_layers=len(trained.network.layers),
        signature=signature(model),
    )
    return Policy._from_archive(model, pack(trained.sb3_archive, record, trained.network.layers))


def resolve_settings(
    algorithm: str, model: Model, steps: int | None = None, hyperparameters: Hyperparameters = None
) -> Settings:
    """The settings as training uses them. A short training gets fewer environments and checkpoints."""
    settings = load_settings(algorithm, model.scenario.name, hyperparameters)
    steps = settings.steps if steps is None else whole_number("steps", steps, 1, MAX_TRAINING_STEPS)
    length = settings.n_steps if isinstance(settings, PpoSettings) else 32
    num_envs = max(1, min(settings.num_envs, steps // (_LEAST_ROLLOUTS * length)))
    changes = {
        "steps": steps,
        "num_envs": num_envs,
        "checkpoints": max(1, min(settings.checkpoints, steps // _LEAST_STEPS_PER_CHECKPOINT)),
    }
    if isinstance(settings, PpoSettings):  # whole batches, or SB3 would warn of a short last one
        rollout = num_envs * length
        sizes = range(min(settings.batch_size, rollout), rollout + 1)
        changes["batch_size"] = next(size for size in sizes if rollout % size == 0)
    elif isinstance(settings, ReplaySettings):
        changes["buffer_size"] = min(settings.buffer_size, steps)
    return settings.model_copy(update=changes)


def _training_model(algorithm: str, model: Model, shield: Shield) -> Model:
    if shield is not None:
        if not isinstance(shield, Mapping) or not set(shield) <= {"horizon", "margin"}:
            raise InputError(f"shield: must be None or a dict with any of horizon and margin, got {shield!r}")
        if algorithm == "sac":
            raise InputError("shield: needs discrete actions, and sac has continuous ones")
        model.require_levels("the shield")
    if not model.num_controls:
        raise InputError(f"{model.scenario.name}: has no battery and one generator, so nothing to learn")
    if algorithm == "dqn":
        model.require_levels(algorithm)
    if algorithm == "maskable-ppo":
        model.require_masks(algorithm)
    return model.with_actions("continuous") if algorithm == "sac" else model


def _check_memory(model: Model, settings: Settings) -> None:
    inputs, outputs = model.observation_size, model.mask_size or model.num_controls
    widths = (inputs, *settings.hidden, outputs)
    sizes = {
        "batch_size, hidden or levels": 4 * settings.batch_size * sum(widths),
        "hidden or levels": 8 * sum(map(math.prod, itertools.pairwise(widths))),
    }
    if isinstance(settings, PpoSettings):
        sizes["num_envs, n_steps or levels"] = settings.num_envs * settings.n_steps * (inputs + outputs)
    elif isinstance(settings, ReplaySettings):
        sizes["buffer_size"] = 2 * settings.buffer_size * inputs
    for remedy, values in sizes.items():
        if values > MAX_TRAINING_VALUES:
            raise BudgetError(
                f"training on {model.scenario.name} would hold {values:,} values, beyond the limit of "
                f"{MAX_TRAINING_VALUES:,}; lower {remedy}"
            )
