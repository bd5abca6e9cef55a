"""Training a policy."""

import itertools
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gymnasium.vector import VectorEnv

from agents.learning.experience.days import ShieldOptions
from agents.learning.networks.archive import POLICY_FORMAT, UNWATCHED_POLICY_FORMAT, Record, pack_policy
from agents.learning.networks.charge_values import soc_moves
from agents.learning.networks.signature import signature
from agents.learning.policy import Policy
from agents.learning.settings import (
    MAX_SEED,
    MAX_TRAINING_STEPS,
    DistilledSettings,
    Hyperparameters,
    PostDecisionSettings,
    PpoSettings,
    ReplaySettings,
    Settings,
    given_values,
    load_settings,
    warn_of_idle_hyperparameters,
    whole_batch_size,
)
from agents.learning.training.checkpointing import Checkpoints, checkpoint_file
from grid_env import BudgetError, InputError, Model
from grid_env._util.arguments import whole_number
from grid_env.model.features import ANY_FEATURE, Feature, require_support
from grid_env.wrappers.aids import OPTION_NAMES, idle_aids

MAX_TRAINING_VALUES = 500_000_000
_EARLIER_DEFAULTS_FILE = Path(__file__).with_name("earlier-defaults.toml")
_LEAST_ROLLOUTS = 8
_USUAL_ROLLOUT_STEPS = 32  # stands in for `n_steps` where a learner has no rollouts
_LEAST_LABELS_PER_ROUND = 2000
_LEAST_LABELS_PER_DAY = 200
_LEAST_STEPS_PER_CHECKPOINT = 20_000
# These learners leave the physics to the environment or the teacher, so only the form of the actions limits them.
_SUPPORTED = {
    "ppo": ANY_FEATURE,
    "maskable-ppo": ANY_FEATURE - {Feature.CONTINUOUS_CONTROLS},
    "dqn": ANY_FEATURE - {Feature.CONTINUOUS_CONTROLS, Feature.SEPARATE_CONTROLS},
    "sac": ANY_FEATURE,
    "distilled": ANY_FEATURE - {Feature.CONTINUOUS_CONTROLS},
}


def train(
    algorithm: str,
    model: Model,
    *,
    seed: int = 0,
    steps: int | None = None,
    shield: ShieldOptions = None,
    progress: Callable[[int, int], object] | None = None,
    hyperparameters: Hyperparameters = None,
    tensorboard: str | os.PathLike[str] | None = None,
    checkpoint_dir: str | os.PathLike[str] | None = None,
    save: Callable[[Policy], object] | None = None,
) -> Policy:
    """Train a learner on `model`, and return the `Policy` of the checkpoint that costs least on validation days.

    The training and validation days are those of `model.for_training()`.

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
    - `save`: a function that is called with the policy before the checkpoint is removed. If it writes the policy's
      file, no interruption or failed write can lose the training.
    """
    seed = whole_number("seed", seed, 0, MAX_SEED)
    settings = resolve_settings(algorithm, model, steps, hyperparameters)
    model = _training_model(algorithm, model, shield)
    _check_memory(model, settings)
    given = given_values(algorithm, model.scenario.name, hyperparameters)
    warn_of_idle_hyperparameters(given, idle_aids(model, settings.aids()))

    file = None
    if checkpoint_dir:
        # A checkpoint of format 1 goes on with the defaults that its training began with.
        earlier_defaults = given_values(algorithm, model.scenario.name, _EARLIER_DEFAULTS_FILE)
        earlier = resolve_settings(algorithm, model, steps, earlier_defaults | given)
        if checkpoint_file(Path(checkpoint_dir), algorithm, model, earlier, seed, shield).is_file():
            settings = earlier
        file = checkpoint_file(Path(checkpoint_dir), algorithm, model, settings, seed, shield)
    checkpoints = Checkpoints(file)

    from agents.learning.training.loop import run_training  # here, so that only a training loads torch

    learner = run_training(
        algorithm, model.for_training(), settings, seed, shield, checkpoints, progress, tensorboard
    )
    networks = checkpoints.best
    watched_lines = learner.envs.inputs.lines
    record = Record(
        format_version=POLICY_FORMAT if watched_lines else UNWATCHED_POLICY_FORMAT,
        algorithm=algorithm,
        scenario=model.scenario.name,
        seed=seed,
        hyperparameters=settings.model_dump(mode="json"),
        shield=None if shield is None else dict(shield),
        curve=[(point.steps, point.cost) for point in checkpoints.curve],
        curve_seconds=[point.cpu_seconds for point in checkpoints.curve],
        chosen_steps=checkpoints.chosen.steps,
        cpu_seconds=checkpoints.last.cpu_seconds,
        activation=settings.activation,
        harmonics=settings.harmonics,
        head=learner.head,
        num_layers=len(networks["acting"]),
        other_layers={name: len(layers) for name, layers in networks.items() if name != "acting"},  # type: ignore[misc]
        teacher=learner.teacher,
        value_unit=learner.value_unit,
        signature=signature(model),
        watched_lines=watched_lines,
    )
    policy = Policy._from_archive(model, pack_policy(learner.sb3_archive(), record, networks))
    if save:
        save(policy)
    checkpoints.remove()
    return policy


def train_ppo(
    envs: VectorEnv,
    steps: int,
    *,
    seed: int = 0,
    masked: bool = False,
    hyperparameters: Hyperparameters = None,
    progress: Callable[[int, int], object] | None = None,
    after_update: Callable[[Any, float], object] | None = None,
) -> Any:
    """Train Stable-Baselines3's PPO on any Gymnasium vector environment, with its observations and rewards as they are.

    - `envs`: a vector environment whose observations are a `Box`, under any autoreset mode.
    - `steps`: the number of steps of all environments together, rounded up to a whole rollout.
    - `masked`: if True, the model is a `MaskablePPO`, which chooses among the actions that `action_masks()` allows.
    - `hyperparameters`: a TOML file or a dict, whose values override the defaults of `ppo`. Only the keys of `Settings`
      that concern the networks and their updates have an effect, and any other gets a warning.
    - `progress`: a function that is called with the steps done so far, and their total.
    - `after_update`: a function that is called after each rollout's updates, with the model and the share of the steps
      that is done.

    Returns the library's model as it is at the end of the training. It has one further method: `act(obs, masks=None)`
    gives the likeliest action for each of a batch of observations.
    """
    settings = load_settings("ppo", "", hyperparameters)
    assert isinstance(settings, PpoSettings)
    unused = {"steps", "num_envs", "checkpoints", "validation_days", "wind_baseline", *OPTION_NAMES}
    reasons = dict.fromkeys(unused - {"gamma"}, "train_ppo takes the environments as they are")
    warn_of_idle_hyperparameters(given_values("ppo", "", hyperparameters), reasons)

    def updated(learner: Any, steps_done: int) -> None:
        if progress:
            progress(steps_done, steps)
        if after_update:
            after_update(learner, steps_done / steps)

    from agents.learning.algorithms.any_env import run_ppo

    return run_ppo(envs, settings, steps, seed, masked, updated)


def resolve_settings(
    algorithm: str, model: Model, steps: int | None = None, hyperparameters: Hyperparameters = None
) -> Settings:
    """Return the settings as training uses them. A short training gets fewer environments and checkpoints."""
    settings = load_settings(algorithm, model.scenario.name, hyperparameters)
    steps = settings.steps if steps is None else whole_number("steps", steps, 1, MAX_TRAINING_STEPS)
    rollout_steps = _USUAL_ROLLOUT_STEPS
    if isinstance(settings, PpoSettings | PostDecisionSettings):
        rollout_steps = settings.n_steps
    num_envs = max(1, min(settings.num_envs, steps // (_LEAST_ROLLOUTS * rollout_steps)))
    changes = {
        "steps": steps,
        "num_envs": num_envs,
        "checkpoints": max(1, min(settings.checkpoints, steps // _LEAST_STEPS_PER_CHECKPOINT)),
    }
    if isinstance(settings, PpoSettings):
        changes["batch_size"] = whole_batch_size(settings.batch_size, num_envs * rollout_steps)
    elif isinstance(settings, DistilledSettings):
        # A short training solves fewer days, and still has its rounds.
        changes["checkpoints"] = min(settings.checkpoints, max(1, steps // _LEAST_LABELS_PER_ROUND))
        changes["teacher_days"] = min(settings.teacher_days, max(1, steps // _LEAST_LABELS_PER_DAY))
        changes["batch_size"] = min(settings.batch_size, max(2, steps // _LEAST_ROLLOUTS))
    elif isinstance(settings, ReplaySettings):
        changes["buffer_size"] = min(settings.buffer_size, steps)
    return settings.model_copy(update=changes)


def _training_model(algorithm: str, model: Model, shield: ShieldOptions) -> Model:
    """Return the model that a learner trains on, or refuse a model or a shield that does not suit it."""
    if shield is not None:
        if not isinstance(shield, Mapping) or not set(shield) <= {"horizon", "margin"}:
            raise InputError(f"shield: must be None or a dict with any of horizon and margin, got {shield!r}")
        if algorithm == "sac":
            raise InputError("shield: needs discrete actions, and sac has continuous ones")
        model.require_levels("the shield")
    if not model.num_controls:
        raise InputError(f"{model.scenario.name}: has no battery and one generator, so nothing to learn")
    if algorithm == "post-decision":
        soc_moves(model)  # it works out physics of its own, and refuses what that leaves out
    else:
        require_support(model.task, algorithm, _SUPPORTED[algorithm])
    return model.with_actions("continuous") if algorithm == "sac" else model


def _check_memory(model: Model, settings: Settings) -> None:
    """Refuse a training whose batches, networks or buffers would be too large, and name what to lower."""
    num_ramps = settings.ramps * (1 + len(model.scenario.batteries))
    inputs = model.observation_size + 2 * settings.harmonics + num_ramps
    outputs = model.mask_size or model.num_controls
    widths = (inputs, *settings.hidden, outputs)
    sizes = {
        "batch_size, hidden or levels": 4 * settings.batch_size * sum(widths),
        "hidden or levels": 8 * sum(map(math.prod, itertools.pairwise(widths))),
    }
    if isinstance(settings, PpoSettings | PostDecisionSettings):
        per_step = inputs + outputs + getattr(settings, "charges", 0)
        sizes["num_envs, n_steps or levels"] = settings.num_envs * settings.n_steps * per_step
    elif isinstance(settings, DistilledSettings):
        per_label = model.observation_size + outputs + settings.charges // settings.copies
        sizes["steps or levels"] = settings.steps * per_label
    elif isinstance(settings, ReplaySettings):
        sizes["buffer_size"] = 2 * settings.buffer_size * inputs
    for remedy, values in sizes.items():
        if values > MAX_TRAINING_VALUES:
            raise BudgetError(
                f"training on {model.scenario.name} would hold {values:,} values, beyond the limit of "
                f"{MAX_TRAINING_VALUES:,}; lower {remedy}"
            )
