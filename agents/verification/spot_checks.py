"""Holds an agent's shortcuts against its `act`, in the states about which verification asks."""

from typing import Any

import numpy as np

from agents.core.contract import Info
from agents.core.shortcuts import ShortcutError, Situation, ask_act, require_agreement, situation
from agents.verification.distribution import Decisions
from grid_env import GridBalanceEnv, Model, State
from grid_env._util.array_types import Ints

_DRAWS = 8  # states of a batch by their probability, and as many again regardless of it
_DRAWS_FOR_ACTIONS = 256  # states among which one is sought for each action
_OTHER_PASTS = 64
# What an agent that does not read the frequency may not depend on: these parts of the state, and the last action.
_FORGOTTEN_PARTS = ("frequency", "angle")
_LAST_ACTION_KEYS = ("action", "storage_mw", "reserve_mw")


class SpotChecks:
    """Checks an agent's `act_batch` if `batched`, and its claim not to read the frequency if `blind`."""

    def __init__(self, model: Model, agent: Any, *, batched: bool, blind: bool) -> None:
        self._model = model
        self._agent = agent
        self._batched = batched
        self._blind = blind
        self._generator = np.random.default_rng(0)
        self._other_pasts = _sample_pasts(model) if blind else []

    def __call__(self, decisions: Decisions) -> None:
        """Raise `ShortcutError` if, in a sample of the states, the actions are not those that `act` gives."""
        if not (self._batched or self._blind):
            return
        rows = self._pick(decisions)
        claimed = decisions.actions[rows]
        as_shown = [situation(decisions.obs, decisions.info, row) for row in rows]
        if not self._blind:
            self._compare("act_batch", claimed, as_shown)
            return
        # With another past, one question tests both shortcuts. Only a miss needs a second, to tell which is wrong.
        has_past = decisions.info["state"][0].step > 0
        try:
            self._compare(
                "reads_frequency", claimed, self._with_other_pasts(as_shown) if has_past else as_shown
            )
        except ShortcutError:
            if self._batched:
                self._compare("act_batch", claimed, as_shown)
            raise

    def _compare(self, shortcut: str, claimed: Any, situations: list[Situation]) -> None:
        require_agreement(shortcut, claimed, ask_act(self._model, self._agent, situations), situations)

    def _pick(self, decisions: Decisions) -> Ints:
        """Return the rows of likely states, of any states, of the extremes of energy and wind, and of each action."""
        mass = decisions.mass
        state = decisions.info["state"]
        quantiles = self._generator.random(_DRAWS)
        likely = np.searchsorted(mass.cumsum(), mass.sum() * quantiles).clip(max=len(mass) - 1)
        uniform = self._generator.integers(len(mass), size=_DRAWS)
        columns = np.hstack([state.energy_mwh, state.wind_error_mw])
        picks = [likely, uniform, columns.argmin(axis=0), columns.argmax(axis=0)]
        if decisions.actions.ndim == 1:
            candidates = self._generator.integers(len(mass), size=_DRAWS_FOR_ACTIONS)
            _, first_of_each_action = np.unique(decisions.actions[candidates], return_index=True)
            picks.append(candidates[first_of_each_action[:_DRAWS]])
        return np.unique(np.concatenate(picks))

    def _with_other_pasts(self, situations: list[Situation]) -> list[Situation]:
        """Return the same times, energies and disturbances, with the frequencies, flows and actions of other steps."""
        parts = self._model.task.parts
        drawn = self._generator.integers(len(self._other_pasts), size=len(situations))
        pasts = [self._other_pasts[index] for index in drawn]
        infos = [info for _, info in situations]
        states = State(self._model.layout, np.array([info["state"].vector for info in infos]))
        past_vectors = np.array([past["state"].vector for past in pasts])
        for name in _FORGOTTEN_PARTS:
            states.vector[:, parts[name]] = past_vectors[:, parts[name]]
        keys = [*parts.info_keys(*_FORGOTTEN_PARTS), *_LAST_ACTION_KEYS]
        changed = []
        for row, obs in enumerate(self._model.observe(states)):
            of_past = {key: pasts[row][key] for key in keys}
            changed.append((obs, infos[row] | of_past | {"state": states[row]}))
        return changed


def _sample_pasts(model: Model) -> list[Info]:
    """Return the infos that random actions leave, at all hours."""
    env = GridBalanceEnv(model.scenario, action_grid=model.action_grid)
    env.action_space.seed(0)
    infos = []
    for seed in range(_OTHER_PASTS):
        env.reset(seed=seed, options={"step": seed * model.steps // _OTHER_PASTS})
        *_, info = env.step(env.action_space.sample())
        infos.append(info)
    without_violation = [info for info in infos if not info["violation"]]
    return without_violation or infos
