"""Holds an agent's shortcuts against its `act`, in the states about which verification asks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.core.contract import Info, Observation
from agents.core.shortcuts import ShortcutError, ask_act, require_agreement, situation
from grid_env import GridBalanceEnv, Model, State

_DRAWS = 8  # states of a batch by their probability, and as many again regardless of it
_ECHOES = 64
_ECHOED = ("frequency_hz", "line_flow_mw", "action", "storage_mw", "reserve_mw")


class SpotChecks:
    """Checks `act_batch` if `batched`, and the claim not to read the frequency if `blind`."""

    def __init__(self, model: Model, agent: Any, *, batched: bool, blind: bool) -> None:
        self._model, self._agent, self._batched, self._blind = model, agent, batched, blind
        self._generator = np.random.default_rng(0)
        self._echoes = _sample_echoes(model) if blind else []

    def __call__(self, obs: Observation, info: Info, mass: NDArray[np.float64], chosen: NDArray[Any]) -> None:
        """Raises `ShortcutError` where `chosen` is not what `act` would do."""
        if not (self._batched or self._blind):
            return
        rows = self._pick(info["state"], mass, chosen)
        shown = [situation(obs, info, row) for row in rows]
        # With another past, one question tests both shortcuts. Only a miss needs a second, to tell which.
        asked = self._with_another_past(shown) if self._blind and info["state"].step[0] else shown
        try:
            blamed = "reads_frequency" if self._blind else "act_batch"
            require_agreement(blamed, chosen[rows], ask_act(self._model, self._agent, asked), asked)
        except ShortcutError:
            if self._batched:
                require_agreement("act_batch", chosen[rows], ask_act(self._model, self._agent, shown), shown)
            raise

    def _pick(self, state: State, mass: NDArray[np.float64], chosen: NDArray[Any]) -> NDArray[np.intp]:
        """Likely states, any states, the extremes of energy and wind, and one for each action taken."""
        generator, columns = self._generator, np.hstack([state.energy_mwh, state.wind_error_mw])
        likely = np.searchsorted(mass.cumsum(), mass.sum() * generator.random(_DRAWS)).clip(max=len(mass) - 1)
        picks = [likely, generator.integers(len(mass), size=_DRAWS), columns.argmin(0), columns.argmax(0)]
        if chosen.ndim == 1:
            others = generator.integers(len(mass), size=256)
            picks.append(others[np.unique(chosen[others], return_index=True)[1][:_DRAWS]])
        return np.unique(np.concatenate(picks))

    def _with_another_past(self, shown: list[tuple[Observation, Info]]) -> list[tuple[Observation, Info]]:
        """The same time, energy and wind, with the frequencies, flows and last action of other steps."""
        echoes = [
            self._echoes[index] for index in self._generator.integers(len(self._echoes), size=len(shown))
        ]
        states = State(self._model.layout, np.array([info["state"].vector for _, info in shown]))
        past = slice(states.layout.frequency.start, states.layout.angle.stop)
        states.vector[:, past] = [echo["state"].vector[past] for echo in echoes]
        return [
            (obs, info | {key: echo[key] for key in _ECHOED} | {"state": states[row]})
            for row, (obs, (_, info), echo) in enumerate(
                zip(self._model.observe(states), shown, echoes, strict=True)
            )
        ]


def _sample_echoes(model: Model) -> list[Info]:
    """The infos that random actions leave, at all hours."""
    env, echoes = GridBalanceEnv(model.scenario, action_grid=model.action_grid), []
    env.action_space.seed(0)
    for seed in range(_ECHOES):
        env.reset(seed=seed, options={"step": seed * model.steps // _ECHOES})
        echoes.append(env.step(env.action_space.sample())[4])
    return [echo for echo in echoes if not echo["violation"]] or echoes
