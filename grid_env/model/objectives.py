"""The four objectives of a day, and the weights that make one cost of them. docs/objectives.md explains them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid_env._util.arguments import real_number
from grid_env.kernel.records import Devices, Grid, Network

OBJECTIVES = ("cost", "throughput", "reserve", "failure")
MAX_WEIGHT = 1e6


class Weights(NamedTuple):
    """What the other objectives add to the cost, in Hz·h: for a MWh of each energy, and for a violation."""

    throughput: float = 0.0
    reserve: float = 0.0
    failure: float = 0.0

    @classmethod
    def read(cls, *given: Any) -> "Weights":
        """Checked. A negative weight would pay an agent for failing early."""
        return cls(*(real_number(*each, 0, MAX_WEIGHT) for each in zip(cls._fields, given, strict=True)))

    def price(self, network: Network, devices: Devices) -> Network:
        """The network's record with these weights in the cost of a step, and in that of a violation."""
        most = self.throughput * devices.most_throughput_mwh + self.reserve * devices.most_reserve_mwh
        return dataclasses.replace(
            network,
            penalty_per_step=network.penalty_per_step + most,
            throughput_price=self.throughput * network.step_hours,
            reserve_price=self.reserve * network.step_hours,
            failure_price=self.failure,
        )


UNWEIGHTED = Weights()


def energies_mwh(
    grid: Grid, step: Any, storage_mw: Any, reserve_mw: Any, violated: Any
) -> NDArray[np.float64]:
    """[..., 2]: the throughput and the reserve's energy of the step from `step`, or of a batch of steps.

    A violation is charged the most that the rest of the day could have had.
    """
    used = np.stack([np.abs(storage_mw).sum(axis=-1), np.abs(reserve_mw).sum(axis=-1)], axis=-1)
    most = np.multiply.outer(grid.steps - np.asarray(step), [grid.most_throughput_mwh, grid.most_reserve_mwh])
    return np.where(np.asarray(violated, np.bool_)[..., None], most, used * grid.step_hours)
