"""The least that a day could have cost, had its forecast errors been known."""

import numpy as np
from numpy.typing import ArrayLike

from agents.optimum.energy_points import choose_energy_points
from agents.optimum.kernels.sweep import Sweep, sweep_step
from agents.optimum.reduction import Reduction, require_reducible
from agents.optimum.value_tables import check_size, new_sweep
from grid_env import InputError, Model
from grid_env._util.arguments import finite_array
from grid_env._util.threads import per_thread
from grid_env.model.features import Feature

# It is given only the series' errors, so it knows neither of outages nor of a demand that the chains' states stand for.
FORESIGHT_FEATURES = frozenset(
    {
        Feature.BALANCED_LEVELS,
        Feature.CHANGING_STORAGE,
        Feature.SOLAR,
        Feature.DEMAND_SERIES,
    }
)
_MAX_POINTS = (1, 8_193, 160_000)  # by the number of batteries


class Foresight:
    """The least cost of a day for someone who knows its forecast errors in advance, and has the same actions.

    It is a lower bound and not an agent, so it has no `act`. It is computed on the reduced model, and raises
    `ReductionError` where that does not hold, where the grid can have outages, or where demand errs under
    `joint_errors` or a wind model of your own.

    Its approximations lean towards a lower cost. Each limit is widened by the most that the previous step's frequencies
    and angles could matter. A stored energy between two points of its table gets the lower of their two values.
    """

    def __init__(self, model: Model) -> None:
        require_reducible(model, "the foresight bound", FORESIGHT_FEATURES)
        self.model = model
        self._reduction = Reduction(model.days.own)
        self._energy = choose_energy_points(model, _MAX_POINTS[model.grid.num_batteries])
        check_size(self._reduction, self._energy, kept_steps=0, layers=1, errors_known=True)

    @per_thread
    def _sweep(self) -> Sweep:
        stage = self._reduction.new_stage(self._energy, successors=1, leniency=1)
        return new_sweep(self.model, stage, self._energy, tables=1, with_risk=False, optimistic=True)

    @property
    def description(self) -> str:
        """A text for a report, which says what the bound is and by how much an agent could beat it."""
        return (
            "This is a lower bound on the cost, and not an agent. It is the least cost if the day's wind is known "
            f"in advance, computed on the reduced model with {self._energy.describe()}. No agent on this action grid "
            f"can beat it by more than {2 * self._reduction.inertia_memory:.2%} plus {self.error(0.0):.1g} Hz·h."
        )

    def error(self, cost: float) -> float:
        """Return the most, in Hz·h, by which an agent on the full physics could beat a bound of `cost`."""
        return self._reduction.cost_error(cost)

    def cost(self, wind_error_mw: ArrayLike, day: Model | None = None) -> float:
        """Return the least cost in Hz·h of a day with these errors, from the scenario's usual starting state.

        `wind_error_mw` is [steps + 1, farms] in the grid's MW, such as `model.sample_wind(seed)`. The errors of solar
        and demand under `series_errors` are further columns, as in `model.sample_path(seed)`. If every episode is a new
        day, also pass that day's model as `day`, such as `model.day_for(seed)`.
        """
        if day is not None and day is not self.model:
            return Foresight(day).cost(wind_error_mw)
        self.model.require_one_day("the foresight bound, as `day`,")
        errors_mw = finite_array("wind_error_mw", wind_error_mw)
        shape = (self.model.steps + 1, self.model.grid.num_series)
        if errors_mw.shape != shape:
            raise InputError(f"wind_error_mw: a whole day has shape {shape}, got {errors_mw.shape}")
        # There is one table, with one row for the one disturbance.
        later = np.zeros((1, 1, self._energy.size))
        now = np.zeros_like(later)
        for step in reversed(range(self.model.steps)):
            sweep_step(
                self._sweep, step, errors_mw[step : step + 1], errors_mw[step + 1 : step + 2], later, now
            )
            later, now = now, later
        return self._energy.at_start(self.model, later[0, 0])
