"""The power that disturbances bring to the grid, and which of them can follow one another.

Errors are given by *source*: each wind farm, each solar farm, and last, if it errs, the demand with its sign turned. So
every error is a surplus.
"""

import dataclasses
from functools import cached_property

import numpy as np

from grid_env._util.array_types import Floats, Ints
from grid_env.kernel.errors import clip_paths
from grid_env.kernel.queries import list_disturbances
from grid_env.kernel.records import STEP, Grid

_WIDEST_DEMAND_ERROR = 4  # times its gain, which is the size of its usual error


class Disturbances:
    """A day's disturbances. The last axis of each argument is laid out as a row of `Model.sample_path`."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def of(self, states: Floats) -> Floats:
        """Return a view of the disturbance in a state's vector, or of those in a batch."""
        return states[..., self._grid.error_at : self._grid.state_size]

    def identity(self, disturbances: Floats) -> Floats:
        """Return the columns that tell which state each Markov chain is in."""
        return disturbances[..., self._grid.num_series :] if self._grid.carried else disturbances

    def errors_mw(self, disturbances: Floats) -> Floats:
        """Return each source's error, before any farm's output is clipped, as […, sources]."""
        return self._with_chains_demand(disturbances[..., : self._grid.num_series], disturbances)

    def surplus_mw(self, first_time: int, paths: Floats) -> Floats:
        """Return what each source puts in beyond its forecast, along paths that begin at `first_time`.

        `paths` is [paths, times, disturbance], and the result [paths, times, sources].
        """
        surplus_mw = np.array(paths[..., : self._grid.num_series], np.float64, order="C")
        clip_paths(self._grid, first_time, surplus_mw)
        return self._with_chains_demand(surplus_mw, paths)

    def _with_chains_demand(self, of_series_mw: Floats, disturbances: Floats) -> Floats:
        """Append a column for the demand, where the chains' states stand for its error."""
        grid = self._grid
        if not grid.has_demand_chains:
            return of_series_mw
        chain_states = disturbances[..., grid.num_series : grid.num_series + grid.num_error_chains]
        indices = chain_states.astype(np.int64) + grid.chain_start[: grid.num_error_chains]
        demand_mw = grid.chain_load_mw[indices].sum(axis=-1, keepdims=True)
        return np.concatenate([of_series_mw, -demand_mw], axis=-1)

    @property
    def largest_surplus_mw(self) -> Floats:
        """The most that each source's surplus is taken to reach on this day, either way."""
        grid = self._grid
        farms_mw = np.maximum(grid.rated_mw, grid.forecast_mw.max(axis=0))
        if grid.has_demand_series:
            return np.append(farms_mw, _WIDEST_DEMAND_ERROR * grid.gain.max(initial=0))
        if grid.has_demand_chains:
            return np.append(farms_mw, np.abs(grid.chain_load_mw).sum())
        return farms_mw

    def usual_errors_mw(self, chain_values: Floats) -> Floats:
        """Return the series' errors that disturbances of the chains' own values stand for, on the day's average."""
        grid = self._grid
        errors_mw = chain_values[..., : grid.num_series]
        return errors_mw * grid.gain.mean(axis=0) if grid.shaped else errors_mw

    def surplus_by_time_mw(
        self, typical_mw: Floats, mean_mw: Floats, direction: Floats, times: Ints
    ) -> Floats:
        """Return the surplus that each row of errors stands for at some times of day, as [times, rows, sources].

        `typical_mw`, [rows, sources], are errors of no time in particular, and `mean_mw`, [T + 1, sources], are the
        mean errors at each time. Where the errors' size changes over the day, they are scaled to each time. Their
        product with `direction` is kept, so a source that cannot err at some time, as solar at night, leaves its part
        to the others.
        """
        grid = self._grid
        errors_mw = np.tile(typical_mw, (len(times), 1, 1))
        if grid.shaped:
            scale = grid.gain[times] / grid.gain.mean(axis=0).clip(1e-300)
            bias_mw = mean_mw[times] - mean_mw.mean(axis=0) * scale
            errors_mw = errors_mw * scale[:, None] + bias_mw[:, None]
            missing_mw = (typical_mw - errors_mw) @ direction
            uptake = scale * grid.gain[times] * direction
            total_uptake = (uptake @ direction).clip(1e-300)
            errors_mw += missing_mw[..., None] * uptake[:, None] / total_uptake[:, None, None]
        forecast_mw = grid.forecast_mw[times, None]
        output_mw = (errors_mw[..., : grid.num_farms] + forecast_mw).clip(0.0, grid.rated_mw)
        errors_mw[..., : grid.num_farms] = output_mw - forecast_mw
        return errors_mw

    def next_errors(self, step: int, disturbance: Floats, most: int) -> tuple[Floats, Floats]:
        """Return the disturbances that can follow one if nothing fails or is repaired, and their probabilities.

        `most` must be at least their number, such as `Uncertainty.most_error_successors`.
        """
        state = np.zeros(self._grid.state_size)
        state[STEP] = step
        self.of(state)[:] = disturbance
        successors = np.empty((most, self._grid.disturbance_size))
        probabilities = np.empty(most)
        count = list_disturbances(self._without_outage_chains, state, successors, probabilities)
        return successors[:count], probabilities[:count]

    @cached_property
    def _without_outage_chains(self) -> Grid:
        return dataclasses.replace(self._grid, num_chains=self._grid.num_error_chains)
