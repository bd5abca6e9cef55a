"""Playing days with one agent: all together through its `act_batch`, or one by one through its `act`."""

import random
import sys
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import Advantages
from agents.core.shortcuts import ask_act, read_batch, require_agreement, situation
from experiments.play.days import EvaluationDays
from experiments.play.gap_ledger import GapLedger
from experiments.play.logged_day import TRACED, LoggedDay
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.played_steps import PlayedSteps, StepLog
from experiments.play.scorekeeper import Scorekeeper
from experiments.play.wrapping import wrap
from experiments.workers.runner import Record
from grid_env import GridBalanceVectorEnv, InputError, Model, State
from grid_env._util.array_types import Ints
from grid_env._util.seeds import agents_own_wind

Watch = Callable[[Ints, State], None]

DAYS_WITH_ACTIONS = 200
_MOST_DECISIONS_PER_STEP = 100  # beyond this, a wrapper is taken to hold the day up


class Player:
    """An agent with the environments in which it plays.

    With `spot_checks`, a batch's actions are held against `act` at each step, and `ShortcutError` tells of a miss.
    With `seed_globals`, the global random generators are seeded whenever the agent is reset.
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
        self.model = model
        self.agent = agent
        self.batched = batched and not wrappers
        self.shielded = shielded
        self.notes: list[str] = []  # what a reader of its figures should know
        self._seed_globals = seed_globals
        self._wrappers = wrappers
        self._spot_checks = spot_checks
        self._env: LoggedDay | None = None
        self._envs: GridBalanceVectorEnv | None = None
        self._score = Scorekeeper(model, ())  # of the last `play`
        self._current_days: Sequence[int] = ()
        self._step = 0

    @property
    def when(self) -> str:
        """The step and the day that it has come to, for the message of a failure."""
        days = self._current_days
        if not days:
            return ""
        if len(days) == 1:
            return f"at step {self._step} of day {days[0]}"
        return f"at step {self._step} of days {days[0]} to {days[-1]}"

    def finished(self) -> Record:
        """Return the days of the last `play` that came to their end, with their numbers as `episode`."""
        return self._score.finished()

    def warm_up(self) -> None:
        """Make one decision, so that compiling and solving are not timed as part of a day."""
        env = wrap(self._logged_day(seed=0, options=None), self._wrappers)
        obs, info = env.reset(seed=0)
        self.agent.act(obs, info)

    def play(
        self,
        days: EvaluationDays,
        watch: Watch | None = None,
        *,
        advantages: Advantages | GapLedger | None = None,
        actions: bool = False,
        all_actions: bool = False,
        last_states: bool = False,
        all_steps: bool = False,
    ) -> Record:
        """Play the days, and return a record with one value for each.

        Before each step of a batch, `watch` sees its live days and their states. `advantages` adds their sum over
        each day as `adjusted_cost`. `actions` adds those applied on the run's first days, as [days, T] with −1 after a
        day's end, and `all_actions` those of every day. Only the latter adds `continuous_actions`. `last_states` adds
        the vector of each day's last state, and `all_steps` the record of a `StepLog`, with a row for each step.
        """
        days_with_actions = None
        if all_actions and not self.model.per_device:
            days_with_actions = len(days)
        elif self.model.num_actions and actions:
            days_with_actions = sum(number < DAYS_WITH_ACTIONS for number in days.numbers)
        step_log = StepLog(self.model) if all_steps else None
        self._score = Scorekeeper(
            self.model,
            days.numbers,
            advantages=advantages,
            days_with_actions=days_with_actions,
            last_states=last_states,
            step_log=step_log,
        )
        if self.batched:
            self._play_together(days, self._score, watch)
        else:
            for place, day in enumerate(days.chunks(1)):
                self._play_alone(day, self._score, place)
        if step_log:
            return self._score.record | step_log.record()
        return self._score.record

    def trace(self, day: EvaluationDays) -> Record:
        """Return one day's series step by step, with each decision's own time. It always plays through `act`."""
        score = Scorekeeper(self.model, day.numbers[:1])
        log, seconds = self._play_alone(day.part(0, 1), score, 0)
        trace = {key: log.series(key) for key in TRACED}
        trace["seconds"] = np.array(seconds)
        trace["violation"] = score.record["violation"]
        trace["cost"] = score.record["cost"]
        return trace

    def applied_actions(self, day: EvaluationDays) -> NDArray[Any]:
        """Play one day through `act`, and return the actions that the environment applied."""
        log, _ = self._play_alone(day, Scorekeeper(self.model, day.numbers), 0)
        return log.played_steps().action

    def _play_alone(
        self, day: EvaluationDays, score: Scorekeeper, place: int
    ) -> tuple[LoggedDay, list[float]]:
        """Play one day into a place of the score. Return its log, and the seconds that each decision took."""
        (seed,) = day.reset_seeds()
        self._current_days = day.numbers
        self._reset_agent(day.agent_seed(0))
        log = self._logged_day(seed, day.reset_options(self.model))
        env = wrap(log, self._wrappers)  # anew each day, so that no day depends on those before it
        obs, info = env.reset(seed=seed)
        most_decisions = _MOST_DECISIONS_PER_STEP * self.model.steps
        seconds = []
        shield_steps = 0
        while not log.has_ended:
            start = perf_counter()
            action = self.agent.act(obs, info)
            seconds.append(perf_counter() - start)
            obs, _, terminated, truncated, info = env.step(action)
            ends_early = (terminated or truncated) and not log.has_ended
            if ends_early or len(seconds) > most_decisions:
                raise InputError("a wrapper ends the day early or holds it up, so the day has no cost")
            self._step += 1
            if self.shielded and np.any(self.agent.stepped_in):
                shield_steps += 1

        places = np.array([place])
        steps = log.played_steps()
        score.add_decisions(places, sum(seconds), shield_steps)
        score.add_steps(places, steps)
        score.end_days(places, len(steps.action), [log.violation], np.array(log.vectors[-1:]))
        return log, seconds

    def _play_together(self, days: EvaluationDays, score: Scorekeeper, watch: Watch | None) -> None:
        """Play all days in step, until none is live."""
        model = self.model
        envs = self._vector_env(len(days))
        self._current_days = days.numbers
        obs, info = envs.reset(seed=days.reset_seeds(), options=days.reset_options(model))
        self._reset_agent(days.agent_seed(0))
        actions = np.array([model.rest_action()] * len(days), dtype=None if model.mask_size else float)
        live = np.arange(len(days))
        while len(live):
            states = info["state"][live]
            if watch:
                watch(live, info["state"][live])
            actions[live] = self._decide_together(obs, info, live, score)
            if self._spot_checks:
                self._spot_check(obs, info, live, actions)
            obs, rewards, ended, _, info = envs.step(actions)
            steps = PlayedSteps(
                step=self._step,
                state=states,
                action=info["action"][live],
                reward=rewards[live],
                violated=info["violation"][live].astype(np.bool_),
                frequency_hz=info["frequency_hz"][live],
                storage_mw=info["storage_mw"][live],
                reserve_mw=info["reserve_mw"][live],
            )
            score.add_steps(live, steps)
            self._step += 1
            ending = live[ended[live]]
            if len(ending):
                score.end_days(ending, self._step, info["violation"][ending], info["state"].vector[ending])
                live = live[~ended[live]]

    def _decide_together(
        self, obs: Any, info: dict[str, Any], live: Ints, score: Scorekeeper
    ) -> NDArray[Any]:
        """Return the agent's actions for the live days, of which it is shown copies."""
        live_obs = obs[live]
        live_info = {key: values[live] for key, values in info.items() if not key.startswith("_")}
        start = perf_counter()
        chosen = self.agent.act_batch(live_obs, live_info)
        seconds = perf_counter() - start
        actions = read_batch(self.model, chosen, len(live))
        stepped_in = np.asarray(self.agent.stepped_in) if self.shielded else 0
        score.add_decisions(live, seconds / len(live), stepped_in)
        return actions

    def _spot_check(self, obs: Any, info: dict[str, Any], live: Ints, actions: NDArray[Any]) -> None:
        """Hold the actions against `act` on two days in turn, and on those with the most extreme charge and error."""
        charge = info["soc"][live].sum(axis=1)
        error_mw = info["wind_error_mw"][live].sum(axis=1)
        in_turn = [(2 * self._step + offset) % len(live) for offset in (0, 1)]
        extreme = [charge.argmin(), charge.argmax(), error_mw.argmin(), error_mw.argmax()]
        checked = live[np.unique([*in_turn, *extreme])]
        situations = [situation(obs, info, day) for day in checked]
        single_actions = ask_act(self.model, self.agent, situations)
        require_agreement("act_batch", actions[checked], single_actions, situations)

    def _reset_agent(self, seed: int) -> None:
        self._step = 0
        if self._seed_globals:
            seed_global_generators(seed)
        if callable(getattr(self.agent, "reset", None)):
            self.agent.reset(seed)

    def _logged_day(self, seed: int, options: dict[str, Any] | None) -> LoggedDay:
        if self._env is None:
            with agents_own_wind(False):
                self._env = LoggedDay(self.model.scenario, None, self.model.action_grid)
        self._env.set_day(seed, options)
        return self._env

    def _vector_env(self, count: int) -> GridBalanceVectorEnv:
        model = self.model
        if self._envs is None or self._envs.num_envs != count:
            with agents_own_wind(False):
                self._envs = GridBalanceVectorEnv(count, model.scenario, None, model.action_grid, "Disabled")
        return self._envs


def seed_global_generators(seed: int) -> None:
    """Seed `random`, `np.random` and torch, for agents that draw without a generator of their own."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
