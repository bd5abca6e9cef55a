"""One agent for each battery: what each sees, and how their actions join into one of the task's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grid_env._util.arguments import as_array, blamed_on, control_positions, one_of, whole_number
from grid_env._util.exceptions import InputError, shown
from grid_env.model.model import Model
from grid_env.model.state import State
from grid_env.model.state_parts import OBSERVATION_BOUND

OBSERVATIONS = ("local", "global")


class LocalViews:
    """Splits a task among several agents, one for each battery: what each observes, and how their actions combine.

    `parallel_env` and `Team` are built on it. The agents are named `battery_0`, `battery_1` and so on, and `names`
    lists them. Batteries that form one control, such as those of one `group`, share an agent.

    With `observation="local"`, each agent observes a float32 vector of the same length, with these parts:

    | part | scaling |
    |---|---|
    | The time of day | −1 at the start, 1 at the end |
    | Its battery's state of charge | −1 empty, 1 full |
    | Its battery's power in the last step, positive when charging | Divided by the battery's `power_mw` |
    | The frequency deviation at its node | Divided by the frequency limit |
    | The total forecast error of the wind and solar farms at its node | Divided by the power of all batteries |
    | The flow out of its node on each line there, padded with zeros | Divided by the limit, or else the susceptance |

    With `observation="global"`, the task's whole observation follows those parts.
    """

    def __init__(self, model: Model, observation: str = "local") -> None:
        self.model, self.observation = model, one_of("observation", observation, OBSERVATIONS)
        grid, name = model.grid, model.scenario.name
        if not grid.num_batteries:
            raise InputError(f"scenario: {name} has no battery to give an agent")
        if grid.free_generators:
            raise InputError(
                f"scenario: the action of {name} controls generators too, but there are agents only for batteries; "
                'set controls = "separate"'
            )
        self.names = [f"battery_{group}" for group in range(grid.num_groups)]
        members = np.equal.outer(grid.battery_group, range(grid.num_groups))  # [batteries, agents]
        self._charge = members / (grid.capacity_mwh @ members)
        self._power = members / (grid.power_mw @ members).clip(1e-300)
        self._node = grid.battery_node[members.argmax(axis=0)].astype(np.int64)  # of a group's first battery
        self._error = np.equal.outer(grid.farm_node, self._node) / max(grid.power_mw.sum(), 1e-300)
        outward = np.equal.outer(self._node, grid.line_from) * 1.0 - np.equal.outer(self._node, grid.line_to)
        self._lines = np.argsort(outward == 0, axis=1, kind="stable")[
            :, : np.count_nonzero(outward, axis=1).max()
        ]
        limits = [line.limit_mw or abs(line.susceptance_mw) for line in model.scenario.lines]
        self._flow = np.take_along_axis(outward / limits, self._lines, axis=1)
        self._bound = np.r_[1.0, 1.0, 1.0, np.full(2 + self._lines.shape[1], OBSERVATION_BOUND)]

    def observation_space(self) -> spaces.Box:
        """Return the observation space of one agent. It is the same for all."""
        whole = self.model.scaling.bound[: None if self.observation == "global" else 0]
        bound = np.r_[self._bound, whole].astype(np.float32)
        return spaces.Box(-bound, bound, dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """Return one agent's action space: its battery's level, or with continuous controls a value from −1 to 1."""
        return (
            spaces.Discrete(self.model.levels)
            if self.model.mask_size
            else spaces.Box(-1.0, 1.0, (1,), np.float32)
        )

    def observe(self, obs: NDArray[Any], info: Mapping[str, Any]) -> NDArray[np.float32]:
        """Return all agents' observations, given the task's observation and `info`.

        The shape is [agents, observation size] for one state, and [states, agents, observation size] for a batch.
        """
        model, grid = self.model, self.model.grid
        state: State = model.as_state(model.state_in(info))
        step = state.vector[..., :1]
        columns = np.broadcast_arrays(
            2 * step / model.steps - 1,
            2 * state.energy_mwh @ self._charge - 1,
            (info.get("storage_mw", np.zeros(grid.num_batteries)) * (step > 0)) @ self._power,
            state.frequency_hz[..., self._node] / grid.frequency_limit_hz,
            state.vector[..., grid.error_at : grid.error_at + grid.num_farms] @ self._error,
        )
        flows = info["line_flow_mw"] if "line_flow_mw" in info else model.line_flows(state)
        local = np.concatenate([np.stack(columns, axis=-1), flows[..., self._lines] * self._flow], axis=-1)
        local = np.nan_to_num(local).clip(-self._bound, self._bound).astype(np.float32)
        if self.observation == "local":
            return local
        return np.concatenate([local, np.repeat(obs[..., None, :], len(self.names), axis=-2)], axis=-1)

    def masks(self, mask: NDArray[Any]) -> NDArray[np.int8]:
        """Split the task's action mask into a mask for each agent, as an int8 array [..., agents, levels].

        Whether a level is allowed depends only on that battery's own limits.
        """
        model, count, batch = self.model, len(self.names), np.shape(mask)[:-1]
        if model.per_device or not model.mask_size:
            return np.array(mask, np.int8).reshape(*batch, count, model.mask_size // count)
        joint, axes = np.reshape(mask, (*batch, *[model.levels] * count)), range(-count, 0)
        own = [joint.any(axis=tuple(other for other in axes if other != axis)) for axis in axes]
        return np.stack(own, axis=-2).astype(np.int8)

    def for_each(self, obs: NDArray[Any], info: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return two dicts by agent's name, for one state: each agent's observation, and each agent's `info`."""
        infos: dict[str, Any] = {agent: {} for agent in self.names}
        if self.model.mask_size:
            for agent, mask in zip(self.names, self.masks(self.model.mask_of(info, 1)[0]), strict=True):
                infos[agent]["action_mask"] = mask
        for agent, action in self.split(info["action"]).items() if "action" in info else ():
            infos[agent] |= {"action": action, "violation": info.get("violation")}
        return dict(zip(self.names, self.observe(obs, info), strict=True)), infos

    def in_order(self, name: str, given: Any) -> list[Any]:
        """Return the values of the dict `given` as a list, in the order of the agents.

        A missing or unknown agent raises an `InputError`, whose message calls the dict `name`.
        """
        known = ", ".join(self.names)
        if not isinstance(given, Mapping):
            raise InputError(f"{name}: must be a dict with an entry for each of {known}, got {shown(given)}")
        if unknown := [agent for agent in given if agent not in self.names]:
            raise InputError(f"{name}: {shown(unknown[0])} is no agent of this task; there are {known}")
        if missing := [agent for agent in self.names if agent not in given]:
            raise InputError(f"{name}: has none for {', '.join(missing)}; each of {known} needs one")
        return [given[agent] for agent in self.names]

    def join(self, actions: Mapping[str, Any]) -> Any:
        """Combine a dict with each agent's action into one action of the task."""
        own: list[Any] = []
        for agent, action in zip(self.names, self.in_order("actions", actions), strict=True):
            with blamed_on(agent):
                if self.model.mask_size:
                    own.append(whole_number("action", action, 0, self.model.levels - 1))
                else:
                    control_positions(value := as_array("action", action).ravel(), (1,))
                    own.append(value[0])
        return self.model.actions.first(self.joined(np.array([own])))

    def joined(self, actions: NDArray[Any]) -> NDArray[Any]:
        """Combine an array of the agents' actions, [batch, agents], into a batch of the task's actions, unchecked."""
        return (
            self.model.actions.nearest(actions / (self.model.levels - 1)) if self.model.mask_size else actions
        )

    def split(self, action: Any) -> dict[str, Any]:
        """Split one action of the task into a dict with each agent's action."""
        actions = self.model.actions
        checked = actions.read([action], (1,))
        if not self.model.mask_size:
            return dict(zip(self.names, np.array(action).reshape(-1, 1), strict=True))
        levels = np.rint(actions.positions(checked)[0] * (self.model.levels - 1)).astype(np.int64)
        return dict(zip(self.names, levels.tolist(), strict=True))
