"""Playing days with one agent. Everything is recorded before the agent or a wrapper sees the step."""

import random
import sys
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import Advantages
from agents.core.shortcuts import acts_in_batches as acts_in_batches
from agents.core.shortcuts import ask_act, read_batch, require_agreement, situation
from experiments.play.days import EvaluationDays
from experiments.play.gap_ledger import GapLedger
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.wrapping import wrap
from experiments.workers.runner import Record as Record
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model, State
from grid_env._util.seeds import agents_own_wind
from grid_env.model.model import VIOLATIONS
from grid_env.model.objectives import energies_mwh

Watch = Callable[[NDArray[np.int64], State], None]

DAYS_WITH_ACTIONS = 200
_COLUMNS = {
    "cost": np.float64,
    "j": np.float64,  # up to the last step that violated nothing
    "violation": np.int8,  # an index into VIOLATIONS
    "steps": np.int64,
    "shield_steps": np.int64,
    "seconds": np.float64,  # spent deciding; in a batch, the day's share
    "throughput_mwh": np.float64,
    "reserve_mwh": np.float64,
}
_TRACED = ("frequency_hz", "wind_error_mw", "soc", "storage_mw", "reserve_mw")


class _ScoredDay(GridBalanceEnv):
    """Plays the day that it is set, whatever a wrapper asks of `reset`, and keeps the task's own score."""

    def set_day(self, seed: int, options: dict[str, Any] | None, *, traced: bool) -> None:
        self._day, self._traced = {"seed": seed, "options": options}, traced
        self.cost = self.drift_hz = 0.0
        self.usage: list[tuple[Any, Any]] = []  # each step's storage powers and reserves
        self.violation: str | None = None
        self.ended = False
        self.states: list[NDArray[np.float64]] = []
        self.applied: list[Any] = []
        self.trace: list[dict[str, Any]] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self.applied and not self.ended:
            raise InputError("a wrapper begins the day again before its end, so the day has no cost")
        obs, info = super().reset(**self._day)  # type: ignore[arg-type]
        self.states = self.states or [info["state"].vector.copy()]
        return obs, info

    def step(self, action: Any) -> Any:
        step = _, reward, ended, _, info = super().step(action)
        if not self.ended:
            self.cost, self.violation, self.ended = self.cost - reward, info["violation"], ended
            self.drift_hz += 0.0 if self.violation else abs(info["frequency_hz"].sum())
            self.states.append(info["state"].vector.copy())
            self.applied.append(np.array(info["action"]))
            self.usage.append((info["storage_mw"].copy(), info["reserve_mw"].copy()))
            if self._traced:
                self.trace.append({key: info[key].copy() for key in _TRACED})
        return step


class Player:
    """An agent with its environments. `when` says how far it had come, should it fail.

    With `spot_checks`, a batch's actions are held against `act` at each step, and `ShortcutError` tells of a miss.
    """

    def __init__(
        self,
        model: Model,
        agent: Any,
        *,
        batched: bool = False,
        shielded: bool = False,
        seed_globals: bool = False,
        wrappers: Sequence[AgentSpec] = (),
        spot_checks: bool = False,
    ) -> None:
        self.model, self.agent, self.notes = model, agent, list[str]()
        self.batched, self.shielded, self._seed_globals = batched and not wrappers, shielded, seed_globals
        self._wrappers, self._spot_checks = wrappers, spot_checks
        self._hours = model.scenario.step_seconds / 3600
        self._env: _ScoredDay | None = None
        self._envs: GridBalanceVectorEnv | None = None
        self._days: Sequence[int] = ()  # being played now
        self._numbers: Sequence[int] = ()  # of the last `play`
        self._record, self._step = _new_record(0), 0

    @property
    def when(self) -> str:
        """The step and the day, for a message."""
        if len(self._days) > 1:
            return f"at step {self._step} of days {self._days[0]} to {self._days[-1]}"
        return f"at step {self._step} of day {self._days[0]}" if self._days else ""

    def finished(self) -> Record:
        """The days of the last `play` that came to their end, with their numbers as `episode`."""
        whole = self._record["steps"] > 0
        return {key: self._record[key][whole] for key in _COLUMNS} | {
            "episode": np.array(self._numbers, int)[whole]
        }

    def warm_up(self) -> None:
        """Make one decision, so that compiling and solving are not timed as part of a day."""
        env = self._scored_day(0, None, traced=False)
        self.agent.act(*wrap(env, self._wrappers).reset(seed=0))

    def play(
        self,
        days: EvaluationDays,
        watch: Watch | None = None,
        *,
        advantages: Advantages | GapLedger | None = None,
        actions: bool = False,
        all_actions: bool = False,
        last_states: bool = False,
    ) -> Record:
        """A value for each day. Before each step of a batch, `watch` sees its live days and their states.

        `advantages` adds their sum over each day as `adjusted_cost`. `actions` adds those applied on the run's
        first days, as [days, T] with −1 after a day's end, and `all_actions` those of every day. `last_states` adds the
        vector of the state in which each day ended.
        """
        record = self._record = _new_record(len(days))
        self._numbers = days.numbers
        if last_states:
            record["last_state"] = np.zeros((len(days), self.model.grid.state_size))
        if advantages:
            record["adjusted_cost"] = np.zeros(len(days))
        if (actions or all_actions) and self.model.num_actions:
            kept = sum(all_actions or number < DAYS_WITH_ACTIONS for number in days.numbers)
            record["actions"] = np.full((kept, self.model.steps), -1, np.int32)
        if self.batched:
            self._play_together(days, record, watch, advantages)
        else:
            for index in range(len(days)):
                self._play_one(days, index, record, advantages)
        return record

    def trace(self, day: EvaluationDays) -> Record:
        """One day step by step, always through `act`, with each decision's own time."""
        record = _new_record(1)
        steps, seconds = self._play_one(day, 0, record, None, traced=True)
        return {key: np.array([step[key] for step in steps]) for key in _TRACED} | {
            "seconds": np.array(seconds),
            "violation": record["violation"],
            "cost": record["cost"],
        }

    def _scored_day(self, seed: int, options: dict[str, Any] | None, *, traced: bool) -> _ScoredDay:
        if self._env is None:
            with agents_own_wind(False):
                self._env = _ScoredDay(self.model.scenario, None, self.model.action_grid)
        self._env.set_day(seed, options, traced=traced)
        return self._env

    def _reset_agent(self, seed: int) -> None:
        self._step = 0
        if self._seed_globals:
            seed_global_generators(seed)
        if callable(reset := getattr(self.agent, "reset", None)):
            reset(seed)

    def _play_one(
        self,
        days: EvaluationDays,
        index: int,
        record: Record,
        advantages: Advantages | GapLedger | None,
        traced: bool = False,
    ) -> tuple[list[dict[str, Any]], list[float]]:
        day, agent = days.part(index, 1), self.agent
        self._days, (seed,) = day.numbers, day.reset_seeds()
        self._reset_agent(day.agent_seed(0))
        scored = self._scored_day(seed, day.reset_options(self.model), traced=traced)
        env = wrap(scored, self._wrappers)  # anew each day, so that no day depends on those before it
        (obs, info), shield_steps, seconds = env.reset(seed=seed), 0, []
        while not scored.ended:
            start = perf_counter()
            action = agent.act(obs, info)
            seconds.append(perf_counter() - start)
            obs, _, terminated, truncated, info = env.step(action)
            if ((terminated or truncated) and not scored.ended) or len(seconds) > 100 * self.model.steps:
                raise InputError("a wrapper ends the day early or holds it up, so the day has no cost")
            self._step += 1
            if self.shielded:
                shield_steps += bool(np.any(agent.stepped_in))
        steps, violation = len(scored.applied), VIOLATIONS.index(scored.violation)
        row = scored.cost, scored.drift_hz * self._hours, violation, steps, shield_steps, sum(seconds)
        last = np.arange(steps) == steps - 1
        storage_mw, reserve_mw = map(np.array, zip(*scored.usage, strict=True))
        used = energies_mwh(self.model.grid, np.arange(steps), storage_mw, reserve_mw, last & (violation > 0))
        for column, value in zip(_COLUMNS, (*row, *used.cumsum(axis=0)[-1]), strict=True):
            record[column][index] = value
        if advantages:
            states = State(self.model.layout, np.array(scored.states[:-1]))
            record["adjusted_cost"][index] = advantages.of(states, scored.applied).sum()
        if "last_state" in record:
            record["last_state"][index] = scored.states[-1][: self.model.grid.state_size]
        if index < len(record.get("actions", ())):
            record["actions"][index, :steps] = scored.applied
        return scored.trace, seconds

    def _play_together(
        self,
        days: EvaluationDays,
        record: Record,
        watch: Watch | None,
        advantages: Advantages | GapLedger | None,
    ) -> None:
        model, count = self.model, len(days)
        if self._envs is None or self._envs.num_envs != count:
            with agents_own_wind(False):
                self._envs = GridBalanceVectorEnv(count, model.scenario, None, model.action_grid, "Disabled")
        self._days = days.numbers
        obs, info = self._envs.reset(seed=days.reset_seeds(), options=days.reset_options(model))
        self._reset_agent(days.agent_seed(0))
        live, asked = (
            np.arange(count),
            np.array([model.rest_action()] * count, None if model.mask_size else float),
        )
        while len(live):
            states = info["state"][live]
            if watch:
                watch(live, info["state"][live])
            seen = obs[live], {key: value[live] for key, value in info.items() if key[0] != "_"}
            start = perf_counter()
            chosen = self.agent.act_batch(*seen)
            record["seconds"][live] += (perf_counter() - start) / len(live)
            asked[live] = read_batch(model, chosen, len(live))
            if self.shielded:
                record["shield_steps"][live] += np.asarray(self.agent.stepped_in)
            if self._spot_checks:
                self._spot_check(obs, info, live, asked)
            obs, reward, ended, _, info = self._envs.step(asked)
            if advantages:
                record["adjusted_cost"][live] += advantages.of(states, info["action"][live])
            if kept := len(record.get("actions", ())):
                record["actions"][live[live < kept], self._step] = info["action"][live[live < kept]]
            self._step += 1
            record["cost"] -= reward
            drift_hz = np.abs(info["frequency_hz"].sum(axis=1))
            over = live[ended[live]]
            record["violation"][over] = [VIOLATIONS.index(name) for name in info["violation"][over]]
            record["j"][live] += np.where(record["violation"][live], 0.0, drift_hz[live])
            record["j"][over] *= self._hours
            powers = info["storage_mw"][live], info["reserve_mw"][live]
            used = energies_mwh(model.grid, self._step - 1, *powers, record["violation"][live])
            record["throughput_mwh"][live] += used[:, 0]
            record["reserve_mwh"][live] += used[:, 1]
            record["steps"][over] = self._step
            if "last_state" in record:
                record["last_state"][over] = info["state"].vector[over, : model.grid.state_size]
            live = live[~ended[live]]

    def _spot_check(
        self, obs: Any, info: dict[str, Any], live: NDArray[np.int64], asked: NDArray[Any]
    ) -> None:
        """Two days in turn, and those with the most extreme charge and error."""
        charge, error = info["soc"][live].sum(axis=1), info["wind_error_mw"][live].sum(axis=1)
        in_turn = [(2 * self._step + offset) % len(live) for offset in (0, 1)]
        rows = live[np.unique([*in_turn, charge.argmin(), charge.argmax(), error.argmin(), error.argmax()])]
        shown = [situation(obs, info, row) for row in rows]
        require_agreement("act_batch", asked[rows], ask_act(self.model, self.agent, shown), shown)


def seed_global_generators(seed: int) -> None:
    """For agents that draw from `random`, `np.random` or torch without a generator of their own."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


def _new_record(count: int) -> Record:
    return {name: np.zeros(count, kind) for name, kind in _COLUMNS.items()}
