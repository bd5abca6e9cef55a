"""The search's estimate of the cost of the rest of a day, from small dynamic programmes.

Each of those *subproblems* has one store, and one *signal*, which is a weighted sum of the errors. The first pools all
batteries and follows the total error, so it knows what energy is worth for balancing. With several controls and lines
that may overload, each control also gets a subproblem, whose signal is the error that loads the lines it relieves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agents.search.signal_chain import SIGNAL_BINS
from agents.search.subproblem_kernel import solve_subproblem
from agents.search.subproblems import MOST_POINTS, SubproblemMaker
from grid_env import BudgetError, Model
from grid_env._util.array_types import Floats
from grid_env.uncertainty.sampler import draw_paths

MAX_TABLE_VALUES = 400_000_000
MAX_SAMPLED_VALUES = MAX_TABLE_VALUES // 4


@dataclass(frozen=True)
class CostToGo:
    """The solutions of all subproblems side by side, padded to one size."""

    values: NDArray[np.float32]  # [T + 1, subproblems, bins, points], in Hz·h
    members: Floats  # [subproblems, batteries] 1 where a battery's energy counts
    points_per_mwh: Floats  # [subproblems]
    directions: Floats  # [subproblems, sources] a signal is the errors times these
    bin_signals: list[Floats]  # for each subproblem, the mean signal in each of its bins

    def bin_probabilities(self, errors_mw: Floats, probabilities: Floats) -> Floats:
        """Return the probability of each bin, as [subproblems, bins], given errors [rows, sources] and theirs.

        A signal between two bins is shared between them.
        """
        num_bins = self.values.shape[2]
        in_bins = np.zeros((len(self.directions), num_bins))
        for subproblem, signals in enumerate(self.directions @ errors_mw.T):
            bin_signals = self.bin_signals[subproblem]
            place = np.interp(signals, bin_signals, np.arange(len(bin_signals)))
            below = place.astype(np.int64)
            in_bins[subproblem] += np.bincount(below, probabilities * (1 + below - place), num_bins)
            in_bins[subproblem, 1:] += np.bincount(below, probabilities * (place - below), num_bins)[:-1]
        return in_bins


def solve_cost_to_go(
    model: Model, paths: int, generator: np.random.Generator, out: Sequence[bool] = ()
) -> CostToGo:
    """Solve one day's subproblems from so many sampled days, while the generators and lines that are `out` stay so."""
    maker = SubproblemMaker(model, _sample_days(model, paths, generator), out, generator)
    scopes = maker.scopes()
    size = (model.steps + 1) * len(scopes) * SIGNAL_BINS * MOST_POINTS
    if size > MAX_TABLE_VALUES:
        raise BudgetError(
            f"{model.scenario.name}: the search's {len(scopes)} tables of {model.steps:,} steps may need {size:,} "
            f"values, beyond the limit of {MAX_TABLE_VALUES:,}; group the batteries, or lower steps"
        )
    chains = [maker.signal_chain(scope) for scope in scopes]
    subproblems = [maker.subproblem(scope, chain) for scope, chain in zip(scopes, chains, strict=True)]
    most_points = max(subproblem.points for subproblem in subproblems)
    values = np.zeros((model.steps + 1, len(subproblems), SIGNAL_BINS, most_points), np.float32)
    for index, subproblem in enumerate(subproblems):
        solution = np.zeros((model.steps + 1, SIGNAL_BINS, subproblem.points), np.float32)
        solve_subproblem(subproblem, solution)
        if not subproblem.balances:  # it adds only what its store's energy costs beyond the best energy
            solution -= solution.min(axis=2, keepdims=True)
        values[:, index, :, : subproblem.points] = solution
    return CostToGo(
        values=values,
        members=np.array([scope.members for scope in scopes]),
        points_per_mwh=np.array([(problem.points - 1) / problem.capacity_mwh for problem in subproblems]),
        directions=np.array([scope.direction for scope in scopes]),
        bin_signals=[chain.signals for chain in chains],
    )


def _sample_days(model: Model, paths: int, generator: np.random.Generator) -> Floats:
    """Draw whole days of errors without outages, as [paths, T + 1, weather size]."""
    weather = model.today.weather
    size = paths * (model.steps + 1) * weather.disturbance_size
    if size > MAX_SAMPLED_VALUES:
        raise BudgetError(
            f"paths: {paths:,} sampled days would hold {size:,} values, beyond the limit of {MAX_SAMPLED_VALUES:,}"
        )
    first = model.uncertainty.draw_first(model.day_ahead, generator, paths)
    return draw_paths(weather, first, generator.bit_generator.random_raw(paths))
