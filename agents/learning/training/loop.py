"""The one loop that trains every learner: learn up to the next checkpoint, validate, save, and go on."""

import importlib.util
import math
import os
import time
from collections.abc import Callable
from contextlib import closing

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.learning.algorithms.distilled import Distiller
from agents.learning.algorithms.learner import Learner
from agents.learning.algorithms.library import PpoLearner, ReplayLearner
from agents.learning.algorithms.migration import restore_version_1
from agents.learning.algorithms.post_decision import PostDecisionLearner
from agents.learning.algorithms.torch_layers import require_finite
from agents.learning.algorithms.torch_settings import own_torch_settings
from agents.learning.experience.days import ShieldOptions, make_days, training_seed, validation_costs
from agents.learning.networks.actors import assemble
from agents.learning.settings import DistilledSettings, PostDecisionSettings, PpoSettings, Settings
from agents.learning.training.checkpointing import Checkpoints, Point
from grid_env import InputError, Model

Progress = Callable[[int, int], object] | None


def run_training(
    algorithm: str,
    model: Model,
    settings: Settings,
    seed: int,
    shield: ShieldOptions,
    checkpoints: Checkpoints,
    progress: Progress,
    tensorboard: str | os.PathLike[str] | None,
) -> Learner:
    """Train to the end, from the last of any saved checkpoints, and return the learner.

    All episodes start afresh after each checkpoint, so a training that is resumed there comes out the same.
    """

    def report(steps_done: int) -> None:
        if progress:
            progress(min(steps_done, settings.steps), settings.steps)

    with own_torch_settings(seed), closing(_open_logger(tensorboard)) as logger:
        started = time.process_time()
        validation_days = make_days(model, settings.validation_days, shield)
        learner = _make_learner(algorithm, model, settings, shield)
        state = checkpoints.load()
        if state and checkpoints.format_version == 1:
            restore_version_1(learner, state)
        elif state:
            learner.restore(state)
        started -= checkpoints.last.cpu_seconds  # the time before an interruption counts too
        steps = checkpoints.last.steps
        report(steps)

        while steps < settings.steps:
            stage = len(checkpoints.curve)
            until = max(math.ceil(settings.steps * (stage + 1) / settings.checkpoints), steps + 1)
            steps = learner.learn(steps, until, training_seed(seed, stage), report, logger)
            for layers in learner.layers.values():
                require_finite(layers, steps)

            networks = learner.networks()
            actor, _ = assemble(
                model,
                networks,
                settings.activation,
                learner.head,
                settings.harmonics,
                learner.value_unit,
                learner.envs.inputs.watched,
            )
            cost = float(validation_costs(validation_days, actor).mean())
            logger.record("validation/cost", cost)
            logger.dump(steps)
            if checkpoints.add(Point(steps, cost, time.process_time() - started), networks):
                learner.note_best()
            checkpoints.save(learner)
    return learner


def _make_learner(algorithm: str, model: Model, settings: Settings, shield: ShieldOptions) -> Learner:
    if isinstance(settings, DistilledSettings):
        return Distiller(model, settings, shield)
    if isinstance(settings, PostDecisionSettings):
        return PostDecisionLearner(model, settings, shield)
    if isinstance(settings, PpoSettings):
        return PpoLearner(algorithm, model, settings, shield)
    return ReplayLearner(algorithm, model, settings, shield)


def _open_logger(tensorboard: str | os.PathLike[str] | None) -> Logger:
    """Return a logger that writes TensorBoard's files into a folder, or without a folder one that writes nothing."""
    if tensorboard is None:
        return Logger(None, [])
    if importlib.util.find_spec("tensorboard") is None:
        raise InputError("tensorboard: is not installed; install gridbalance[tensorboard]")
    try:
        return Logger(None, [TensorBoardOutputFormat(os.fspath(tensorboard))])
    except OSError as error:
        raise InputError(f"{tensorboard}: cannot be written: {error.strerror}") from None
