"""A model and an agent, packed for the journey to a worker."""

import hashlib
import pickle
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from experiments.play.naming.agent_specs import AgentSpec
from grid_env import InputError, Model
from grid_env._util.array_types import Floats


@dataclass(frozen=True, repr=False)
class Job:
    """A model and an agent's specification, pickled once. A worker that has built them before skips the bytes."""

    key: str  # under which a worker keeps what it has built
    payload: bytes
    users_code: bool = False
    one_by_one: bool = False  # the agent's `act_batch` has failed a spot check
    held: tuple[Model, Any] | None = field(default=None, compare=False)  # in place of the payload
    one_day: bool = False  # all days of a batch share their plan, though the task's days differ
    reserve_mw: tuple[float, ...] = ()  # upward and downward, in place of the model's

    @classmethod
    def of(cls, model: Model, spec: AgentSpec | None = None, *, here: bool = False) -> "Job":
        """Return a job. One that stays `here`, in this process, holds a user's objects without pickling them."""
        has_users_code = model.scenario.own_code() or (spec and spec.runs_users_code)
        if not has_users_code:
            payload = pickle.dumps((model, spec))
            return cls(hashlib.sha256(payload).hexdigest(), payload)
        # A user's agent may depend on more than its specification shows, so no later run reuses it.
        key = uuid.uuid4().hex
        if here:
            return cls(key, b"", users_code=True, held=(model, spec))
        try:
            return cls(key, cloudpickle.dumps((model, spec)), users_code=True)
        except Exception as error:
            name = spec.text if spec else model.scenario.name
            raise InputError(
                f"{name}: cannot be sent to workers ({error}); pass its class, or use no executor"
            ) from None

    def open(self) -> tuple[Model, AgentSpec]:
        """Return the model and the agent's specification, as copies unless they are held."""
        model, spec = self.held or pickle.loads(self.payload)
        if self.reserve_mw:
            model = model.with_reserve(*self.reserve_mw)
        elif model.scenario.daily_reserve:  # these days have no date, and so none of its reserves
            undated = model.scenario.replace(daily_reserve=None, daily_reserve_share=1.0)
            model = Model(undated, None, model.action_grid)
        return model, spec

    def open_model(self) -> Model:
        """Return the model alone."""
        model, _ = self.open()
        return model

    def holding(self, reserve_mw: Floats | None) -> "Job":
        """Return the job for one day that holds this reserve, as [1, 2]. The agent is built anew for that day."""
        if reserve_mw is None:
            return self
        (up_and_down_mw,) = reserve_mw.tolist()
        return replace(self, key=f"{self.key} {up_and_down_mw}", reserve_mw=tuple(up_and_down_mw))
