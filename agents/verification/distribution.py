"""A probability distribution over states, pushed through the day one step at a time."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    NUM_TOTALS,
    STORAGE_AT,
    TOTAL_COST,
    TOTAL_RESERVE,
    TOTAL_STORAGE,
    TOTAL_VIOLATIONS,
    J,
    Push,
    absorb,
    push_states,
    rehash,
    take_means,
)
from grid_env import State
from grid_env._util.array_types import Flags, Floats, Ints
from grid_env._util.threads import share, side_by_side
from grid_env.kernel.surface import WIDTH, unshared
from grid_env.model.objectives import energies_mwh
from grid_env.model.state_info import state_info

MAX_BYTES = 2_000_000_000
_CHUNK_SUCCESSORS = 65_536  # states are asked about in batches that stay in the processor's cache
_FEW_STATES = 512  # not worth halving
_FIRST_SHARE = 0.44  # the first thread has the spot checks besides

Policy = Callable[[Observation, Info], Any]


class Decisions(NamedTuple):
    """What a policy was shown of a batch of states, and what it chose."""

    obs: Observation
    info: Info
    mass: Floats  # each state's probability
    actions: NDArray[Any]


Check = Callable[[Decisions], None]


@dataclass(frozen=True)
class StepTotals:
    """What one step cost and lost, weighted by probability."""

    cost: float
    violations: Floats  # [3] the probability of each kind
    failing: Floats  # [states] the mass that each state lost to violations
    energies_mwh: Any = None  # [2] the throughput and the reserve, with what violations are charged


class Distribution:
    """The states of one step, with their probabilities. It begins with the day's first states.

    States that merge keep their mean frequencies, angles and energies.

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
        self.model = reduction.model
        self._reduction = reduction
        self._threads = threads
        self._thread_safe = thread_safe
        self._most_successors = self.model.max_successors()
        starts, probabilities = self.model.starts()
        self.states = self.model.rows(starts)
        num_columns = STORAGE_AT + self.model.grid.num_batteries + self.model.grid.num_generators
        self._notes = np.zeros((len(probabilities), num_columns))
        self._notes[:, MASS] = probabilities
        self._halves = [self._new_half(energy, keeps_last_step) for _ in range(2)]

    def _new_half(self, energy: EnergyPoints, keeps_last_step: bool) -> Push:
        return Push(
            stage=self._reduction.new_stage(energy, self._most_successors),
            wind_states=len(self._reduction.disturbances),
            keeps_last_step=keeps_last_step,
            slot_of=np.zeros((1, 2), np.int64),
            count=unshared(1).view(np.int64),
            state=self.states[:0],
            notes=self._notes[:0],
            lane_state=np.zeros((WIDTH, self.states.shape[1])),
            lane_notes=np.zeros((WIDTH, self._notes.shape[1])),
            lane_key=unshared(WIDTH).view(np.int64),
            lane_source=unshared(WIDTH).view(np.int64),
            totals=unshared(NUM_TOTALS),
        )

    @property
    def mass(self) -> Floats:
        """Each state's probability."""
        return self._notes[:, MASS]

    @property
    def j(self) -> Floats:
        """The mean J so far of the days in each state."""
        return self._notes[:, J]

    def drop_lightest(self, allowance: float) -> float:
        """Leave out the least likely states, up to a total probability, and return the probability left out."""
        # States go by whole classes, each of the masses between two powers of two, which needs no sorting.
        _, exponents = np.frexp(self.mass)
        mass_class = 1 - exponents
        mass_in_class = np.bincount(mass_class, self.mass)
        mass_in_class_and_lighter = np.cumsum(mass_in_class[::-1])[::-1]
        is_kept = mass_in_class_and_lighter[mass_class] > allowance
        left_out = float(self.mass[~is_kept].sum())
        self.states = self.states.compress(is_kept, axis=0)
        self._notes = self._notes.compress(is_kept, axis=0)
        return left_out

    def advance(self, policy: Policy, check: Check | None = None) -> StepTotals:
        """Move every state one step under the policy, merge the successors, and return the step's totals."""
        num_states = len(self.states)
        step = State(self.model.layout, self.states[0]).step if num_states else 0
        failing = np.zeros(num_states)
        for half in self._halves:
            half.count[:] = 0
            half.totals[:] = 0
        states_a_chunk = max(1, _CHUNK_SUCCESSORS // self._most_successors)
        num_batches = math.ceil(num_states / (2 * states_a_chunk))
        for batch in range(num_batches):
            self._advance_halves(policy, check, _halved(share(num_states, batch, num_batches)), failing)
        self._merge_halves()

        grid = self.model.grid
        totals = self._halves[0].totals + self._halves[1].totals
        violations = totals[TOTAL_VIOLATIONS]
        charged_mwh = violations.sum() * energies_mwh(grid, step, [0.0], [0.0], violated=True)
        used_mwh = totals[[TOTAL_STORAGE, TOTAL_RESERVE]] * grid.step_hours
        return StepTotals(float(totals[TOTAL_COST]), violations, failing, charged_mwh + used_mwh)

    def _advance_halves(
        self, policy: Policy, check: Check | None, parts: list[slice], failing: Floats
    ) -> None:
        """Push each of one or two parts of the states into its own half of the next distribution."""
        asked_before = [] if self._thread_safe else [self._ask(policy, part) for part in parts]

        def work(half: int) -> None:
            decisions = asked_before[half] if asked_before else self._ask(policy, parts[half])
            self._push(half, parts[half], decisions, failing)
            if check and half == 0:  # last, so that it holds the GIL while the other thread needs none
                for to_check in asked_before or [decisions]:
                    check(to_check)

        if self._threads > 1:
            side_by_side(work, len(parts))
        else:
            for half in range(len(parts)):
                work(half)

    def _ask(self, policy: Policy, part: slice) -> Decisions:
        model = self.model
        notes = self._notes[part]
        state = model.states(self.states[part])
        obs = model.observe(state)
        info = self._info(state, notes)
        actions = read_batch(model, policy(*copied(obs, info)), len(notes))
        return Decisions(obs, info, notes[:, MASS], actions)

    def _info(self, state: State, notes: Floats) -> Info:
        """Return the `info` that the vector environment would give in a batch of states."""
        info = {"state": state, "action_mask": self._masks(state)} | state_info(self.model, state)
        if state[0].step > 0:
            reserve_at = STORAGE_AT + self.model.grid.num_batteries
            info["action"] = self._last_actions(notes[:, ACTION].astype(np.int64))
            info["storage_mw"] = notes[:, STORAGE_AT:reserve_at].copy()
            info["reserve_mw"] = notes[:, reserve_at:].copy()
            info["violation"] = np.full(len(notes), None)
        return info

    def _masks(self, state: State) -> Flags:
        if self.model.num_actions:
            return self.model.action_mask(state)
        return np.ones((len(state.vector), 0), np.bool_)

    def _last_actions(self, numbers: Ints) -> NDArray[Any]:
        """Return the actions that the notes hold as numbers. A continuous one comes back as the middle of its bins."""
        if self.model.num_actions:
            return numbers
        place_values = CONTINUOUS_LEVELS ** np.arange(self.model.num_controls)[::-1]
        bins = numbers[:, None] // place_values % CONTINUOUS_LEVELS
        return self.model.actions.nearest(bins / (CONTINUOUS_LEVELS - 1))

    def _push(self, half: int, part: slice, decisions: Decisions, failing: Floats) -> None:
        if self.model.num_actions:
            listed = decisions.actions
            positions = np.zeros((0, 0))
        else:
            listed = np.zeros(0, np.int64)
            positions = self.model.actions.positions(decisions.actions)
        states = self.states[part]
        masks = decisions.info["action_mask"]
        self._make_room(half, len(states) * self._most_successors)
        push_states(self._halves[half], states, self._notes[part], masks, listed, positions, failing[part])

    def _merge_halves(self) -> None:
        """Join the two halves into the next step's states."""
        in_second = int(self._halves[1].count[0])
        self._make_room(0, in_second)
        first, second = self._halves
        if in_second:
            absorb(first, second, np.empty(in_second, np.int64))
        count = int(first.count[0])
        self.states = np.empty_like(first.state[:count])
        self._notes = np.empty_like(first.notes[:count])
        take_means(first, self.states, self._notes)

    def _make_room(self, half: int, more: int) -> None:
        """Let one half take so many more states, or raise a `ReductionError` if that needs too much memory."""
        push = self._halves[half]
        count = int(push.count[0])
        if count == 0:  # the map still holds the last step's keys
            push.slot_of.fill(0)
        if count + more <= len(push.state):
            return
        room = 2 ** (count + more).bit_length()
        bytes_a_state = 8 * (2 * push.state.shape[1] + 2 * push.notes.shape[1] + 4)
        if room * bytes_a_state > MAX_BYTES:
            raise self._reduction.refusal(
                f"the agent reaches over {count:,} states in one step, which would take more than "
                f"{MAX_BYTES // 10**9} GB; raise resolution_mwh or max_left_out"
            )
        new_rows = ((0, room - count), (0, 0))
        self._halves[half] = dataclasses.replace(
            push,
            slot_of=np.zeros((2 * room, 2), np.int64),
            state=np.pad(push.state[:count], new_rows),
            notes=np.pad(push.notes[:count], new_rows),
        )
        rehash(self._halves[half], push.slot_of)


def _halved(states: slice) -> list[slice]:
    """Return a range of states as two parts, or as one if they are few."""
    count = states.stop - states.start
    if count < _FEW_STATES:
        return [states]
    middle = states.start + int(count * _FIRST_SHARE)
    return [slice(states.start, middle), slice(middle, states.stop)]
