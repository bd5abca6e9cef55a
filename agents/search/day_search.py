"""The search on one day: what each decision starts from, which disturbances it tries, and its cost to go."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.draws import latin_hypercube
from agents.rules.baselines import Greedy, Idle
from agents.search.cost_to_go import CostToGo, solve_cost_to_go
from agents.search.kernel import LocalSearch, improve, score_candidates
from grid_env import Model, State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.threads import per_thread
from grid_env.kernel.surface import WIDTH, new_workspace
from grid_env.model.solutions import solved_once
from grid_env.planning_view import PlanningView

_NEXT_ERRORS = 256  # up to so many are listed; of more, so many are drawn
_PAIR_SHIFTS = (-2, -1, 1, 2)  # of each level, where two controls move together
_MOST_PAIRED = 8  # a control moves together only with those that are fewer places away
_SMALL_GENERATOR = 0.1  # of the imbalance that ends a day
_STREAM = 0x5EA2C4  # keeps the planner's draws apart from those of any day


@solved_once(2)
def _shared_cost_to_go(model: Model, paths: int, seed: int, out: tuple[bool, ...]) -> CostToGo:
    return solve_cost_to_go(model, paths, np.random.default_rng([_STREAM, seed]), out)


class DaySearch:
    """Searches for actions in the states of one day."""

    def __init__(self, model: Model, paths: int, seed: int) -> None:
        self._model = model
        self._view = PlanningView(model.grid)
        self._paths = paths
        self._seed = seed
        # By what is out of service. It holds the one for no outage, and the one last used beside that.
        self._costs_to_go: dict[tuple[bool, ...], CostToGo] = {(): _shared_cost_to_go(model, paths, seed, ())}
        self._first_guess = Greedy(model) if model.num_actions else Idle(model)
        self._lists_errors = model.uncertainty.most_error_successors <= _NEXT_ERRORS

    def estimate(self, state: State, budget: int) -> Floats:
        """Return for each state of a batch the estimated cost of each entry of its action mask."""
        estimates = np.full((len(self._model.rows(state)), self._model.mask_size), np.inf)
        self.choose(state, budget, estimates)
        return estimates

    def choose(self, state: State, budget: int, estimates: Floats | None = None) -> NDArray[Any]:
        """Return the best action found in each state of a batch. Any `estimates` get those of the allowed actions."""
        model = self._model
        rows = model.rows(state, day_may_end=True)
        info = {"state": model.states(rows)}
        no_observations = np.zeros((len(rows), 0), np.float32)
        guesses: Any = self._first_guess.act_batch(no_observations, info)
        if not model.num_controls and estimates is None:
            return guesses
        masks = model.mask_of(info) if model.mask_size else np.ones((len(rows), 0), np.bool_)
        top_level = model.grid.levels - 1
        positions = np.rint(model.actions.positions(guesses) * top_level) / top_level
        for index, row in enumerate(rows):
            row_of_estimates = None if estimates is None else estimates[index]
            self._search_state(row, masks[index], budget, positions[index], row_of_estimates)
        return model.actions.nearest(positions)

    def _search_state(
        self, row: Floats, mask: Flags, budget: int, positions: Floats, estimates: Floats | None
    ) -> None:
        """Improve the controls' `positions` in place, and fill in any `estimates`."""
        state = State(self._model.layout, row)
        disturbances, probabilities = self._next_disturbances(state)
        cost_to_go = self._cost_to_go(state)
        search = self._scratch_for(cost_to_go)
        values = cost_to_go.values[state.step + 1]
        in_bins = cost_to_go.bin_probabilities(self._view.disturbances.errors_mw(disturbances), probabilities)
        improve(search, row, mask, disturbances, probabilities, values, in_bins, budget, positions)
        if estimates is not None:
            candidates = self._positions_in_mask(positions)[mask]
            scores = np.empty(len(candidates))
            score_candidates(search, row, disturbances[0], probabilities, candidates, scores)
            estimates[mask] = scores

    def _positions_in_mask(self, best: Floats) -> Floats:
        """Return the positions that each entry of the action mask stands for. Other devices stay at their `best`."""
        model = self._model
        if not model.per_device:
            return model.actions.listed
        entries = np.arange(model.mask_size)
        devices, levels = np.divmod(entries, model.levels)
        positions = np.tile(best, (model.mask_size, 1))
        positions[entries, devices] = levels / (model.levels - 1)
        return positions

    def _next_disturbances(self, state: State) -> tuple[Floats, Floats]:
        """Return the disturbances that a decision tries, and their probabilities.

        The present one comes first, with probability zero. Then come the errors that may follow, and then each single
        outage that may.
        """
        present = self._view.disturbances.of(state.vector)
        weather_size = self._model.today.weather.disturbance_size
        weathers, weather_probabilities = self._next_weathers(state.step, present)
        with_next_errors = np.tile(present, (len(weathers), 1))
        with_next_errors[:, :weather_size] = weathers

        failure_chances = np.where(state.out_of_service, 0.0, self._model.outages.chances[:, 0])
        can_fail = np.flatnonzero(failure_chances)
        with_new_outage = np.tile(present, (len(can_fail), 1))
        with_new_outage[np.arange(len(can_fail)), weather_size + can_fail] = 1

        no_failure = 1 - failure_chances.sum()
        probabilities = np.concatenate([[0.0], weather_probabilities * no_failure, failure_chances[can_fail]])
        return np.vstack([present, with_next_errors, with_new_outage]), probabilities

    def _next_weathers(self, step: int, present: Floats) -> tuple[Floats, Floats]:
        """Return all or a sample of the next disturbances, without their outages, and their probabilities."""
        weather = self._model.today.weather
        if self._lists_errors:
            successors, probabilities = self._view.disturbances.next_errors(step, present, _NEXT_ERRORS)
            return successors[:, : weather.disturbance_size], probabilities
        generator = np.random.default_rng([_STREAM, self._seed, step])
        draws = latin_hypercube(weather, generator, present[: weather.disturbance_size], step, _NEXT_ERRORS)
        return draws, np.full(_NEXT_ERRORS, 1 / _NEXT_ERRORS)

    def _cost_to_go(self, state: State) -> CostToGo:
        """Return the cost to go under a state's outages, but for those of generators with little left to give."""
        model = self._model
        is_out = state.out_of_service
        largest_output_mw = model.day_ahead.dispatch_mw[state.step :, model.outages.generators].max(axis=0)
        is_large = largest_output_mw > self._view.frequency.tolerated_imbalance_mw(_SMALL_GENERATOR)
        is_out[: len(is_large)] &= is_large
        out = tuple(is_out.tolist()) if is_out.any() else ()
        cost_to_go = self._costs_to_go.get(out)
        if cost_to_go is None:
            cost_to_go = _shared_cost_to_go(model, self._paths, self._seed, out)
            self._costs_to_go = {(): self._costs_to_go[()], out: cost_to_go}
        return cost_to_go

    @per_thread
    def _last_scratch(self) -> dict[str, Any]:
        """The calling thread's scratch space, and the cost to go for which it was made."""
        return {"cost_to_go": None}

    def _scratch_for(self, cost_to_go: CostToGo) -> LocalSearch:
        last = self._last_scratch
        if last["cost_to_go"] is not cost_to_go:
            last.update(cost_to_go=cost_to_go, search=self._new_scratch(cost_to_go))
        return last["search"]

    def _new_scratch(self, cost_to_go: CostToGo) -> LocalSearch:
        model = self._model
        grid = model.grid
        most_disturbances = 1 + _NEXT_ERRORS + len(model.outages.names)
        _, num_subproblems, _, num_points = cost_to_go.values.shape
        return LocalSearch(
            grid=grid,
            work=new_workspace(grid),
            members=cost_to_go.members,
            points_per_mwh=cost_to_go.points_per_mwh,
            moves=_moves(model.num_controls, grid.levels),
            total_capacity_mwh=sum(grid.capacity_mwh),
            total_power_mw=sum(grid.power_mw),
            num_drawn=0 if self._lists_errors else _NEXT_ERRORS,
            added_hz=np.zeros(most_disturbances),
            added_flow_mw=np.zeros((grid.num_lines, most_disturbances)),
            most_added_mw=np.zeros(grid.num_lines),
            most_drawn_mw=np.zeros(grid.num_lines),
            fails=np.zeros(most_disturbances, np.bool_),
            later=np.zeros((num_subproblems, num_points)),
            centre=np.zeros(model.num_controls),
            positions=np.zeros((WIDTH, model.num_controls)),
            successor=np.zeros((WIDTH, grid.state_size)),
            effort_mw=np.zeros(WIDTH),
            usage_cost=np.zeros(WIDTH),
        )


def _moves(num_controls: int, num_levels: int) -> Ints:
    """Return the moves that the search tries, as in `LocalSearch.moves`.

    The first changes nothing. Then one control goes to any level, the nearest first, and then two move together.
    """
    moves = [(0, 0, 0, 0)]
    for distance in range(1, num_levels):
        for shift, control in itertools.product((-distance, distance), range(num_controls)):
            moves.append((control, shift, control, 0))
    for shift, other_shift in itertools.product(_PAIR_SHIFTS, repeat=2):
        is_trade = shift * other_shift < 0
        is_one_level_each = abs(shift * other_shift) == 1
        if not (is_trade or is_one_level_each):
            continue
        for control in range(num_controls):
            for other in range(control + 1, min(control + _MOST_PAIRED, num_controls)):
                moves.append((control, shift, other, other_shift))
    return np.array(moves, np.int64)
