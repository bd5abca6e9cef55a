"""A trained policy as an agent."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.estimates import for_each_state
from agents.core.shortcuts import declared
from agents.learning.networks.actors import assemble, fit_together, num_appended_inputs, sees_last_step
from agents.learning.networks.archive import holds_sb3, pack_policy, read_file, unpack_policy
from agents.learning.networks.signature import OBSERVATION_SIZE, check_fit
from agents.learning.settings import PpoSettings
from agents.shield.guard import Shield
from grid_env import InputError, Model
from grid_env._util.arguments import blamed_on
from grid_env._util.files import write_bytes
from grid_env.wrappers.aids import WatchedLines


class Policy:
    """A policy that `train` made, as an agent. `path` is the file that `save` or `gridbalance train` wrote.

    The policy is deterministic, takes only allowed actions, and runs in NumPy without torch. Loading reads only JSON
    and plain arrays, and never a pickle. One that was trained with `watched_lines` also reads `info["state"]`.

    A `model` that the policy does not fit raises `InputError`. Its actions, steps, network, devices and the scaling of
    the observed error must be the same as in training. The names, the load, the forecast, the day-ahead plan, the
    initial state of charge and the probabilities of the errors may differ. A policy with continuous controls loads for
    any action grid of its scenario, but must be played on the one that its attribute `action_grid` names.

    With `strict=False`, the policy plays on any scenario whose observations and actions have the same shape and
    choices, as in a study of generalisation. Its attribute `notes` then says what differs from its training, and
    `evaluate`, `compare` and `verify` pass that on.

    The attribute `record` says how the policy was trained. It has the `algorithm`, `scenario`, `seed` and
    `hyperparameters`, among others. `record.curve` is the learning curve, as pairs of the steps taken and the mean cost
    of the validation days in Hz·h.
    """

    def __init__(self, model: Model, *, path: str | os.PathLike[str], strict: bool = True) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path: must name a policy file, got {path!r}")
        if not isinstance(strict, bool):
            raise InputError(f"strict: must be True or False, got {strict!r}")
        self._load(model, read_file(Path(path)), path, strict)

    @classmethod
    def _from_archive(cls, model: Model, content: bytes) -> Self:
        policy = cls.__new__(cls)
        policy._load(model, content, "the trained policy", strict=True)
        return policy

    def _load(self, model: Model, content: bytes, source: object, strict: bool) -> None:
        record, networks = unpack_policy(content, source)
        if record.head in ("clip", "tanh") and model.mask_size:
            model = model.with_actions("continuous")
        trained_on = dict(record.signature)
        if not record.watched_lines:  # the signatures of early files lack the size
            num_inputs = len(networks["acting"][0].weights)
            trained_on[OBSERVATION_SIZE] = num_inputs - num_appended_inputs(networks, record.harmonics)
        with blamed_on(source):
            self.notes = check_fit(trained_on, record.scenario, model, strict)
            watched = WatchedLines(model, record.watched_lines) if record.watched_lines else None
        if not fit_together(model, networks, record.head, record.harmonics, watched.size if watched else 0):
            raise InputError(f"{source}: is damaged: its layers do not lead from an observation to an action")
        self.model = model
        self.record = record
        self.action_grid = model.action_grid
        self._content = content
        self._networks = networks
        self._actor, self._valuer = assemble(
            model, networks, record.activation, record.head, record.harmonics, record.value_unit, watched
        )
        # A network that chose among masked actions never scored what its shield forbade, so it keeps that shield.
        self._shield: Shield | None = None
        if record.shield is not None and record.head in ("masked", "step"):
            margin = record.shield.get("margin", 0.0)
            self._shield = Shield(model, horizon=record.shield.get("horizon"), margin=margin)

    @declared
    def reads_frequency(self) -> bool:
        """False if the networks give no weight to the frequencies and angles, and the grid has one generator."""
        return sees_last_step(self.model, self._networks)

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return an action for each of a batch of observations."""
        if self._shield:
            if "state" not in info:
                raise InputError(
                    'info: needs "state", since this policy was trained on the masks of a shield'
                )
            allowed = self.model.mask_of(info)
            safe = allowed & self._shield.narrow(info).reshape(allowed.shape)
            info = info | {"action_mask": np.where(safe.any(axis=-1, keepdims=True), safe, allowed)}
        return self._actor.act_batch(obs, info)

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the action for one observation."""
        actions = self.act_batch(obs, info)
        if len(actions) != 1:
            raise InputError(f"obs: must be one observation, got {len(actions)}; use act_batch for many")
        return self.model.actions.first(actions)

    def values(self, states: Any) -> Any:
        """Return the policy's estimate of each state's expected cost to the end of the day, in Hz·h.

        It estimates what `Optimal.values` gives exactly, in the same shape, so the policy can be the `leaf` of a
        `TreePlanner`. Only policies of `post-decision` have such values, and those of `distilled` that the optimum
        taught. Any other raises `InputError`.
        """
        if self._valuer is None:
            raise InputError(
                f"this policy of {self.record.algorithm} holds no values of states; only policies of post-decision "
                "do, and those of distilled that the optimum taught"
            )
        return for_each_state(self.model, states, self._valuer.values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to one file.

        If the name ends in `.npz`, the file holds only the `record` and plain arrays, which `numpy.load` can read.
        Under any other name, a policy of `ppo`, `maskable-ppo`, `dqn` or `sac` is also an archive that
        Stable-Baselines3 can load. Such an archive contains a pickle. It is a model of the plain task: it takes the
        task's own observations, values the task's own rewards, and goes on learning at the training's last rate.
        Only with `watched_lines`, whose inputs no observation holds, is it a model of the task behind the
        `LearningWrapper` that it was trained with.
        """
        content = self._content
        record = self.record
        if Path(path).suffix.lower() == ".npz":
            content = pack_policy(b"", record, self._networks)
        elif "critic" in self._networks and not holds_sb3(content):
            from agents.learning.algorithms.sb3_models import ppo_archive

            settings = PpoSettings.model_validate(record.hyperparameters)
            archive = ppo_archive(record.algorithm, self.model, settings, self._networks, record.chosen_steps)
            content = pack_policy(archive, record, self._networks)
        write_bytes(path, content)
