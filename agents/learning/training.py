"""Training a policy."""

import hashlib
import importlib.util
import itertools
import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from gymnasium.vector import VectorEnv
from threadpoolctl import threadpool_limits

from agents.learning import numpy_run
from agents.learning.archive import POLICY_FORMAT, Record, pack_parts
from agents.learning.charge_values import energy_moves_mwh
from agents.learning.checkpointing import Checkpoints, Progress
from agents.learning.policy import Policy
from agents.learning.ppo import Ppo
from agents.learning.settings import (
    MAX_SEED,
    MAX_TRAINING_STEPS,
    DistilledSettings,
    Hyperparameters,
    PostDecisionSettings,
    PpoSettings,
    ReplaySettings,
    Settings,
    load_settings,
)
from agents.learning.signature import signature
from agents.learning.validation import Shield, training_seed
from grid_env import Model
from grid_env.arguments import whole_number
from grid_env.errors import BudgetError, InputError

MAX_TRAINING_VALUES = 500_000_000
_LEAST_ROLLOUTS = 8
_LEAST_LABELS_PER_ROUND, _LEAST_LABELS_PER_DAY = 2000, 200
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
    checkpoint_dir: str | os.PathLike[str] | None = None,
) -> Policy:
    """Train a learner on `model`, and return the `Policy` of the checkpoint that costs least on validation days.

    - `algorithm`: `"ppo"`, `"maskable-ppo"`, `"dqn"`, `"sac"`, `"distilled"` or `"post-decision"`. `"sac"` always
      trains with continuous controls, whatever the model's action grid.
    - `seed`: the same seed repeats a training, on the same machine and libraries.
    - `steps`: the number of training steps. The default is that of the hyperparameters.
    - `shield`: to train behind a `Shield`, a dict with any of its options `horizon` and `margin`. `{}` gives its
      defaults, and None gives no shield.
    - `progress`: a function that is called with the steps done so far, and their total.
    - `hyperparameters`: a TOML file or a dict, whose values override the defaults for this learner and scenario.
      `Settings` explains the keys.
    - `tensorboard`: a folder for TensorBoard's logs.
    - `checkpoint_dir`: a folder that holds the latest checkpoint until the training ends. After an interruption, the
      same call resumes from there.
    """
    seed = whole_number("seed", seed, 0, MAX_SEED)
    settings = resolve_settings(algorithm, model, steps, hyperparameters)
    model = _training_model(algorithm, model, shield)
    _check_memory(model, settings)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("tensorboard: is not installed; install gridbalance[tensorboard]")

    file = (
        checkpoint_file(checkpoint_dir, algorithm, model, settings, seed, shield) if checkpoint_dir else None
    )
    with ExitStack() as stack:
        run, logger = numpy_run.run, None
        if isinstance(settings, ReplaySettings) or tensorboard is not None:
            from agents.learning import sb3_run

            run = sb3_run.run if isinstance(settings, ReplaySettings) else run
            logger = (
                None if tensorboard is None else stack.enter_context(sb3_run.open_logger(Path(tensorboard)))
            )
        stack.enter_context(threadpool_limits(1, "blas"))  # the fastest for small networks
        checkpoints = Checkpoints(model, settings, shield, progress, file, logger)
        outcome = run(algorithm, model, settings, seed, shield, checkpoints)
    parts = checkpoints.best
    record = Record(
        format_version=POLICY_FORMAT,
        algorithm=algorithm,
        scenario=model.scenario.name,
        seed=seed,
        hyperparameters=settings.model_dump(mode="json"),
        shield=None if shield is None else dict(shield),
        curve=checkpoints.curve,
        curve_seconds=checkpoints.seconds,
        chosen_steps=checkpoints.chosen_steps,
        cpu_seconds=checkpoints.seconds[-1],
        activation=settings.activation,
        harmonics=settings.harmonics,
        head=outcome.head,
        num_layers=len(parts["acting"]),
        other_layers={name: len(layers) for name, layers in parts.items() if name != "acting"},  # type: ignore[misc]
        teacher=outcome.teacher,
        value_unit=outcome.unit,
        signature=signature(model),
    )
    policy = Policy._from_archive(model, pack_parts(outcome.sb3_archive, record, parts))
    checkpoints.remove()
    return policy


def train_ppo(
    envs: VectorEnv,
    steps: int,
    *,
    seed: int = 0,
    masked: bool = False,
    hyperparameters: Hyperparameters = None,
    progress: Progress = None,
    after_update: Callable[[Ppo, float], object] | None = None,
) -> Ppo:
    """Train our PPO on any Gymnasium vector environment, with its observations and rewards as they are.

    - `envs`: a vector environment whose observations are a `Box`.
    - `steps`: the number of steps of all environments together, rounded up to a whole rollout.
    - `masked`: if True, the policy chooses only among the actions that `envs.action_masks()` allows.
    - `hyperparameters`: a TOML file or a dict, whose values override the defaults of `ppo`. Only the keys of `Settings`
      that concern the networks and their updates have an effect.
    - `progress`: a function that is called with the steps done so far, and their total.
    - `after_update`: a function that is called after each rollout's updates, with the learner and the share of the
      steps that is done.

    Returns the learner as it is at the end of the training. Its `act(obs, masks=None)` gives the likeliest action for
    each of a batch of observations.
    """
    settings, seed = load_settings("ppo", "", hyperparameters), whole_number("seed", seed, 0, MAX_SEED)
    assert isinstance(settings, PpoSettings)
    steps, learner = whole_number("steps", steps, 1, MAX_TRAINING_STEPS), Ppo(envs, settings, seed, masked)
    learner.begin(training_seed(seed))
    with threadpool_limits(1, "blas"), np.errstate(over="ignore", invalid="ignore"):
        for done in range(0, steps, learner.steps_at_once):
            learner.improve(done / steps)
            if not np.isfinite(learner.actor.parameters).all():
                raise InputError(
                    f"training diverged within {done:,} steps; lower learning_rate, or scale the rewards"
                )
            if progress:
                progress(min(done + learner.steps_at_once, steps), steps)
            if after_update:
                after_update(learner, min((done + learner.steps_at_once) / steps, 1.0))
    return learner


def checkpoint_file(
    folder: str | os.PathLike[str],
    algorithm: str,
    model: Model,
    settings: Settings,
    seed: int,
    shield: Shield,
) -> Path:
    """Named after all that the training depends on, so that no other training takes it up."""
    name = hashlib.sha256(repr((model.key, settings.model_dump(), seed, shield)).encode()).hexdigest()[:16]
    return Path(folder, f"{algorithm}-{name}.checkpoint.npz")


def resolve_settings(
    algorithm: str, model: Model, steps: int | None = None, hyperparameters: Hyperparameters = None
) -> Settings:
    """The settings as training uses them. A short training gets fewer environments and checkpoints."""
    settings = load_settings(algorithm, model.scenario.name, hyperparameters)
    steps = settings.steps if steps is None else whole_number("steps", steps, 1, MAX_TRAINING_STEPS)
    length = settings.n_steps if isinstance(settings, PpoSettings | PostDecisionSettings) else 32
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
    elif isinstance(
        settings, DistilledSettings
    ):  # a short training solves fewer days, and still has its rounds
        changes["checkpoints"] = min(settings.checkpoints, max(1, steps // _LEAST_LABELS_PER_ROUND))
        changes["teacher_days"] = min(settings.teacher_days, max(1, steps // _LEAST_LABELS_PER_DAY))
        changes["batch_size"] = min(settings.batch_size, max(2, steps // _LEAST_ROLLOUTS))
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
    if algorithm in ("maskable-ppo", "distilled"):
        model.require_masks(algorithm)
    if algorithm == "post-decision":
        energy_moves_mwh(model)
    return model.with_actions("continuous") if algorithm == "sac" else model


def _check_memory(model: Model, settings: Settings) -> None:
    inputs, outputs = model.observation_size, model.mask_size or model.num_controls
    inputs += 2 * settings.harmonics + settings.ramps * (1 + model.grid.num_batteries)
    widths = (inputs, *settings.hidden, outputs)
    sizes = {
        "batch_size, hidden or levels": 4 * settings.batch_size * sum(widths),
        "hidden or levels": 8 * sum(map(math.prod, itertools.pairwise(widths))),
    }
    if isinstance(settings, PpoSettings | PostDecisionSettings):
        outputs += getattr(settings, "charges", 0)
        sizes["num_envs, n_steps or levels"] = settings.num_envs * settings.n_steps * (inputs + outputs)
    elif isinstance(settings, DistilledSettings):
        sizes["steps or levels"] = settings.steps * (inputs + outputs + settings.charges // settings.copies)
    elif isinstance(settings, ReplaySettings):
        sizes["buffer_size"] = 2 * settings.buffer_size * inputs
    for remedy, values in sizes.items():
        if values > MAX_TRAINING_VALUES:
            raise BudgetError(
                f"training on {model.scenario.name} would hold {values:,} values, beyond the limit of "
                f"{MAX_TRAINING_VALUES:,}; lower {remedy}"
            )
