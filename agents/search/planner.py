"""The agent: one step of search on the kernel, and values at its leaves for the rest of the day."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.estimates import for_each_state
from agents.core.weights import with_weights
from agents.mpc.draws import draw_next
from agents.rules.baselines import Greedy, Idle
from agents.search.kernel import Decision, decide, score_candidates
from agents.search.views import Leaves, errors_mw, solve_leaves
from grid_env import Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.threads import per_thread
from grid_env._util.unused_settings import warn_of_daily_reserve
from grid_env.kernel.surface import WIDTH, list_disturbances, new_workspace
from grid_env.model.day_cache import DayCache
from grid_env.model.solutions import solved_once

MAX_BUDGET, MAX_PATHS = 10**7, 100_000
_NEXT_WINDS = 256  # up to so many are listed; of more, so many are drawn
_PAIR_SHIFTS, _MOST_PAIRED = (-2, -1, 1, 2), 8
_SMALL_UNIT = 0.1  # of the imbalance that ends a day
_MOST_DAYS = 64  # in a batch
_STREAM = 0x5EA2C4  # keeps its draws apart from those of any day's wind


class SearchPlanner:
    """A planner that also works on large grids, because it searches among the actions without listing them all.

    It starts from a simple action, and improves it by changing one or two controls at a time. It simulates one step of
    each candidate with the full physics, and adds an estimate of the cost of the rest of the day. It allows for each
    single outage that the step may bring, and assumes that whatever is out of service stays out. The estimate
    leaves out the frequency that the step passes on to the next, which matters only under a very high inertia.

    - `budget`: the most candidate actions that one decision tries.
    - `paths`: the number of sampled paths of the forecast errors from which the cost of the rest of the day is
      estimated. They are sampled once for each day, and again after a large outage.
    - `seed`: the seed of its samples. The same state, seed and budget always give the same action.
    - `throughput`, `reserve`, `failure`: weights on the other objectives, as in `Optimal`.
    """

    def __init__(
        self,
        model: Model,
        *,
        budget: int = 1000,
        paths: int = 1000,
        seed: int = 0,
        throughput: float = 0.0,
        reserve: float = 0.0,
        failure: float = 0.0,
    ) -> None:
        self.model, self.budget = model, whole_number("budget", budget, 1, MAX_BUDGET)
        self.paths, self.seed = whole_number("paths", paths, 1, MAX_PATHS), whole_number("seed", seed, 0)
        warn_of_daily_reserve(model.scenario)
        weighted = with_weights(model, throughput, reserve, failure)
        self._days = DayCache(
            weighted, partial(_SearchOfDay, paths=self.paths, seed=self.seed), most=_MOST_DAYS
        )

    def reset(self, seed: int | None = None) -> None:
        """Do nothing. The planner remembers nothing, and its samples come from its own `seed`."""

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the best action that the search finds within its budget."""
        return self.model.actions.first(self.act_batch(obs, info))

    def act_batch(self, obs: Observation, info: Info) -> NDArray[Any]:
        """Return the best action that the search finds in each state of a batch."""
        return self._days.map(self.model.state_in(info), lambda day, state: day.choose(state, self.budget))

    def action_values(self, states: Any) -> NDArray[np.float64]:
        """Return estimates of each action's expected cost to the end of the day, in Hz·h.

        They estimate what `Optimal.action_values` gives exactly. The shape is that of the action mask,
        [states, mask size] or [mask size], and actions that are not allowed are infinite. For a `MultiDiscrete` action
        there is an entry for each level of each control, which assumes that the other controls take the levels that the
        search chose.

        An action that is certain to fail gets more than the violation's penalty, and the further it passes the limit,
        the more.
        """
        self.model.require_masks("action_values")
        return for_each_state(
            self.model,
            states,
            partial(self._days.map, work=lambda day, state: day.estimate(state, self.budget), any_size=True),
        )

    def values(self, states: Any) -> Any:
        """Return the least of each state's `action_values`, as [states] for a batch or a number for one state."""
        return self.action_values(states).min(axis=-1)


_shared_leaves = solved_once(2)(
    lambda model, paths, seed, out: solve_leaves(model, paths, np.random.default_rng([_STREAM, seed]), out)
)


class _SearchOfDay:
    def __init__(self, model: Model, paths: int, seed: int) -> None:
        self._model, self._paths, self._seed = model, paths, seed
        self._solved = {(): _shared_leaves(model, paths, seed, ())}
        self._first = Greedy(model) if model.num_actions else Idle(model)
        self._steady = replace(
            model.grid, num_chains=model.grid.num_error_chains
        )  # nothing fails or is repaired
        self._listed = model.uncertainty.most_error_successors <= _NEXT_WINDS

    def _leaves(self, row: NDArray[np.float64]) -> Leaves:
        """Solved anew after an outage, unless that is of a unit with little to give for the rest of the day."""
        model, out = self._model, row[self._model.layout.outages] > 0
        units = model.grid.planned_dispatch_mw[int(row[0]) :, model.outages.generators].max(axis=0)
        out[: len(units)] &= units > _SMALL_UNIT * model.grid.total_stiffness * model.grid.frequency_limit_hz
        key = tuple(out.tolist()) if out.any() else ()
        if (leaves := self._solved.get(key)) is None:
            leaves = _shared_leaves(model, self._paths, self._seed, key)
            self._solved = {(): self._solved[()], key: leaves}
        return leaves

    @per_thread
    def _decisions(self) -> dict[int, tuple[Leaves, Decision]]:
        return {}

    def _decision(self, leaves: Leaves) -> Decision:
        if id(leaves) not in self._decisions:
            self._decisions.clear()
            self._decisions[id(leaves)] = leaves, self._new_decision(leaves)
        return self._decisions[id(leaves)][1]

    def _new_decision(self, leaves: Leaves) -> Decision:
        model, grid = self._model, self._model.grid
        winds = _NEXT_WINDS + 1 + len(model.outages.names)
        return Decision(
            grid=grid,
            work=new_workspace(grid),
            members=leaves.members,
            points_per_mwh=leaves.points_per_mwh,
            moves=_moves(model.num_controls, grid.levels),
            frequency_hz=np.zeros(winds),
            flow_mw=np.zeros((grid.num_lines, winds)),
            widest_mw=np.zeros(grid.num_lines),
            drawn=0 if self._listed else _NEXT_WINDS,
            reach_mw=np.zeros(grid.num_lines),
            fails=np.zeros(winds, np.bool_),
            later=np.zeros(leaves.values.shape[1::2]),
            positions=np.zeros((WIDTH, model.num_controls)),
            successor=np.zeros((WIDTH, grid.state_size)),
            effort_mw=np.zeros(WIDTH),
            usage=np.zeros(WIDTH),
            centre=np.zeros(model.num_controls),
        )

    def estimate(self, state: State, budget: int) -> NDArray[np.float64]:
        estimates = np.full((len(self._model.rows(state)), self._model.mask_size), np.inf)
        self.choose(state, budget, estimates)
        return estimates

    def choose(self, state: State, budget: int, estimates: NDArray[np.float64] | None = None) -> NDArray[Any]:
        model = self._model
        rows = model.rows(state, day_may_end=True)
        info = {"state": model.states(rows)}
        first: Any = self._first.act_batch(rows[:, :0].astype(np.float32), info)
        top = model.grid.levels - 1
        if not model.num_controls and estimates is None:
            return first
        masks = model.mask_of(info) if model.mask_size else np.ones((len(rows), 0), np.bool_)
        positions = np.rint(model.actions.positions(first) * top) / top
        for index, (row, mask, best) in enumerate(zip(rows, masks, positions, strict=True)):
            (winds, chances), leaves = self._next_winds(row), self._leaves(row)
            values = leaves.values[int(row[0]) + 1]
            decide(
                self._decision(leaves),
                row,
                mask,
                winds,
                chances,
                values,
                self._bin_chances(leaves, winds, chances),
                budget,
                best,
            )
            if estimates is not None:
                candidates, scores = self._candidates(best)[mask], np.empty(mask.sum())
                score_candidates(self._decision(leaves), row, winds[0], chances, candidates, scores)
                estimates[index, mask] = scores
        return model.actions.nearest(positions)

    def _candidates(self, best: NDArray[np.float64]) -> NDArray[np.float64]:
        """The positions that each entry of the action mask stands for."""
        model = self._model
        if not model.per_device:
            return model.actions.listed
        entries, candidates = np.arange(model.mask_size), np.tile(best, (model.mask_size, 1))
        candidates[entries, entries // model.levels] = entries % model.levels / (model.levels - 1)
        return candidates

    def _next_winds(self, row: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The present wind, with no chance; the errors that may follow; and each single outage that may."""
        model, step = self._model, int(row[0])
        weather, now = model.today.weather, row[model.grid.error_at :]
        if self._listed:
            following, chances = np.empty((_NEXT_WINDS, len(now))), np.empty(_NEXT_WINDS)
            count = list_disturbances(self._steady, row, following, chances)
            following, chances = following[:count, : weather.disturbance_size], chances[:count]
        else:
            generator = np.random.default_rng([_STREAM, self._seed, step])
            following, chances = draw_next(
                weather, generator, now[: weather.disturbance_size], step, _NEXT_WINDS
            )
        failing = model.outages.chances[:, 0] * (now[weather.disturbance_size :] == 0)
        places = np.flatnonzero(failing)
        winds = np.tile(now, (1 + len(chances) + len(places), 1))
        winds[1 : 1 + len(chances), : weather.disturbance_size] = following
        winds[1 + len(chances) + np.arange(len(places)), weather.disturbance_size + places] = 1
        return winds, np.r_[0.0, chances * (1 - failing.sum()), failing[places]]

    def _bin_chances(
        self, leaves: Leaves, winds: NDArray[np.float64], chances: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """[views, bins]. A signal between two bins is shared between them."""
        shares = np.zeros(leaves.values.shape[1:3])
        for share, signal, known in zip(
            shares, leaves.directions @ errors_mw(self._model, winds).T, leaves.signals, strict=True
        ):
            place = np.interp(signal, known, np.arange(len(known)))
            below = place.astype(np.int64)
            share += np.bincount(below, chances * (1 + below - place), len(share))
            share[1:] += np.bincount(below, chances * (place - below), len(share))[:-1]
        return shares


def _moves(controls: int, levels: int) -> NDArray[np.int64]:
    """No change; then one control to any level, the nearest first; then two together, each with its next few."""
    steps = sorted(range(1 - levels, levels), key=abs)[1:]
    single = [(control, step, control, 0) for step in steps for control in range(controls)]
    pairs = [
        (one, other) for one in range(controls) for other in range(one + 1, min(one + _MOST_PAIRED, controls))
    ]
    double = [
        (one, a, other, b)
        for a, b in itertools.product(_PAIR_SHIFTS, repeat=2)
        for one, other in pairs
        if a * b < 0 or abs(a * b) == 1
    ]
    return np.array([(0, 0, 0, 0), *single, *double], np.int64)
