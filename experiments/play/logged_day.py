"""The environment in which an agent plays one day at a time, beneath any wrappers of a user's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.play.played_steps import PlayedSteps
from grid_env import GridBalanceEnv, InputError, State
from grid_env._util.array_types import Floats

TRACED = ("frequency_hz", "wind_error_mw", "soc", "storage_mw", "reserve_mw")  # keys of `info`


class LoggedDay(GridBalanceEnv):
    """Plays the day that it is set, whatever a wrapper asks of `reset`.

    It logs copies of each step before a wrapper or the agent sees it, so that neither can alter the score.
    """

    def set_day(self, seed: int, options: dict[str, Any] | None) -> None:
        """Choose the day that `reset` begins, and empty the log."""
        self._day_seed = seed
        self._day_options = options
        self.has_ended = False
        self.violation: str | None = None
        self.vectors: list[Floats] = []  # of the first state, and of the state after each step
        self._rewards: list[float] = []
        self._actions: list[NDArray[Any]] = []
        self._series: dict[str, list[Floats]] = {key: [] for key in TRACED}

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Begin the day that was set."""
        if self._actions and not self.has_ended:
            raise InputError("a wrapper begins the day again before its end, so the day has no cost")
        obs, info = super().reset(seed=self._day_seed, options=self._day_options)
        if not self.vectors:
            self.vectors.append(info["state"].vector.copy())
        return obs, info

    def step(self, action: Any) -> Any:
        """Take a step, and log it unless the day has already ended once."""
        obs, reward, terminated, truncated, info = super().step(action)
        if not self.has_ended:
            self.has_ended = terminated
            self.violation = info["violation"]
            self.vectors.append(info["state"].vector.copy())
            self._rewards.append(reward)
            self._actions.append(np.array(info["action"]))
            for key, values in self._series.items():
                values.append(info[key].copy())
        return obs, reward, terminated, truncated, info

    def series(self, key: str) -> Floats:
        """Return one of the `TRACED` keys of `info` over the day, as [steps, ...]."""
        return np.array(self._series[key])

    def played_steps(self) -> PlayedSteps:
        """Return all the steps of the day."""
        count = len(self._actions)
        violated = np.zeros(count, np.bool_)
        violated[-1] = self.violation is not None
        return PlayedSteps(
            step=np.arange(count),
            state=State(self.model.layout, np.array(self.vectors[:-1])),
            action=np.array(self._actions),
            reward=np.array(self._rewards),
            violated=violated,
            frequency_hz=self.series("frequency_hz"),
            storage_mw=self.series("storage_mw"),
            reserve_mw=self.series("reserve_mw"),
        )
