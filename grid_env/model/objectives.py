"""The four objectives of a day, and the weights that make one cost of them. docs/objectives.md explains them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from grid_env._util.arguments import real_number
from grid_env._util.array_types import Floats
from grid_env.kernel.records import Devices, Grid, Network

OBJECTIVES = ("cost", "throughput", "reserve", "failure")
MAX_WEIGHT = 1e6


class Weights(NamedTuple):
    """What the other three objectives add to the cost."""

    throughput: float = 0.0  # Hz·h for each MWh into or out of a battery
    reserve: float = 0.0  # Hz·h for each MWh of reserve, in either direction
    failure: float = 0.0  # Hz·h for a violation

    @classmethod
    def read(cls, throughput: Any, reserve: Any, failure: Any) -> "Weights":
        """Return a user's weights, checked. None may be negative, since that would pay an agent for failing early."""
        return cls(
            throughput=real_number("throughput", throughput, 0, MAX_WEIGHT),
            reserve=real_number("reserve", reserve, 0, MAX_WEIGHT),
            failure=real_number("failure", failure, 0, MAX_WEIGHT),
        )

    def price(self, network: Network, devices: Devices) -> Network:
        """Return the network's record with these weights in the cost of a step, and in the penalty of a violation."""
        most_for_throughput = self.throughput * devices.most_throughput_mwh
        most_for_reserve = self.reserve * devices.most_reserve_mwh
        return dataclasses.replace(
            network,
            penalty_per_step=network.penalty_per_step + (most_for_throughput + most_for_reserve),
            throughput_price=self.throughput * network.step_hours,
            reserve_price=self.reserve * network.step_hours,
            failure_price=self.failure,
        )


UNWEIGHTED = Weights()


def energies_mwh(grid: Grid, step: Any, storage_mw: Any, reserve_mw: Any, violated: Any) -> Floats:
    """Return the throughput and the reserve's energy of the step from `step`, or of a batch of steps, as [..., 2].

    A violation is charged the most that the rest of the day could have had.
    """
    total_storage_mw = np.abs(storage_mw).sum(axis=-1)
    total_reserve_mw = np.abs(reserve_mw).sum(axis=-1)
    used_mwh = np.stack([total_storage_mw, total_reserve_mw], axis=-1) * grid.step_hours
    steps_left = grid.steps - np.asarray(step)
    most_mwh = np.multiply.outer(steps_left, [grid.most_throughput_mwh, grid.most_reserve_mwh])
    is_violation = np.asarray(violated, np.bool_)
    return np.where(is_violation[..., None], most_mwh, used_mwh)
