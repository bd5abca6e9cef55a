"""A probability distribution over states, pushed through the day one step at a time."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.shortcuts import copied, read_batch
from agents.optimum.energy_points import EnergyPoints
from agents.optimum.reduction import Reduction
from agents.verification.kernel import (
    ACTION,
    CONTINUOUS_LEVELS,
    MASS,
    STORAGE_AT,
    USAGE_AT,
    J,
    Push,
    absorb,
    push_states,
    rehash,
    take_means,
)
from grid_env import State
from grid_env._util.threads import share, side_by_side
from grid_env.kernel.surface import WIDTH, unshared
from grid_env.model.objectives import energies_mwh
from grid_env.model.state_info import state_info

MAX_BYTES = 2_000_000_000
_CHUNK_SUCCESSORS = 65_536  # states are asked about in batches that stay in the processor's cache
_FEW_STATES = 512  # not worth halving
_FIRST_SHARE = 0.44  # the first thread has the spot checks besides

Policy = Callable[[Observation, Info], Any]
# What the policy was shown, each state's probability, and the actions that it chose.
Shown = tuple[Observation, Info, NDArray[np.float64], NDArray[Any]]
Check = Callable[[Observation, Info, NDArray[np.float64], NDArray[Any]], None]


@dataclass(frozen=True)
class StepTotals:
    """What one step cost and lost, weighted by probability."""

    cost: float
    violations: NDArray[np.float64]  # [3] the probability of each kind
    failing: NDArray[np.float64]  # [states] the mass that each state lost to violations
    energies_mwh: Any = None  # [2] the throughput and the reserve, with what violations are charged


class Distribution:
    """Starts as the day's first states. Merged states keep their mean frequencies, angles and energies.

    Each step is summed in two halves, which two threads can share, so the result does not depend on them. Only a
    `thread_safe` policy is asked from the second.
    """

    def __init__(
        self,
        reduction: Reduction,
        energy: EnergyPoints,
        *,
        keeps_last_step: bool,
        threads: int = 1,
        thread_safe: bool = False,
    ) -> None:
        self._threads, self._thread_safe = threads, thread_safe
        self._reduction, self.model = reduction, reduction.model
        grid, self._successors = self.model.grid, self.model.max_successors()
        states, chances = self.model.starts()
        self.states = self.model.rows(states)
        self._notes = np.zeros((len(chances), STORAGE_AT + grid.num_batteries + grid.num_generators))
        self._notes[:, MASS] = chances
        self._halves = [
            Push(
                stage=reduction.new_stage(energy, self._successors),
                wind_states=len(reduction.wind_errors_mw),
                keeps_last_step=keeps_last_step,
                slot_of=np.zeros((1, 2), np.int64),
                count=unshared(1).view(np.int64),
                state=self.states[:0],
                notes=self._notes[:0],
                lane_state=np.zeros((WIDTH, grid.state_size)),
                lane_notes=np.zeros((WIDTH, self._notes.shape[1])),
                lane_key=unshared(WIDTH).view(np.int64),
                lane_source=unshared(WIDTH).view(np.int64),
                totals=unshared(USAGE_AT + 2),
            )
            for _ in range(2)
        ]

    @property
    def mass(self) -> NDArray[np.float64]:
        """Each state's probability."""
        return self._notes[:, MASS]

    @property
    def j(self) -> NDArray[np.float64]:
        """The mean J so far of the days in each state."""
        return self._notes[:, J]

    def drop_lightest(self, allowance: float) -> float:
        """Leave out the least likely states, up to a total probability. Returns what was left out."""
        smallness = -np.frexp(self.mass)[1] + 1
        dropped = np.cumsum(np.bincount(smallness, self.mass)[::-1])[::-1]
        keep = dropped[smallness] > allowance
        left_out = float(self.mass[~keep].sum())
        self.states, self._notes = self.states.compress(keep, 0), self._notes.compress(keep, 0)
        return left_out

    def advance(self, policy: Policy, check: Check | None = None) -> StepTotals:
        """Move every state one step under the policy, and merge the successors."""
        failing, size = np.zeros(len(self.states)), max(1, _CHUNK_SUCCESSORS // self._successors)
        step = int(self.states[0, 0]) if len(self.states) else 0
        for half in self._halves:
            half.count[:], half.totals[:] = 0, 0
        pairs = -(-len(failing) // (2 * size))
        for number in range(pairs):
            both = share(len(failing), number, pairs)
            count = both.stop - both.start
            middle = both.start + (count if count < _FEW_STATES else int(count * _FIRST_SHARE))
            pair = [slice(both.start, middle), slice(middle, both.stop)][: 1 + (middle < both.stop)]
            self._advance_pair(policy, check, pair, failing)
        self._merge()
        totals, grid = self._halves[0].totals + self._halves[1].totals, self.model.grid
        lost = totals[1:USAGE_AT].sum() * energies_mwh(grid, step, [0.0], [0.0], violated=True)
        return StepTotals(
            float(totals[0]), totals[1:USAGE_AT], failing, lost + totals[USAGE_AT:] * grid.step_hours
        )

    def _advance_pair(
        self, policy: Policy, check: Check | None, pair: list[slice], failing: NDArray[np.float64]
    ) -> None:
        asked = [] if self._thread_safe else [self._ask(policy, part) for part in pair]

        def work(half: int) -> None:
            part = pair[half]
            shown, answers = asked[half] if asked else self._ask(policy, part)
            self._make_room(half, len(failing[part]) * self._successors)
            push_states(self._halves[half], self.states[part], self._notes[part], *answers, failing[part])
            if check and not half:  # last, so that it holds the GIL while the other thread needs none
                for each in [each for each, _ in asked] or [shown]:
                    check(*each)

        if self._threads > 1:
            side_by_side(work, len(pair))
        else:
            for half in range(len(pair)):
                work(half)

    def _merge(self) -> None:
        """Join the two halves into the next step's states."""
        self._make_room(0, more := int(self._halves[1].count[0]))
        push, other = self._halves
        if more:
            absorb(push, other, np.empty(more, np.int64))
        count = int(push.count[0])
        self.states, self._notes = np.empty_like(push.state[:count]), np.empty_like(push.notes[:count])
        take_means(push, self.states, self._notes)

    def _ask(self, policy: Policy, part: slice) -> tuple[Shown, tuple[Any, Any, Any]]:
        """What a check needs. Then the states' masks, their actions, and any positions of continuous controls."""
        model, states, notes = self.model, self.states[part], self._notes[part]
        state = State(model.layout, states)
        masks = model.action_mask(state) if model.num_actions else np.ones((len(states), 0), np.bool_)
        obs, info = model.observe(state), self._describe(states, notes, masks)
        chosen = read_batch(model, policy(*copied(obs, info)), len(states))
        shown = obs, info, notes[:, MASS], chosen
        if model.num_actions:
            return shown, (masks, chosen, np.zeros((0, 0)))
        return shown, (masks, np.zeros(0, np.int64), model.actions.positions(chosen))

    def _describe(
        self, states: NDArray[np.float64], notes: NDArray[np.float64], masks: NDArray[np.bool_]
    ) -> Info:
        """The `info` that the vector environment would give in these states."""
        grid, state = self.model.grid, self.model.states(states)
        info: dict[str, Any] = {"state": state, "action_mask": masks} | state_info(self.model, state)
        if states[0, 0]:
            info["action"] = self._last_actions(notes[:, ACTION].astype(np.int64))
            info["storage_mw"], info["reserve_mw"] = np.split(
                notes[:, STORAGE_AT:].copy(), [grid.num_batteries], axis=1
            )
            info["violation"] = np.full(len(states), None)
        return info

    def _last_actions(self, numbers: NDArray[np.int64]) -> NDArray[Any]:
        if self.model.num_actions:
            return numbers
        bins = (
            numbers[:, None]
            // CONTINUOUS_LEVELS ** np.arange(self.model.num_controls)[::-1]
            % CONTINUOUS_LEVELS
        )
        return self.model.actions.nearest(bins / (CONTINUOUS_LEVELS - 1))

    def _make_room(self, half: int, more: int) -> None:
        push = self._halves[half]
        count = int(push.count[0])
        if not count:  # the map still holds the last step's keys
            push.slot_of.fill(0)
        if count + more <= len(push.state):
            return
        room = 2 ** (count + more).bit_length()
        if room * 8 * (2 * push.state.shape[1] + 2 * push.notes.shape[1] + 4) > MAX_BYTES:
            raise self._reduction.refusal(
                f"the agent reaches over {count:,} states in one step, which would take more than "
                f"{MAX_BYTES // 10**9} GB; raise resolution_mwh or max_left_out"
            )
        self._halves[half] = dataclasses.replace(
            push,
            slot_of=np.zeros((2 * room, 2), np.int64),
            state=np.pad(push.state[:count], ((0, room - count), (0, 0))),
            notes=np.pad(push.notes[:count], ((0, room - count), (0, 0))),
        )
        rehash(self._halves[half], push.slot_of)
