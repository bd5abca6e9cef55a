"""A model trained with Stable-Baselines3 in a user's own code, as an agent."""

import inspect
import io
import os
import pickle
import zipfile
from collections.abc import Callable, Mapping
from enum import Enum
from pathlib import Path
from typing import Any

from gymnasium import spaces
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.shortcuts import declared
from agents.learning.networks.archive import check_members, read_file
from grid_env import InputError, Model
from grid_env._util.exceptions import shown
from grid_env.wrappers.aids import Inputs


class Normaliser(Enum):
    """What stands in place of a `VecNormalize`."""

    LOST = "lost"  # the model was trained behind one, and was loaded without it


class SB3Policy:
    """A model that you trained yourself with Stable-Baselines3 or sb3-contrib, as an agent.

    It plays the model deterministically. Any algorithm works, including masked and recurrent ones.

    - `path`: the file that the model's `save` wrote, or the model itself.
    - `vecnormalize`: if the model was trained behind `VecNormalize`, the file that `VecNormalize.save` wrote, or that
      object. It is not needed if `path` is a model that still has its own.

    **Both files are pickles, and can run any code**, so load only those that you trust.

    A policy that was trained behind `LearningWrapper` gets the same scaled observations here, whether or not the
    environment has that wrapper. The attribute `notes` lists warnings about its results, such as that it was trained on
    another scenario.
    """

    def __init__(self, model: Model, *, path: Any, vecnormalize: Any = None) -> None:
        self.notes: list[str] = []
        if isinstance(path, str | os.PathLike):
            self._policy, attached = _load_policy(Path(path))
        else:
            self._policy, attached = parts_of(path)
        if vecnormalize is None:
            vecnormalize = attached
        if vecnormalize is Normaliser.LOST:
            vecnormalize = None
            self.notes.append(
                "was trained behind VecNormalize and is played without it. If that scaled the observations, these "
                "figures do not show how well it plays: add vecnormalize=FILE, or load the model with that environment."
            )
        self.observation_space = self._policy.observation_space
        self.action_space = self._policy.action_space
        self._normaliser = _load_normaliser(vecnormalize, self.observation_space)

        made_for = getattr(self.observation_space, "made_for", {})
        trained_on = made_for.get("scenario", model.scenario.name)
        if trained_on != model.scenario.name:
            self.notes.append(f"was trained on {trained_on}, and is played on {model.scenario.name}.")
        discrete_grid = model.action_grid if model.mask_size else "fixed"
        likely_grid = "continuous" if isinstance(self.action_space, spaces.Box) else discrete_grid
        self.action_grid = made_for.get("action_grid", likely_grid)
        self.model = model.with_actions(self.action_grid)
        self._inputs = Inputs.of_space(self.observation_space, self.model)
        self._takes_masks = "action_masks" in inspect.signature(self._policy.predict).parameters
        self.memoryless = False if hasattr(self._policy, "lstm_actor") else None
        self._memory: Any = None

    def meet(self, observation_space: Any, action_space: Any) -> None:
        """Prepare to play in an environment with these spaces. Raises `InputError` if they differ from training.

        If the environment does not scale the observations as `LearningWrapper` did in training, the policy will scale
        them itself.
        """
        trained_inputs = Inputs.of_space(self.observation_space, self.model)
        given_inputs = Inputs.of_space(observation_space)
        self._inputs = trained_inputs if given_inputs is None else None
        if self._inputs and observation_space.shape == (len(self._inputs.gain),):
            observation_space = self._inputs.space(observation_space)
            given_inputs = trained_inputs
        if self.action_space != action_space:
            raise self._misfit("actions", self.action_space, action_space)
        if self.observation_space != observation_space or trained_inputs != given_inputs:
            raise self._misfit("observations", self.observation_space, observation_space)

    def _misfit(self, kind: str, trained_space: Any, given_space: Any) -> InputError:
        trained = describe_space(trained_space)
        given = describe_space(given_space)
        return InputError(
            f"this policy was trained with the {kind} {trained}, and on {self.model.scenario.name} they are "
            f"{'scaled otherwise' if given == trained else given}; play it on the task, and behind the wrappers, "
            "that it was trained with"
        )

    def reset(self, seed: int | None = None) -> None:
        """Clear the hidden state of a recurrent policy. The seed is not used."""
        self._memory = None

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the policy's deterministic action for one observation."""
        actions, self._memory = self._predict(obs, info, self._memory)
        return int(actions) if isinstance(self.action_space, spaces.Discrete) else actions

    @declared
    def act_batch(self) -> Callable[[Observation, Info], NDArray[Any]]:
        """Like `act`, for a batch of observations. A recurrent policy does not have this method."""
        if self.memoryless is False:
            raise AttributeError("a recurrent policy acts one day at a time")
        return lambda obs, info: self._predict(obs, info, None)[0]

    @declared
    def reads_frequency(self) -> bool:
        """False if the policy was trained behind a `LearningWrapper` that hid the frequencies and angles."""
        inputs = Inputs.of_space(self.observation_space)
        return inputs is None or inputs.reads(self.model.task.parts.span("frequency", "angle"))

    def _predict(self, obs: Any, info: Info, memory: Any) -> tuple[Any, Any]:
        if self._inputs:
            obs = self._inputs(obs, info)
        if self._normaliser is not None:
            obs = self._normaliser.normalize_obs(obs)
        masks = {"action_masks": self.model.mask_of(info)} if self._takes_masks else {}
        return self._policy.predict(obs, memory, deterministic=True, **masks)


def describe_space(space: Any) -> str:
    """Return a few words that name a space in a message."""
    return f"Box{space.shape}" if isinstance(space, spaces.Box) else shown(space)


def is_sb3(candidate: Any) -> bool:
    """Return whether this is a model or a policy of Stable-Baselines3, without importing that library."""
    modules = (base.__module__ for base in type(candidate).__mro__)
    return any(name.startswith("stable_baselines3.") for name in modules) and hasattr(candidate, "predict")


def parts_of(learner: Any) -> tuple[Any, Any]:
    """Return a model's policy, and its `VecNormalize`, `Normaliser.LOST` or None.

    Acting needs no more, and no more can be pickled.
    """
    if not is_sb3(learner):
        raise InputError(f"path: must be a Stable-Baselines3 model or its file, got {shown(learner)}")
    if hasattr(learner, "get_vec_normalize_env"):
        return learner.policy, learner.get_vec_normalize_env() or _lost_normaliser(vars(learner))
    return learner, None


def _lost_normaliser(attributes: Mapping[str, Any]) -> Normaliser | None:
    """Return `LOST` if a model with these attributes was trained behind `VecNormalize`."""
    has_replay_buffer = "buffer_size" in attributes  # it then keeps the original observations in any case
    if attributes.get("_last_original_obs") is None or has_replay_buffer:
        return None
    return Normaliser.LOST


def _load_policy(path: Path) -> tuple[Any, Normaliser | None]:
    """Return the policy in a model's file, whatever its algorithm, and whether that lacks its `VecNormalize`."""
    from stable_baselines3.common.save_util import load_from_zip_file

    content = read_file(path)
    try:
        check_members(zipfile.ZipFile(io.BytesIO(content)), path)
        data, parameters, _ = load_from_zip_file(io.BytesIO(content), device="cpu")
        assert data is not None, "it holds no data"
        policy_class = data["policy_class"]
        options = dict(data["policy_kwargs"])
        if "lr_schedule" in inspect.signature(policy_class).parameters:
            options["lr_schedule"] = lambda _: 0.0
        if data.get("use_sde"):
            options["use_sde"] = True
        policy = policy_class(data["observation_space"], data["action_space"], **options)
        policy.load_state_dict(parameters["policy"])
    except InputError:
        raise
    except Exception as error:  # unpickling can raise anything
        cause = shown(error, 200)
        raise InputError(f"{path}: is not a Stable-Baselines3 model that loads here: {cause}") from None
    return policy, _lost_normaliser(data)


def _load_normaliser(given: Any, space: Any) -> Any:
    """Return the checked `VecNormalize` that is given or that a file holds, or None without either."""
    if given is None:
        return None
    source: object = "vecnormalize"
    if isinstance(given, str | os.PathLike):
        source = given
        content = read_file(Path(given))
        try:
            given = pickle.loads(content)
        except Exception as error:
            raise InputError(f"{source}: is not a file of VecNormalize.save: {shown(error, 200)}") from None
    if not hasattr(type(given), "normalize_obs"):
        raise InputError(f"{source}: must hold a VecNormalize, not {type(given).__name__}")
    if given.observation_space.shape != space.shape:
        raise InputError(
            f"{source}: is for observations of shape {given.observation_space.shape}, "
            f"and the policy's have {space.shape}"
        )
    return given
