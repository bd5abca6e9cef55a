"""The display that an environment tells of each step, and asks for a frame."""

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
        self._trace: Trace | None = None
        self._picture: Picture | None = None

    def start(self, info: dict[str, Any]) -> None:
        """Forget the last day, and begin with a reset's full `info`."""
        self._trace = Trace(self.model, info)

    def add(self, info: dict[str, Any]) -> None:
        """Follow a step, if a day has begun."""
        if self._trace is not None:
            self._trace.add(info)

    def render(self, mode: str) -> str | NDArray[np.uint8]:
        """Return the day so far as text if `mode` is `"ansi"`, and otherwise as an RGB array."""
        if self._trace is None:
            raise gym.error.ResetNeeded("render: the day has not begun; call reset() first")
        if mode == "ansi":
            return describe(self._trace)
        if self._picture is None:
            from grid_env.envs.rendering.picture import Picture  # loads matplotlib

            self._picture = Picture(self.model)
        return self._picture.draw(self._trace)

    def close(self) -> None:
        """Drop the figure. The next frame makes another."""
        self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_picture": None}
