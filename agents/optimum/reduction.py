"""The reduced model: where it holds, and how far it can be off."""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from agents.optimum.energy_points import EnergyPoints
from agents.optimum.kernels.stage import Stage
from grid_env import InputError, Model
from grid_env._util.exceptions import TOO_LARGE
from grid_env.kernel.surface import new_workspace

MAX_MEMORY = 0.01
MAX_BATTERIES = 2
MAX_WIND_STATES = 5_000


class ReductionError(InputError):
    """Raised if the reduced model does not hold for a scenario, or is too large to solve.

    The reduced model's state is only the time, the stored energy and the state of the wind. That is not enough if, for
    example, the agent controls generators, or more than 1% of a frequency deviation outlasts a step. The message gives
    the reason.
    """


class Reduction:
    """A model whose frequencies and angles so barely remember the last step that its states can merge."""

    def __init__(self, model: Model) -> None:
        model.require_one_day("dynamic programming")
        self.model = model
        grid = model.grid
        if grid.free_generators:
            raise self.refusal('each generator\'s dispatch is part of its state; set controls = "pooled"')
        if grid.num_batteries > MAX_BATTERIES:
            raise self.refusal(
                f"it has {grid.num_batteries} batteries, and the tables hold at most {MAX_BATTERIES}"
            )
        if np.isnan(model.planned_angle_rad).any():
            raise self.refusal("its lines cannot carry the day-ahead plan all day")
        self._weakest_mw = _weakest_coupling_mw(model)
        # The shares of a step's frequency, and of its slowest swing between areas, that the next step keeps.
        self.inertia_memory = float(grid.inertia.sum() / grid.total_stiffness)
        self.network_memory = float(1 / (1 + grid.radians_per_hz * self._weakest_mw / grid.stiffness.max()))
        for memory, cause in ((self.inertia_memory, "high inertia"), (self.network_memory, "weak lines")):
            if memory > MAX_MEMORY:
                raise self.refusal(
                    f"with steps of {model.scenario.step_seconds:g} s and its {cause}, {memory:.1%} of a frequency "
                    f"deviation can outlast a step, and the reduced model holds only up to {MAX_MEMORY:.0%}"
                )

    def refusal(self, reason: str) -> ReductionError:
        """The error to raise, with the scenario's name before the reason."""
        return ReductionError(
            f"{self.model.scenario.name}: cannot be reduced to time, energy and wind: {reason}. {TOO_LARGE}"
        )

    @cached_property
    def wind_errors_mw(self) -> NDArray[np.float64]:
        """[wind states, wind size]: the wind in every combination of the chains' states, in row-major order."""
        wind = self.model.uncertainty
        if (count := math.prod(wind.sizes)) > MAX_WIND_STATES:
            raise self.refusal(
                f"its farms have {count:,} wind states together, over the limit of {MAX_WIND_STATES:,}"
            )
        return wind.disturbances(list(itertools.product(*map(range, wind.sizes))))

    def start_odds(self) -> NDArray[np.float64]:
        """Each wind state's probability at the beginning of the day."""
        (states, chances), at = self.model.starts(), self.model.grid.error_at
        known = (
            0 if not self.model.grid.carried else self.model.grid.num_series
        )  # carried states name their errors
        place = {wind.tobytes(): index for index, wind in enumerate(self.wind_errors_mw[:, known:] + 0.0)}
        found = [place.get(wind.tobytes()) for wind in self.model.rows(states)[:, at + known :] + 0.0]
        if None in found:
            raise self.refusal("a day starts with an error that is not among its chain's values")
        return np.bincount(np.array(found), chances, len(self.wind_errors_mw)).astype(np.float64)

    @property
    def _swing_mw(self) -> float:
        """The most by which the controls can change a node's power from one step to the next."""
        grid = self.model.grid
        spans = grid.flexibility_down_mw, grid.flexibility_up_mw, grid.reserve_down_mw, grid.reserve_up_mw
        return float(sum(span.sum() for span in spans))

    def cost_error(self, cost: float, steps: int | None = None) -> float:
        """How far forgetting frequencies and angles can move a cost in which no violation comes or goes."""
        grid = self.model.grid
        turning_hz = grid.num_nodes * self._swing_mw / self._weakest_mw / grid.radians_per_hz
        return 2 * self.inertia_memory * cost + (steps or grid.steps) * grid.step_hours * turning_hz

    def new_stage(self, energy: EnergyPoints, successors: int, leniency: int = 0) -> Stage:
        """With `leniency` 1 or −1, every limit is widened or narrowed by what the forgotten past could add."""
        grid = self.model.grid
        if leniency:
            margin_mw = (
                2 * grid.inertia.sum() * grid.frequency_limit_hz + self.network_memory * self._swing_mw
            )
            grid = dataclasses.replace(
                grid,
                frequency_limit_hz=grid.frequency_limit_hz + leniency * margin_mw / grid.total_stiffness,
                line_limit_mw=grid.line_limit_mw + leniency * margin_mw,
            )
        axes = energy.padded()
        return Stage(
            grid=grid,
            work=new_workspace(grid),
            planned_angle=self.model.planned_angle_rad,
            origin_mwh=np.array([axis.origin_mwh for axis in axes]),
            spacing_mwh=np.array([axis.spacing_mwh for axis in axes]),
            points=np.array([axis.points for axis in axes]),
            rest=np.zeros(grid.state_size),
            errors_mw=np.zeros((successors + 1, grid.disturbance_size)),
            probability=np.zeros(successors),
            wind_state=np.zeros(successors, np.int64),
            successor=np.zeros((successors, grid.state_size)),
            cost=np.zeros(successors),
            violation=np.zeros(successors, np.int64),
        )


def _weakest_coupling_mw(model: Model) -> float:
    """The network Laplacian's eigenvalue nearest to zero but for zero itself, in MW per radian."""
    grid = model.grid
    if grid.num_nodes == 1:
        return math.inf
    from scipy.sparse import coo_array, csgraph, linalg

    ends = grid.line_from.astype(np.int32), grid.line_to.astype(np.int32)
    weights = coo_array((grid.susceptance_mw, ends), shape=(grid.num_nodes,) * 2)
    laplacian = csgraph.laplacian((weights + weights.T).tocsc())
    if grid.num_nodes < 200:
        return float(np.sort(np.abs(np.linalg.eigvalsh(laplacian.toarray())))[1])
    start = np.linspace(1, 2, grid.num_nodes)
    return float(
        np.abs(linalg.eigsh(laplacian.tocsc(), 2, sigma=-1.0, v0=start, return_eigenvectors=False)).max()
    )
