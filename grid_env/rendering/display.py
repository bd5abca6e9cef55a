"""What an environment renders with."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from grid_env.model import Model
from grid_env.rendering.history import History
from grid_env.rendering.text import describe

if TYPE_CHECKING:
    from grid_env.rendering.picture import Picture


class Display:
    """Follows a day and shows it. The figure is made on first use, and a copy makes its own."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._history: History | None = None
        self._picture: Picture | None = None

    def start(self, info: dict[str, Any]) -> None:
        self._history = History(self._model, info)

    def add(self, info: dict[str, Any]) -> None:
        if self._history:
            self._history.add(info)

    def render(self, mode: str) -> str | NDArray[np.uint8]:
        if self._history is None:
            raise gym.error.ResetNeeded("render: the day has not begun; call reset() first")
        if mode == "ansi":
            return describe(self._history)
        if self._picture is None:
            from grid_env.rendering.picture import Picture  # loads matplotlib

            self._picture = Picture(self._model)
        return self._picture.draw(self._history)

    def close(self) -> None:
        self._picture = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_picture": None}
