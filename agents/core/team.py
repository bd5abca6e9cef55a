"""Agents that each run one battery, as one agent of the task."""

from collections.abc import Mapping
from typing import Any

from agents.core.contract import Info, Observation
from grid_env import InputError, LocalViews, Model
from grid_env._util.exceptions import shown


class Team:
    """Combines several agents, one for each battery, into a single agent of the task.

    With it, `compare`, `evaluate` and `verify` can score agents that were made for `grid_env.parallel_env`.

    - `members`: maps each agent's name, such as `"battery_0"`, to an object with `act(obs, info)`, or to such a
      function.
    - `observation`: `"local"` or `"global"`. Each member sees what it would see in `parallel_env` with that setting,
      and nothing else.
    """

    def __init__(self, model: Model, members: Mapping[str, Any], observation: str = "local") -> None:
        self.model = model
        self.views = LocalViews(model, observation)
        self.members = dict(zip(self.views.names, self.views.in_order("members", members), strict=True))
        for name, member in self.members.items():
            if isinstance(member, type) or not callable(_act_of(member)):
                raise InputError(
                    f"members: {name} must be an object with act(obs, info), or such a function; got {shown(member)}"
                )
        if any(getattr(member, "memoryless", None) is False for member in self.members.values()):
            self.memoryless = False

    def reset(self, seed: int | None = None) -> None:
        """Call `reset` on each member that has it, with a different seed for each."""
        for index, member in enumerate(self.members.values()):
            reset = getattr(member, "reset", None)
            if callable(reset):
                member_seed = None if seed is None else (seed * len(self.members) + index) % 2**32
                reset(member_seed)

    def act(self, obs: Observation, info: Info) -> Any:
        """Ask each member for its action, and return them combined into one action of the task."""
        observations, infos = self.views.for_each(obs, info)
        actions = {}
        for name, member in self.members.items():
            actions[name] = _act_of(member)(observations[name], infos[name])
        return self.views.join(actions)


def _act_of(member: Any) -> Any:
    """Return a member's method `act`, or the member itself if it is a plain function."""
    return getattr(member, "act", member)
