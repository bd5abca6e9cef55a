"""What an environment renders with."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env.envs.rendering.text import describe
from grid_env.envs.rendering.trace import Trace
from grid_env.model.model import Model

if TYPE_CHECKING:
    from grid_env.envs.rendering.picture import Picture


class Display:
    """Follows a day and shows it. The figure is made on first use, and a copy makes its own."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._history: Trace | None = None
        self._picture: Picture | None = None

    def start(self, info: dict[str, Any]) -> None:
        """Forget the last day, and begin with a reset's full `info`."""
        self._history = Trace(self.model, info)

    def add(self, info: dict[str, Any]) -> None:
        """Follow a step, if a day has begun."""
        if self._history:
            self._history.add(info)

    def render(self, mode: str) -> str | NDArray[np.uint8]:
        """Text for `"ansi"`, and otherwise an RGB array."""
        if self._history is None:
            raise gym.error.ResetNeeded("render: the day has not begun; call reset() first")
        if mode == "ansi":
            return describe(self._history)
        if self._picture is None:
            from grid_env.envs.rendering.picture import Picture  # loads matplotlib

            self._picture = Picture(self.model)
        return self._picture.draw(self._history)

    def close(self) -> None:
        """Drop the figure. The next frame makes another."""
        self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_picture": None}
