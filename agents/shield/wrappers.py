"""The shield as Gymnasium wrappers, for training."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info
from agents.shield.guard import Shield
from grid_env import InputError, Model, State
from grid_env._util.array_types import Flags, Floats
from grid_env.wrappers.bases import TaskWrapper, VectorTaskWrapper
from grid_env.wrappers.boundaries import reset_mask
from grid_env.wrappers.changes import Change, changers
from grid_env.wrappers.infos import with_step_entry
from grid_env.wrappers.outcomes import Witness, state_vector, true_outcome
from grid_env.wrappers.task_info import require_info


class _Guard:
    """What both wrappers do: narrow the mask that the agent sees, replace what it forbids, and count.

    Its masks are [environments, actions], with one row for a single environment.
    """

    env: Any
    model: Model
    _changes = frozenset({Change.MASKS})

    def _set_up(self, count: int, horizon: int | None, margin: float) -> None:
        require_info(self)
        links = changers(self.env, Change.COMMANDS)
        if links:
            raise InputError(
                f"{type(self).__name__}: cannot keep a forbidden action from the grid over a {links[0]} that loses or "
                "delays commands; apply it first. For a shield at the agent's end of the link, use Shielded"
            )
        self.shield = Shield(self.model, horizon=horizon, margin=margin)
        self.decisions = 0
        self.interventions = 0
        self._is_over_link = bool(changers(self.env, Change.MEASUREMENTS))
        self._is_over_shield = bool(changers(self.env, Change.MASKS))
        self._begun = False
        shape = (count, self.model.num_actions)
        self._allowed = np.ones(shape, np.bool_)  # by the task, in the true state
        self._permitted = np.ones(shape, np.bool_)  # by the shield, in the true state
        self._shown = np.ones(shape, np.bool_)  # by the shield, in the state that the agent sees

    def _require_reset(self) -> None:
        if not self._begun:
            raise gym.error.ResetNeeded("call reset() first")

    def _narrowed(self, states: Floats, masks: Any) -> Flags:
        """Return the `masks` without what is too risky in `states`. One that would become empty stays as it is."""
        masks = np.array(masks, np.bool_, ndmin=2)
        safe = masks & self.shield.narrow({"state": self._as_batch(states), "action_mask": masks})
        return np.where(safe.any(axis=1, keepdims=True), safe, masks)

    def _update_masks(self, rows: Any, seen: Floats, masks: Any, true: Floats) -> None:
        """Work out the masks of the environments `rows`, from the states and masks in `info`, and the true states."""
        self._begun = True
        self._shown[rows] = self._narrowed(seen, masks)
        if self._is_over_link or self._is_over_shield:
            self._allowed[rows] = self.model.mask_of({"state": self._as_batch(true)})
        else:
            self._allowed[rows] = masks
        if self._is_over_link:
            self._permitted[rows] = self._narrowed(true, self._allowed[rows])
        else:
            self._permitted[rows] = self._shown[rows]

    def _as_batch(self, states: Floats) -> State:
        return State(self.model.layout, np.atleast_2d(states))


class ShieldWrapper(_Guard, TaskWrapper, gym.utils.RecordConstructorArgs):
    """Puts a `Shield` around an environment, for example to train behind it.

    The actions that the shield forbids are removed from `info["action_mask"]` and `action_masks()`. If one is taken
    anyway, it is replaced by the nearest permitted action. `horizon` and `margin` are those of `Shield`.

    `info["shielded"]` says whether the step's action was replaced. The attributes `decisions` and `interventions` count
    all steps, and all replaced actions, since the wrapper was made.

    The shield judges an action in the grid's true state, even where a `LossyWrapper` shows the agent an older state and
    mask. Apply it before a `LossyWrapper` that loses or delays commands. Of two shields, the outer one permits what
    both do. If that is nothing, the inner one decides.
    """

    def __init__(self, env: gym.Env[Any, Any], *, horizon: int | None = None, margin: float = 0.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, horizon=horizon, margin=margin)
        TaskWrapper.__init__(self, env)
        self._set_up(1, horizon, margin)

    def action_masks(self) -> Flags:
        """Return a boolean array that is True for each action that is allowed and safe enough."""
        self._require_reset()
        return self._shown[0].copy()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        """Begin a day. The action mask in `info` holds only what the shield permits."""
        obs, info = self.env.reset(seed=seed, options=options)
        info = self._with_mask(info)
        if "applied_action" in info:  # a numeric info keeps its keys
            info |= {"shielded": False}
        return obs, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, Info]:
        """Apply the action, or the nearest permitted one. The next action mask holds only what the shield permits."""
        self._require_reset()
        actions, stepped_in = self.shield.correct(action, self._allowed, self._permitted)
        obs, reward, terminated, truncated, info = self.env.step(int(actions[0]))
        self.decisions += 1
        self.interventions += int(stepped_in[0])
        shielded = bool(stepped_in[0] or info.get("shielded", False))
        return obs, reward, terminated, truncated, self._with_mask(info) | {"shielded": shielded}

    def _with_mask(self, info: Info) -> Info:
        seen = state_vector(self.model, self.model.state_in(info))
        true = true_outcome(self.model, self.env, info).state if self._is_over_link else seen
        self._update_masks(slice(None), seen, info["action_mask"], true)
        return info | {"action_mask": self._shown[0].astype(info["action_mask"].dtype)}


class VectorShieldWrapper(_Guard, VectorTaskWrapper):
    """`ShieldWrapper` for a vector environment."""

    def __init__(self, env: gym.vector.VectorEnv, *, horizon: int | None = None, margin: float = 0.0) -> None:
        VectorTaskWrapper.__init__(self, env)
        self._set_up(env.num_envs, horizon, margin)
        self._witness = Witness(self.model, env)

    def action_masks(self) -> Flags:
        """Return a boolean array [environments, actions] that is True where an action is allowed and safe enough."""
        self._require_reset()
        return self._shown.copy()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        """Reset the environments. The action masks in `info` hold only what the shield permits."""
        which = reset_mask(self, options)
        obs, info = self.env.reset(seed=seed, options=options)
        self._boundaries.after_reset(which)
        if self._is_over_link:
            self._witness.after_reset(info, which)
        if "applied_action" in info:  # a numeric info keeps its keys
            info = info | {"shielded": np.zeros(self.num_envs, np.bool_), "_shielded": which}
        return obs, self._with_masks(info, which)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        """Apply the actions, or the nearest permitted ones. The next masks hold only what the shield permits."""
        self._require_reset()
        corrected, stepped_in = self.shield.correct(actions, self._allowed, self._permitted)
        obs, reward, terminated, truncated, info = self.env.step(corrected)
        stepped, began = self._boundaries.after_step(terminated | truncated)
        if self._is_over_link:
            self._witness.after_step(info, began)
        stepped_in &= stepped
        self.decisions += int(stepped.sum())
        self.interventions += int(stepped_in.sum())
        shielded = stepped_in | (stepped & _shielded_beneath(info))
        info = with_step_entry(info, "shielded", shielded, stepped.copy())
        if "final_info" in info:
            info["final_info"]["action_mask"] = self._final_masks(info["final_info"], began)
        return obs, reward, terminated, truncated, self._with_masks(info, np.ones_like(stepped))

    def _with_masks(self, info: Info, which: Flags) -> Info:
        """Return `info` with the shield's masks. Only the environments `which` have new states."""
        if which.any():
            seen = state_vector(self.model, self.model.state_in(info)[which])
            true = self._witness.states[which] if self._is_over_link else seen
            self._update_masks(which, seen, info["action_mask"][which], true)
        return info | {"action_mask": self._shown.astype(info["action_mask"].dtype)}

    def _final_masks(self, final: Info, ended: Flags) -> NDArray[Any]:
        masks = final["action_mask"].copy()
        masks[ended] = self._narrowed(state_vector(self.model, final["state"][ended]), masks[ended])
        return masks


def _shielded_beneath(info: Info) -> Any:
    """Return where another shield has replaced the step's action."""
    return info.get("shielded", False) | info.get("final_info", {}).get("shielded", False)
