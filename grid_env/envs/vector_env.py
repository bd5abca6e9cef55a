"""The native vector environment."""

import copy
from collections.abc import Sequence
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from grid_env._util.arguments import one_of, whole_number, whole_numbers
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.exceptions import BudgetError, InputError
from grid_env._util.threads import Exclusive, usable_threads
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.history_option import read_measured
from grid_env.envs.simulator import Simulator
from grid_env.kernel.records import STEP
from grid_env.model.day_sources import Start
from grid_env.model.model import Model
from grid_env.model.state import State

MAX_BATCH_VALUES = 200_000_000
_KEYS_AHEAD = 64  # drawing each day's key on its own would cost more than stepping a short day


class GridBalanceVectorEnv(Exclusive, VectorEnv):
    """A batch of `GridBalanceEnv`s that are stepped together in compiled code. `gym.make_vec` returns one.

    For the same seeds, it gives the same results as Gymnasium's `SyncVectorEnv`. It takes the arguments of
    `GridBalanceEnv`, except that it cannot render, and also these:

    - `num_envs`: the number of environments.
    - `autoreset_mode`: any of Gymnasium's modes. Under `AutoresetMode.DISABLED`, an episode that has ended keeps its
      last state and gets a reward of 0 until it is reset, so that a whole batch can be played to its end.
    - `max_episode_steps`: episodes are truncated after this many steps. By default they never are.
    - `threads`: the most threads that share the work. Each gets at least 512 environments, and the results do not
      depend on their number. The default is the environment variable `GRIDBALANCE_THREADS`, or else 1.

    `info["state"]` is a batched `State`. Each option of `reset` is one value for all environments, or a list or array
    with a value for each, as in `{"step": [0, 100], "soc": [[0.2], [0.9]]}` or `{"state": envs.state}`. If there
    are as many batteries as environments, `"soc": [0.1, 0.9]` could mean either. It is then taken as a value for each
    battery, with a warning, and the single row `[[0.1, 0.9]]` says so without one. The same goes for `wind_state`.
    With `wind_error_mw` or `outages`, the environments may hold 500 million values of errors and outages together.

    With 1,024 environments or more on a grid of up to 16 nodes, the first step compiles faster code for that grid's
    size. That code is then cached.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "three-node",
        levels: int | None = None,
        action_grid: str = "fixed",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        info: str = "full",
        max_episode_steps: int | None = None,
        history: Any = None,
        period: Any = None,
        data_scale: float | None = None,
        line_limits: bool = True,
        read_options: Any = None,
        threads: int | None = None,
        outages: bool = True,
    ) -> None:
        Exclusive.__init__(self)
        if render_mode is not None:
            raise InputError('render_mode: pass vectorization_mode="sync" to render a vector environment')
        self.num_envs = whole_number("num_envs", num_envs, 1)
        model = Model(scenario, levels, action_grid, line_limits=line_limits, outages=outages)
        self.model = model
        _require_room(model, self.num_envs)
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, tuple(mode.value for mode in AutoresetMode))
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.single_observation_space = model.observation_space()
        self.single_action_space = model.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        measured = read_measured(model, history, period, data_scale, read_options)
        self._simulator = Simulator(model, self.num_envs, info, measured, usable_threads(threads))
        self.max_episode_steps = None
        if max_episode_steps is not None and max_episode_steps != -1:  # which is no limit, as in `gym.make`
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self._elapsed = np.zeros(self.num_envs, np.int64)
        self._started = np.zeros(self.num_envs, np.bool_)
        self._attributes: dict[str, tuple[Any, ...]] = {}
        self._streams: dict[int, np.random.BitGenerator] = {}
        self._keys = np.zeros((self.num_envs, _KEYS_AHEAD), np.uint64)
        self._keys_used = np.full(self.num_envs, _KEYS_AHEAD)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin a day in each environment, and return the observations and `info`.

        Environment i gets the seed `seed + i`, or `seed[i]` if `seed` is a list. The options are those of
        `GridBalanceEnv`. The further option `reset_mask` has a boolean for each environment, and resets only those
        where it is True.
        """
        chosen = np.ones(self.num_envs, np.bool_)
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            chosen = np.array(options.pop("reset_mask"))
            if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
                raise InputError(f"reset_mask: must be {self.num_envs} booleans, got {chosen!r}")
        which = np.flatnonzero(chosen)
        start = self._simulator.read_options(options, which.tolist())
        seeds = self._read_seeds(seed)
        with self._lock:
            if isinstance(seed, int):
                super().reset(seed=seed)
            for index in which.tolist():
                if seeds[index] is not None or index not in self._streams:
                    self._streams[index] = np.random.PCG64(seeds[index])
                    self._keys_used[index] = _KEYS_AHEAD
            self._start(which, start)
            self._started[which] = True
            return self._simulator.episodes.observation.copy(), _flagged(self._describe(), chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step all environments, given an action for each. `autoreset_mode` decides what follows an episode's end."""
        with self._lock:
            if np.count_nonzero(self._started) < self.num_envs:
                raise gym.error.ResetNeeded("step: call reset() first")
            self._take(actions)
            simulator = self._simulator
            episodes = simulator.episodes
            stepped = ~episodes.ended
            ended_before = episodes.ended.nonzero()[0]
            simulator.advance()
            if self.autoreset_mode is AutoresetMode.NEXT_STEP:
                self._start(ended_before, simulator.default_start)
            reward = episodes.reward.copy()
            terminated, truncated = self._endings(stepped)
            step_info = simulator.describe_steps()
            info = {}
            if self.autoreset_mode is AutoresetMode.SAME_STEP and np.count_nonzero(episodes.ended):
                stepped = ~episodes.ended
                info = self._final_info(step_info, ~stepped)
                self._start(episodes.ended.nonzero()[0], simulator.default_start)
            info |= _flagged(self._describe(), self._started)
            info |= _flagged(step_info, stepped)
            return episodes.observation.copy(), reward, terminated, truncated, info

    @property
    def _penalised_steps(self) -> Ints:
        """For how many steps the violation of the last step is charged. The wrappers read it."""
        return self._simulator.episodes.penalised_steps

    @property
    def _share_of_limits(self) -> Floats:
        """How near each grid is to a violation. The learning wrappers read it."""
        return self._simulator.shares_of_limits()

    @property
    def observation_names(self) -> list[str]:
        """A name for each value of an observation, as in `Model.observation_names`."""
        return self.model.observation_names

    @property
    def state(self) -> State:
        """A copy of the present states, as a batched `State`. It is available even with `info="none"`."""
        return State(self.model.layout, self._simulator.episodes.state.copy())

    @property
    def np_random(self) -> np.random.Generator:
        """The random generator. Assigning a new one gives every environment new forecast errors from then on."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        seeds = generator.bit_generator.random_raw(self.num_envs).tolist()
        self._np_random = generator
        self._np_random_seed = -1
        self.set_attr("np_random", [np.random.default_rng(seed) for seed in seeds])

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Return a tuple with each environment's attribute or method result, as `SyncVectorEnv.call` does."""
        if name in self._attributes:
            return tuple(each(*args, **kwargs) if callable(each) else each for each in self._attributes[name])
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "sample_mask":
            return tuple(map(self.model.actions.sample_mask, self._simulator.episodes.mask))
        if name == "state":
            return tuple(State(self.model.layout, row) for row in self.state.vector)
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        if name in ("model", "observation_names", "metadata", "render_mode", "spec", "max_episode_steps"):
            return (getattr(self, name),) * self.num_envs
        if hasattr(self, name):
            raise InputError(f"{name}: belongs to the vector environment as a whole; use it there")
        raise AttributeError(f"the environments have no attribute {name!r}")

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return a tuple with each environment's attribute. It is the same as `call` without further arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each environment, from a list or tuple with a value for each, or to one value for all.

        Only `np_random` and attributes of your own can be set.
        """
        values = tuple(values) if isinstance(values, list | tuple) else (values,) * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name}: needs one value, or one for each of {self.num_envs} environments")
        if name != "np_random":
            if hasattr(self, name):
                raise InputError(f"{name}: is fixed once the environments are made; make new ones")
            self._attributes[name] = values
            return
        if not all(isinstance(generator, np.random.Generator) for generator in values):
            raise InputError("np_random: must be a numpy.random.Generator")
        with self._lock:
            for index, generator in enumerate(values):
                self._streams[index] = generator.bit_generator
                self._keys_used[index] = _KEYS_AHEAD
                if not self._simulator.episodes.ended[index]:
                    self._simulator.redraw(index, generator)

    def __copy__(self) -> "GridBalanceVectorEnv":
        """Even a shallow copy gets days of its own."""
        return copy.deepcopy(self)

    def action_masks(self) -> NDArray[np.bool_]:
        """Return a boolean array [environments, mask size] that is True for each action that is allowed now."""
        self.model.require_masks("action_masks")
        return self._simulator.episodes.mask.copy()

    def sample_mask(self) -> Any:
        """Return the action masks in the form that `action_space.sample` takes, or None for continuous controls.

        Gymnasium cannot mask a batch of `MultiDiscrete` actions, so those raise `InputError`. Pass each mask of
        `call("sample_mask")` to `single_action_space.sample` instead.
        """
        if self.model.per_device:  # Gymnasium batches a `MultiDiscrete` as a `Box`, which takes no mask
            raise InputError(
                "sample_mask: a batch of MultiDiscrete actions takes no mask; sample each action with "
                'single_action_space.sample(mask), and get the masks from call("sample_mask")'
            )
        return self.call("sample_mask") if self.model.num_actions else None

    def _describe(self) -> dict[str, Any]:
        return self._simulator.describe(slice(None), self._simulator.info)

    def _endings(self, stepped: Flags) -> tuple[Flags, Flags]:
        """Return which episodes are terminated and which are truncated, and end the latter."""
        episodes = self._simulator.episodes
        if self.max_episode_steps is None:
            return episodes.ended.copy(), np.zeros(self.num_envs, np.bool_)
        self._elapsed += stepped
        truncated = self._elapsed >= self.max_episode_steps
        episodes.ended[truncated] = True
        terminated = (episodes.violation != 0) | (episodes.state[:, STEP] == self.model.steps)
        return terminated, truncated

    def _read_seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed: needs one seed, or one for each of {self.num_envs} environments")
        return [None if each is None else whole_number("seed", each, 0) for each in seed]

    def _take(self, actions: Any) -> None:
        """Check a batch of actions, and hand them to the kernel."""
        num_actions = self.model.num_actions
        if not num_actions:
            self._simulator.set_positions(actions, (self.num_envs, self.model.num_controls))
            return
        taken = self._simulator.episodes.action
        is_plain = (
            type(actions) is np.ndarray and actions.dtype == taken.dtype and actions.shape == taken.shape
        )
        if (
            not is_plain or actions.view(np.uint64).max() >= num_actions
        ):  # unsigned, a negative one is too large
            actions = whole_numbers("action", actions, self.num_envs, num_actions)
        taken[:] = actions

    def _start(self, which: Ints, start: Start) -> None:
        """Begin an episode in these environments, each with the next key of its own stream."""
        if not len(which):
            return
        used = self._keys_used[which]
        for place in (used == _KEYS_AHEAD).nonzero()[0].tolist():
            self._keys[which[place]] = self._streams[which[place]].random_raw(_KEYS_AHEAD)
            used[place] = 0
        self._keys_used[which] = used + 1
        self._elapsed[which] = 0
        self._simulator.start(which, self._keys[which, used], start)

    def _final_info(self, step_info: dict[str, Any], ended: Flags) -> dict[str, Any]:
        """Return `final_obs` and `final_info`, which keep what a reset in the same step would otherwise lose."""
        observations = np.full(self.num_envs, None, dtype=object)
        for index in ended.nonzero()[0]:
            observations[index] = self._simulator.episodes.observation[index].copy()
        last_info = self._describe() | {key: value.copy() for key, value in step_info.items()}
        return _flagged({"final_obs": observations, "final_info": _flagged(last_info, ended)}, ended)


def _require_room(model: Model, num_envs: int) -> None:
    """Refuse a batch that would hold too many values."""
    values_each = 2 * model.state_size + model.mask_size + _KEYS_AHEAD
    if model.scenario.year:
        values_each += 25 * model.grid.state_size  # about the size of its hourly plan
    if num_envs * values_each > MAX_BATCH_VALUES:
        raise BudgetError(
            f"num_envs: {num_envs:,} environments hold {num_envs * values_each:,} values, beyond the limit of "
            f"{MAX_BATCH_VALUES:,}; lower num_envs"
        )


def _flagged(info: dict[str, Any], present: Flags) -> dict[str, Any]:
    """Return `info` with Gymnasium's `_key` arrays, which say for which environments each entry holds."""
    if not info:
        return info
    flags = present[None].repeat(len(info), 0)
    return info | dict(zip(_flag_keys(tuple(info)), flags, strict=True))


@cache
def _flag_keys(keys: tuple[str, ...]) -> list[str]:
    return ["_" + key for key in keys]
