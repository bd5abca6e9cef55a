"""The link between an agent and one environment, which loses or delays commands and measurements."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from grid_env._util.arguments import real_number, whole_number
from grid_env._util.array_types import Flags
from grid_env.model.model import Model
from grid_env.wrappers.changes import Change
from grid_env.wrappers.infos import Info

MAX_DELAY = 1_000
AGE_KEY = "measurement_age"


class Measurement(NamedTuple):
    """What the grid reports of one environment at one time."""

    obs: Any
    info: Info
    mask: Flags | None


class Channel:
    """One direction of a link. A message arrives `delay` steps late, or with the probability `loss` never.

    `received` is the last message that arrived, and `age` says how many steps ago it was sent.
    """

    def __init__(self, kind: str, loss: float, delay: int) -> None:
        """`kind` is "command" or "measurement", and names the argument in an error."""
        self._loss = real_number(f"{kind}_loss", loss, 0, 1)
        self._delay = whole_number(f"{kind}_delay", delay, 0, MAX_DELAY)
        self.is_perfect = self._loss == 0 and self._delay == 0

    def begin(self, generator: np.random.Generator, first: Any) -> None:
        """Discard all messages that are under way. The receiver holds `first` until another one arrives."""
        self._generator = generator
        self._under_way = deque([None] * self._delay)
        self.received = first
        self.age = 0

    def send(self, message: Any) -> Any:
        """Send this step's message, and return the last one that has arrived."""
        is_lost = self._generator.random() < self._loss
        self._under_way.append(None if is_lost else message)
        arrived = self._under_way.popleft()
        if arrived is None:
            self.age += 1
        else:
            self.received = arrived
            self.age = self._delay
        return self.received


class Link:
    """One environment's two channels. They share a random generator that the forecast errors do not draw from."""

    def __init__(self, model: Model, links_beneath: int, commands: Channel, measurements: Channel) -> None:
        self.commands = commands
        self.measurements = measurements
        self._rest_action = model.rest_action()
        self._spawn_key = [1, links_beneath]  # so that links in a row lose different messages
        self._generator = np.random.default_rng()

    def begin(self, seed: int | None, measurement: Measurement) -> None:
        """Begin an episode with the devices at rest, and with its first measurement received."""
        if seed is not None:
            self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=self._spawn_key))
        self.commands.begin(self._generator, self._rest_action)
        self.measurements.begin(self._generator, measurement)

    @property
    def received(self) -> Measurement:
        """The last measurement that arrived."""
        return self.measurements.received

    @property
    def age(self) -> int:
        """The age of that measurement, with the steps that it spent in the links beneath."""
        return self.measurements.age + int(self.received.info.get(AGE_KEY, 0))

    @property
    def changes(self) -> frozenset[Change]:
        """What a wrapper further out must allow for."""
        if self.commands.is_perfect:
            return frozenset({Change.MEASUREMENTS})
        return frozenset({Change.MEASUREMENTS, Change.COMMANDS})
