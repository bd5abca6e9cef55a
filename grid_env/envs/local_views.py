"""One agent for each battery: what each sees, and how their actions join into one of the task's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grid_env._util.arguments import as_array, blamed_on, control_positions, one_of, whole_number
from grid_env._util.array_types import Floats, Ints
from grid_env._util.exceptions import InputError, shown
from grid_env.model.model import Model
from grid_env.model.state_parts import OBSERVATION_BOUND

OBSERVATIONS = ("local", "global")
_TINY_MW = 1e-300  # stands for a power of zero in a divisor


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
        self.model = model
        self.observation = one_of("observation", observation, OBSERVATIONS)
        _require_only_batteries(model)
        self.names = [f"battery_{group}" for group in range(model.num_controls)]
        self._sensors = _LocalSensors(model)

    def observation_space(self) -> spaces.Box:
        """Return the observation space of one agent. It is the same for all."""
        bound = self._sensors.bound
        if self.observation == "global":
            bound = np.concatenate([bound, self.model.scaling.bound])
        high = bound.astype(np.float32)
        return spaces.Box(-high, high, dtype=np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """Return one agent's action space: its battery's level, or with continuous controls a value from −1 to 1."""
        if self._is_continuous:
            return spaces.Box(-1.0, 1.0, (1,), np.float32)
        return spaces.Discrete(self.model.levels)

    def observe(self, obs: NDArray[Any], info: Mapping[str, Any]) -> NDArray[np.float32]:
        """Return all agents' observations, given the task's observation and `info`.

        The shape is [agents, observation size] for one state, and [states, agents, observation size] for a batch.
        """
        local = self._sensors.read(info)
        if self.observation == "local":
            return local
        whole = np.repeat(obs[..., None, :], len(self.names), axis=-2)
        return np.concatenate([local, whole], axis=-1)

    def masks(self, mask: NDArray[Any]) -> NDArray[np.int8]:
        """Split the task's action mask into a mask for each agent, as an int8 array [..., agents, levels].

        Whether a level is allowed depends only on that battery's own limits.
        """
        num_agents = len(self.names)
        batch = np.shape(mask)[:-1]
        if self.model.per_device or self._is_continuous:
            return np.array(mask, np.int8).reshape(*batch, num_agents, self.model.mask_size // num_agents)
        # With an axis for each agent's level, a level is allowed if any action that has it is.
        joint = np.reshape(mask, batch + (self.model.levels,) * num_agents)
        agent_axes = range(-num_agents, 0)
        masks = []
        for axis in agent_axes:
            other_axes = tuple(other for other in agent_axes if other != axis)
            masks.append(joint.any(axis=other_axes))
        return np.stack(masks, axis=-2).astype(np.int8)

    def for_each(self, obs: NDArray[Any], info: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return two dicts by agent's name, for one state: each agent's observation, and each agent's `info`."""
        infos: dict[str, Any] = {agent: {} for agent in self.names}
        if not self._is_continuous:
            task_mask = self.model.mask_of(info, 1)[0]
            for agent, mask in self._by_name(self.masks(task_mask)).items():
                infos[agent]["action_mask"] = mask
        if "action" in info:
            for agent, action in self.split(info["action"]).items():
                infos[agent]["action"] = action
                infos[agent]["violation"] = info.get("violation")
        return self._by_name(self.observe(obs, info)), infos

    def in_order(self, name: str, given: Any) -> list[Any]:
        """Return the values of the dict `given` as a list, in the order of the agents.

        A missing or unknown agent raises an `InputError`, whose message calls the dict `name`.
        """
        known = ", ".join(self.names)
        if not isinstance(given, Mapping):
            raise InputError(f"{name}: must be a dict with an entry for each of {known}, got {shown(given)}")
        unknown = [agent for agent in given if agent not in self.names]
        if unknown:
            raise InputError(f"{name}: {shown(unknown[0])} is no agent of this task; there are {known}")
        missing = [agent for agent in self.names if agent not in given]
        if missing:
            raise InputError(f"{name}: has none for {', '.join(missing)}; each of {known} needs one")
        return [given[agent] for agent in self.names]

    def join(self, actions: Mapping[str, Any]) -> Any:
        """Combine a dict with each agent's action into one action of the task."""
        checked = []
        for agent, action in zip(self.names, self.in_order("actions", actions), strict=True):
            with blamed_on(agent):
                checked.append(self._check_action(action))
        batch_of_one = self.joined(np.array([checked]))
        return self.model.actions.first(batch_of_one)

    def joined(self, actions: NDArray[Any]) -> NDArray[Any]:
        """Combine an array of the agents' actions, [batch, agents], into a batch of the task's actions, unchecked."""
        if self._is_continuous:
            return actions
        positions = actions / (self.model.levels - 1)
        return self.model.actions.nearest(positions)

    def split(self, action: Any) -> dict[str, Any]:
        """Split one action of the task into a dict with each agent's action."""
        batch_of_one = self.model.read_actions([action], 1)
        if self._is_continuous:
            return self._by_name(np.array(action).reshape(-1, 1))
        positions = self.model.actions.positions(batch_of_one)[0]
        levels = np.rint(positions * (self.model.levels - 1)).astype(np.int64)
        return self._by_name(levels.tolist())

    @property
    def _is_continuous(self) -> bool:
        return self.model.action_grid == "continuous"

    def _by_name(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.names, values, strict=True))

    def _check_action(self, action: Any) -> Any:
        """Return one agent's action as a number, or raise an `InputError` if it lies outside the agent's space."""
        if not self._is_continuous:
            return whole_number("action", action, 0, self.model.levels - 1)
        values = as_array("action", action).ravel()
        control_positions(values, (1,))
        return values[0]


class _LocalSensors:
    """Measures the local part of each agent's observation. An agent stands at the node of its first battery."""

    def __init__(self, model: Model) -> None:
        grid = model.grid
        self._model = model
        belongs_to = np.equal.outer(grid.battery_group, range(grid.num_groups))  # [batteries, agents]
        self._nodes = grid.battery_node[belongs_to.argmax(axis=0)].astype(np.int64)
        is_at_agent = np.equal.outer(grid.farm_node, self._nodes)  # [farms, agents]

        # Each of these matrices adds up an agent's batteries or farms, and scales the sum.
        self._energy_weights = belongs_to / (grid.capacity_mwh @ belongs_to)
        self._power_weights = belongs_to / np.maximum(grid.power_mw @ belongs_to, _TINY_MW)
        self._error_weights = is_at_agent / max(grid.power_mw.sum(), _TINY_MW)

        self._lines, self._flow_weights = _lines_at(model, self._nodes)
        within_one = np.ones(3)  # the time, the charge and the power
        frequency_error_and_flows = np.full(2 + self._lines.shape[1], OBSERVATION_BOUND)
        self.bound = np.concatenate([within_one, frequency_error_and_flows])

    def read(self, info: Mapping[str, Any]) -> NDArray[np.float32]:
        """Return the local observations in the state of `info`, as [..., agents, size]."""
        model = self._model
        parts = model.task.parts
        state = model.as_state(model.state_in(info))
        step = state.vector[..., parts["step"]]
        storage_mw = np.where(step > 0, info.get("storage_mw", np.zeros_like(state.energy_mwh)), 0.0)
        farm_errors_mw = state.vector[..., parts.span("wind_error", "solar_error")]
        flow_mw = info["line_flow_mw"] if "line_flow_mw" in info else model.line_flows(state)

        time_of_day = 2 * step / model.steps - 1
        charge = 2 * state.energy_mwh @ self._energy_weights - 1
        power = storage_mw @ self._power_weights
        frequency = state.frequency_hz[..., self._nodes] / model.scenario.frequency_limit_hz
        error = farm_errors_mw @ self._error_weights
        flows = flow_mw[..., self._lines] * self._flow_weights

        at_node = np.stack(np.broadcast_arrays(time_of_day, charge, power, frequency, error), axis=-1)
        observations = np.concatenate([at_node, flows], axis=-1)
        return np.nan_to_num(observations).clip(-self.bound, self.bound).astype(np.float32)


def _lines_at(model: Model, nodes: Ints) -> tuple[Ints, Floats]:
    """Return the lines at each of these nodes, and the weights that turn their flows into scaled outward flows.

    Both are [nodes, most lines at any of them]. A node with fewer lines is padded with others of weight zero.
    """
    leaves = np.equal.outer(nodes, model.grid.line_from)
    enters = np.equal.outer(nodes, model.grid.line_to)
    outward_sign = leaves.astype(np.float64) - enters
    most_lines = np.count_nonzero(outward_sign, axis=1).max()
    attached_first = np.argsort(outward_sign == 0, axis=1, kind="stable")
    lines = attached_first[:, :most_lines]
    scales_mw = [line.limit_mw or abs(line.susceptance_mw) for line in model.scenario.lines]
    return lines, np.take_along_axis(outward_sign / scales_mw, lines, axis=1)


def _require_only_batteries(model: Model) -> None:
    """Raise an `InputError` unless the task has batteries, and its action controls nothing else."""
    name = model.scenario.name
    if not model.scenario.batteries:
        raise InputError(f"scenario: {name} has no battery to give an agent")
    if model.grid.free_generators:
        raise InputError(
            f"scenario: the action of {name} controls generators too, but there are agents only for batteries; "
            'set controls = "separate"'
        )
