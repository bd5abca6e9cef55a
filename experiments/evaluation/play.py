"""Playing days with one agent. Everything is recorded before the agent is handed the step's `info`."""

import random
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments.evaluation.days import Days
from grid_env import GridBalanceEnv, GridBalanceVectorEnv, InputError, Model, State
from grid_env.model import VIOLATIONS

Record = dict[str, NDArray[Any]]
Watch = Callable[[NDArray[np.int64], State], None]

_COLUMNS = {
    "cost": np.float64,
    "j": np.float64,  # up to the last step that violated nothing
    "violation": np.int8,  # an index into VIOLATIONS
    "steps": np.int64,
    "shield_steps": np.int64,
    "seconds": np.float64,  # spent deciding; in a batch, the day's share
}
_TRACED = ("frequency_hz", "wind_error_mw", "soc", "storage_mw", "reserve_mw")


def acts_in_batches(agent: Any) -> bool:
    """Whether `act_batch` stands for `act`. One that is inherited past an override of `act` does not."""
    for holder in (agent, *type(agent).__mro__):
        names = getattr(holder, "__dict__", {})
        if "act_batch" in names:
            return callable(getattr(agent, "act_batch", None))
        if "act" in names:
            break
    return False


class Player:
    """An agent with its environments. `when` says how far it had come, should it fail."""

    def __init__(
        self,
        model: Model,
        agent: Any,
        *,
        batched: bool = False,
        shielded: bool = False,
        seed_globals: bool = False,
    ) -> None:
        self.model, self.agent = model, agent
        self.batched, self.shielded, self._seed_globals = batched, shielded, seed_globals
        self._hours = model.scenario.step_seconds / 3600
        self._env: GridBalanceEnv | None = None
        self._envs: GridBalanceVectorEnv | None = None
        self._days, self._step = range(0), 0

    @property
    def when(self) -> str:
        if len(self._days) > 1:
            return f"at step {self._step} of days {self._days[0]} to {self._days[-1]}"
        return f"at step {self._step} of day {self._days[0]}" if self._days else ""

    def warm_up(self) -> None:
        """Make one decision, so that compiling and solving are not timed as part of a day."""
        obs, info = self._single_env().reset(seed=0)
        self.agent.act(obs, info)

    def play(self, days: Days, watch: Watch | None = None) -> Record:
        """A value for each day. Before each step of a batch, `watch` sees its live days and their states."""
        record = _new_record(len(days))
        if self.batched:
            self._play_together(days, record, watch)
        else:
            for index in range(len(days)):
                self._play_one(days, index, record)
        return record

    def trace(self, day: Days) -> Record:
        """One day step by step, always through `act`, with each decision's own time."""
        steps: list[dict[str, Any]] = []
        record = _new_record(1)
        self._play_one(day, 0, record, steps)
        return {key: np.array([step[key] for step in steps]) for key in steps[0]} | {
            "violation": record["violation"],
            "cost": record["cost"],
        }

    def _single_env(self) -> GridBalanceEnv:
        self._env = self._env or GridBalanceEnv(self.model.scenario, None, self.model.action_grid)
        return self._env

    def _reset_agent(self, seed: int) -> None:
        self._step = 0
        if self._seed_globals:
            seed_global_generators(seed)
        if callable(reset := getattr(self.agent, "reset", None)):
            reset(seed)

    def _play_one(self, days: Days, index: int, record: Record, trace: list[Any] | None = None) -> None:
        day, env, agent = days.part(index, 1), self._single_env(), self.agent
        self._days = day.numbers
        obs, info = env.reset(seed=day.reset_seeds()[0], options=day.reset_options(self.model))
        self._reset_agent(day.agent_seed(0))
        cost = drift_hz = seconds = 0.0
        shield_steps, ended, violation = 0, False, None
        while not ended:
            start = perf_counter()
            action = agent.act(obs, info)
            elapsed = perf_counter() - start
            obs, reward, ended, _, info = env.step(action)
            self._step += 1
            cost, seconds, violation = cost - reward, seconds + elapsed, info["violation"]
            if violation is None:
                drift_hz += abs(info["frequency_hz"].sum())
            if self.shielded:
                shield_steps += bool(np.any(agent.stepped_in))
            if trace is not None:
                trace.append({key: info[key].copy() for key in _TRACED} | {"seconds": elapsed})
        row = cost, drift_hz * self._hours, VIOLATIONS.index(violation), self._step, shield_steps, seconds
        for column, value in zip(record.values(), row, strict=True):
            column[index] = value

    def _play_together(self, days: Days, record: Record, watch: Watch | None) -> None:
        model, count = self.model, len(days)
        if self._envs is None or self._envs.num_envs != count:
            self._envs = GridBalanceVectorEnv(count, model.scenario, None, model.action_grid, "Disabled")
        self._days = days.numbers
        obs, info = self._envs.reset(seed=days.reset_seeds(), options=days.reset_options(model))
        self._reset_agent(days.agent_seed(0))
        live = np.arange(count)
        while len(live):
            if watch:
                watch(live, info["state"][live])
            seen = obs[live], {key: value[live] for key, value in info.items() if key[0] != "_"}
            start = perf_counter()
            chosen = self.agent.act_batch(*seen)
            record["seconds"][live] += (perf_counter() - start) / len(live)
            if self.shielded:
                record["shield_steps"][live] += np.asarray(self.agent.stepped_in)
            obs, reward, ended, _, info = self._envs.step(_spread(chosen, live, count))
            self._step += 1
            record["cost"] -= reward
            drift_hz = np.abs(info["frequency_hz"].sum(axis=1))
            for day in live[ended[live]]:
                record["steps"][day] = self._step
                record["violation"][day] = VIOLATIONS.index(info["violation"][day])
                if record["violation"][day]:
                    drift_hz[day] = 0.0
            record["j"][live] += drift_hz[live]
            live = live[~ended[live]]
        record["j"] *= self._hours


def seed_global_generators(seed: int) -> None:
    """For agents that draw from `random`, `np.random` or torch without a generator of their own."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


def _new_record(count: int) -> Record:
    return {name: np.zeros(count, kind) for name, kind in _COLUMNS.items()}


def _spread(chosen: Any, live: NDArray[np.int64], count: int) -> NDArray[Any]:
    """The live days' actions among zeros for the days that have ended. The environment checks the values."""
    chosen = np.asarray(chosen)
    if chosen.shape[:1] != live.shape:
        raise InputError(
            f"act_batch: must return an action for each of {len(live)} days, got shape {chosen.shape}"
        )
    actions = np.zeros((count, *chosen.shape[1:]), chosen.dtype)
    actions[live] = chosen
    return actions
