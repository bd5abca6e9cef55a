"""The shield as Gymnasium wrappers, for training."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from agents.contract import Info
from agents.shield.guard import Shield
from grid_env.wrappers.layers import VectorLayer, model_of, require_info, reset_mask, with_all_states


class _Guard:
    """What both wrappers do: narrow the mask that the agent sees, replace what it forbids, and count."""

    def __init__(self, shield: Shield) -> None:
        self.shield = shield
        self.decisions = 0
        self.interventions = 0
        self._masks: tuple[NDArray[np.bool_], NDArray[np.bool_]] | None = None

    def action_masks(self) -> NDArray[np.bool_]:
        """True where an action is allowed and safe enough."""
        return self._current_masks()[1].copy()

    def _current_masks(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        if self._masks is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._masks

    def _narrow(self, info: Info) -> Info:
        require_info(info, self)
        self._masks = np.array(info["action_mask"]), self.shield.narrow(info)
        return info | {"action_mask": self._masks[1].astype(info["action_mask"].dtype)}


class ShieldWrapper(_Guard, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts a `Shield` around an environment, for example to train behind it.

    The actions that the shield forbids are removed from `info["action_mask"]` and `action_masks()`. If one is taken
    anyway, it is replaced by the nearest permitted action. `horizon` and `margin` are those of `Shield`.

    `info["shielded"]` says whether the step's action was replaced. The attributes `decisions` and `interventions` count
    all steps, and all replaced actions, since the wrapper was made.
    """

    def __init__(self, env: gym.Env[Any, Any], *, horizon: int | None = None, margin: float = 0.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, horizon=horizon, margin=margin)
        _Guard.__init__(self, Shield(model_of(env, self, vector=False), horizon=horizon, margin=margin))
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        """Begin a day. The action mask in `info` holds only what the shield permits."""
        obs, info = self.env.reset(seed=seed, options=options)
        unchanging = {"shielded": False} if "applied_action" in info else {}  # a numeric info keeps its keys
        return obs, self._narrow(info) | unchanging

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        """Apply the action, or the nearest permitted one. The next action mask holds only what the shield permits."""
        actions, stepped_in = self.shield.correct(action, *self._current_masks())
        obs, reward, terminated, truncated, info = self.env.step(int(actions[0]))
        self.decisions += 1
        self.interventions += int(stepped_in[0])
        return obs, reward, terminated, truncated, self._narrow(info) | {"shielded": bool(stepped_in[0])}


class VectorShieldWrapper(_Guard, VectorLayer):
    """`ShieldWrapper` for a vector environment."""

    def __init__(self, env: gym.vector.VectorEnv, *, horizon: int | None = None, margin: float = 0.0) -> None:
        VectorLayer.__init__(self, env)
        _Guard.__init__(self, Shield(self.model, horizon=horizon, margin=margin))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        """Reset the environments. The action masks in `info` hold only what the shield permits."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        self._boundaries.after_reset(which)
        if "applied_action" in info:
            info |= {"shielded": np.zeros(self.num_envs, np.bool_), "_shielded": which}
        return obs, self._narrow(with_all_states(self.env, info))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        """Apply the actions, or the nearest permitted ones. The next masks hold only what the shield permits."""
        corrected, stepped_in = self.shield.correct(actions, *self._current_masks())
        obs, reward, terminated, truncated, info = self.env.step(corrected)
        stepped, _ = self._boundaries.after_step(terminated | truncated)
        stepped_in &= stepped
        self.decisions += int(stepped.sum())
        self.interventions += int(stepped_in.sum())
        return (
            obs,
            reward,
            terminated,
            truncated,
            self._narrow(info) | {"shielded": stepped_in, "_shielded": stepped},
        )
