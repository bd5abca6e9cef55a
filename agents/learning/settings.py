"""The learners and their hyperparameters."""

import os
from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from grid_env._util.arguments import one_of
from grid_env._util.exceptions import InputError
from grid_env._util.files import check_format_version, describe_problems, read_toml
from grid_env._util.unused_settings import warn_unused
from grid_env.wrappers.aids import OPTION_NAMES, LearningOptions, tuned_options

HYPERPARAMETERS_FORMAT = 1
DEFAULTS_FILE = Path(__file__).with_name("hyperparameters.toml")
MAX_TRAINING_STEPS = 10**10
MAX_SEED = 2**32 - 1
_FINAL_LEARNING_RATE = 0.02  # as a share of the first
_LATER_KEYS = {"watched_lines", "margin", "margin_price", "teacher"}  # than the first checkpoints

Hyperparameters = str | os.PathLike[str] | Mapping[str, Any] | None
_Count = Annotated[int, Field(strict=True, ge=1, le=10**8)]
_Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
_Positive = Annotated[float, Field(strict=True, gt=0, le=1e6)]
_Weight = Annotated[float, Field(strict=True, ge=0, le=1e6)]
_Names = tuple[Annotated[str, Field(strict=True)], ...]


class Settings(BaseModel):
    """The learners' hyperparameters: the keys of a hyperparameter file, and of the dict `hyperparameters`.

    The defaults depend on the learner and the scenario, and are in `agents/learning/hyperparameters.toml`. The aids of
    `ppo` and `maskable-ppo` are those of `LearningWrapper.for_task`. Training raises `BudgetError` if a buffer, a batch
    or a network would hold more than 500 million values.

    **All learners**

    - `steps`: the number of steps of all environments together, rounded up to a whole rollout.
    - `num_envs`: the number of environments that are stepped together.
    - `hidden`, `activation`: the widths of the hidden layers, and their activation, `"tanh"` or `"relu"`.
    - `gamma`: the discount.
    - `learning_rate`: Adam's learning rate at the start. It falls linearly to 2% of that.
    - `batch_size`: the number of samples in one update. For PPO it is raised until it divides a rollout evenly.
    - `checkpoints`, `validation_days`: how many times the policy is evaluated during the training, and on how many
      days.
    - `reward_scale`, `charge_gain`, `error_gain`, `forecast_gain`, `harmonics`, `ramps`, `line_ramps`, `hide`,
      `exploring_starts`, `wide_errors`: the aids of `VectorLearningWrapper`, as in `LearningOptions`. One that does not
      suit the task is left out, with a warning if you asked for it. `dqn` and `sac` do not take `hide`.

    **`ppo` and `maskable-ppo`**

    - `n_steps`: the number of steps of each environment in a rollout.
    - `n_epochs`, `gae_lambda`, `ent_coef`: as in Stable-Baselines3. They are the number of passes over a rollout, the λ
      of the advantage estimate, and the weight of the entropy bonus.
    - `ent_decay`: over the training, the weight of the entropy falls geometrically to this share of `ent_coef`.
    - `wind_baseline`: if True, each advantage leaves out the change in value that the wind alone caused in its step.
      This is a departure from the library's PPO.
    - `watched_lines`, `margin`, `margin_price`: three more aids of `LearningOptions`.
    - `critic_lambda`: has no effect, and is accepted with a warning.

    **`dqn` and `sac`**

    - `n_steps`: the number of steps in an n-step return.
    - `buffer_size`, `gradient_steps`, `tau`: as in Stable-Baselines3. They are the size of the replay buffer, the
      number of updates after each step of all environments, and the rate at which the target network follows.
    - `exploration_final_eps` (`dqn`): the share of random actions after the first 30% of the training.
    - `ent_coef` (`sac`): the weight of the entropy bonus, in units of a typical step's cost.

    **`post-decision` and `distilled`**

    - `charges`: the number of states of charge at which a state's value is learned.
    - `gamma`, `reward_scale`: both must be 1, because these two learn the task's own undiscounted cost.

    **`post-decision`**

    - `n_steps`: the number of steps of each environment in a rollout.
    - `trace_decay`: the λ of Q(λ).
    - `valued_share`: the share of the environments from whose steps the values are learned.
    - `caution`: while exploring, an action's probability is weighted by exp(−`caution` × its estimated risk of failing
      in this step).
    - `risk_weight`: the weight of the loss on the estimated risks, relative to the loss on the estimated costs.

    **`distilled`**

    - `steps`: here, the number of states that the teacher labels with its action values.
    - `teacher`: `"planner"` is the optimum, or `search` where there is none. `"relief"` is that rule, which labels
      states far more quickly. It needs a level for each control, or a single control.
    - `watched_lines`: the aid of `LearningOptions`.
    - `copies`: the number of labelled states that each visited state gives: itself, and others with nearby states of
      charge.
    - `n_epochs`: each checkpoint ends a round of labelling and training. A round trains on this many times as many
      samples as it has new labels.
    - `teacher_days`: if every episode is a new day, the number of days for which the teacher is solved.
    - `imitation`, `temperature`: the loss is the expected regret, which is the cost above that of the teacher's best
      action, plus `imitation` times the cross-entropy to a softmax of the teacher's values at this `temperature`. Both
      are in units of a typical step's cost.
    - `hard_share`: the share of each batch that is sampled with a preference for the states in which the network is
      most wrong. The rest is sampled uniformly.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    steps: Annotated[int, Field(strict=True, ge=1, le=MAX_TRAINING_STEPS)]
    num_envs: Annotated[int, Field(strict=True, ge=1, le=65_536)]
    hidden: Annotated[tuple[Annotated[int, Field(strict=True, ge=1, le=2048)], ...], Field(max_length=8)]
    activation: Literal["tanh", "relu"]
    gamma: _Fraction
    learning_rate: _Positive
    batch_size: Annotated[int, Field(strict=True, ge=2, le=2**18)]
    reward_scale: _Positive
    harmonics: Annotated[int, Field(strict=True, ge=0, le=256)]
    charge_gain: _Positive
    error_gain: _Positive
    forecast_gain: _Weight = Field(1.0, repr=False)  # saved trainings are named after the repr
    exploring_starts: _Fraction
    checkpoints: Annotated[int, Field(strict=True, ge=1, le=10_000)]
    validation_days: Annotated[int, Field(strict=True, ge=1, le=100_000)]
    wide_errors: _Fraction = 1.0
    ramps: Annotated[int, Field(strict=True, ge=0, le=256)] = 0
    line_ramps: Annotated[bool, Field(strict=True)] = False

    def aids(self) -> LearningOptions:
        """Return the options of the learning wrapper that a learner with these settings trains behind."""
        values = self.model_dump(include=set(OPTION_NAMES))
        return LearningOptions(exploring_steps=None, even_errors=False, **values)

    def identity(self) -> dict[str, Any]:
        """Return the values that a checkpoint is named after. A key that came later counts only where it is used."""
        fields = type(self).model_fields
        unused = {name for name in _LATER_KEYS & fields.keys() if getattr(self, name) == fields[name].default}
        return self.model_dump(exclude=unused)

    def learning_rate_at(self, share_done: float) -> float:
        """Return the learning rate when this share of the training is done."""
        return self.learning_rate * (1 - (1 - _FINAL_LEARNING_RATE) * min(share_done, 1.0))


class HidingSettings(Settings):
    """The settings of the learners that can leave out parts of the observation."""

    hide: tuple[Literal["frequency", "angle", "dispatch", "outages"], ...] = ()


class PpoSettings(HidingSettings):
    """The settings of `ppo` and `maskable-ppo`."""

    n_steps: Annotated[int, Field(strict=True, ge=2, le=10**6)]
    n_epochs: _Count
    gae_lambda: _Fraction
    ent_coef: _Weight
    ent_decay: _Fraction = 1.0
    critic_lambda: _Fraction | None = None
    wind_baseline: Annotated[bool, Field(strict=True)] = False
    watched_lines: _Names = Field((), repr=False)
    margin: _Fraction = Field(LearningOptions.margin, repr=False)
    margin_price: _Fraction = Field(LearningOptions.margin_price, repr=False)

    def entropy_weight(self, share_done: float) -> float:
        """Return the weight of the entropy bonus when this share of the training is done."""
        return self.ent_coef * self.ent_decay ** min(share_done, 1.0)


class ReplaySettings(Settings):
    """The settings of the learners that keep a buffer of past steps."""

    n_steps: Annotated[int, Field(strict=True, ge=1, le=100)]
    buffer_size: _Count
    gradient_steps: _Count
    tau: Annotated[float, Field(strict=True, gt=0, le=1)]


class DqnSettings(ReplaySettings):
    exploration_final_eps: _Fraction


class SacSettings(ReplaySettings):
    ent_coef: _Weight


class ChargeSettings(HidingSettings):
    """The settings of the learners that learn the task's own cost as a curve over the charge."""

    gamma: Annotated[float, Field(ge=1, le=1)] = 1.0
    reward_scale: Annotated[float, Field(ge=1, le=1)] = 1.0
    charges: Annotated[int, Field(strict=True, ge=2, le=1025)]


class PostDecisionSettings(ChargeSettings):
    n_steps: Annotated[int, Field(strict=True, ge=1, le=10**6)]
    trace_decay: _Fraction
    valued_share: _Fraction
    caution: _Weight
    risk_weight: _Positive


class DistilledSettings(ChargeSettings):
    n_epochs: _Count
    copies: Annotated[int, Field(strict=True, ge=1, le=1000)]
    teacher_days: Annotated[int, Field(strict=True, ge=1, le=10**6)]
    temperature: _Positive
    imitation: _Weight
    hard_share: _Fraction
    teacher: Literal["planner", "relief"] = Field("planner", repr=False)
    watched_lines: _Names = Field((), repr=False)


_SETTINGS: dict[str, type[Settings]] = {
    "ppo": PpoSettings,
    "maskable-ppo": PpoSettings,
    "dqn": DqnSettings,
    "sac": SacSettings,
    "distilled": DistilledSettings,
    "post-decision": PostDecisionSettings,
}
LEARNERS = tuple(_SETTINGS)
ALGORITHMS = LEARNERS[:4]  # the general ones, whose policies Stable-Baselines3 can load


def usual_suffix(algorithm: str) -> str:
    """Return the suffix of a policy file for which the user gives no name."""
    return ".zip" if algorithm in ALGORITHMS else ".npz"


def whole_batch_size(wanted: int, rollout: int) -> int:
    """Return the least size from `wanted` on that divides a rollout, since the library warns of a short last batch."""
    return next(size for size in range(min(wanted, rollout), rollout + 1) if rollout % size == 0)


def load_settings(algorithm: str, scenario: str, hyperparameters: Hyperparameters = None) -> Settings:
    """Return the shipped values for this learner and scenario name, under those of a user's file or mapping."""
    one_of("algorithm", algorithm, LEARNERS)
    values = _shipped_values(algorithm, scenario) | given_values(algorithm, scenario, hyperparameters)
    try:
        return _SETTINGS[algorithm].model_validate(values)
    except ValidationError as error:
        source = hyperparameters if isinstance(hyperparameters, str | os.PathLike) else "hyperparameters"
        raise InputError(f"{source}: {algorithm}: {describe_problems(error)}") from None


def _shipped_values(algorithm: str, scenario: str) -> dict[str, Any]:
    if _SETTINGS[algorithm] is not PpoSettings:
        return given_values(algorithm, scenario, DEFAULTS_FILE)
    tuned = asdict(tuned_options(scenario))
    aids = {name: value for name, value in tuned.items() if name in PpoSettings.model_fields}
    return aids | given_values("ppo", scenario, DEFAULTS_FILE)


def given_values(algorithm: str, scenario: str, hyperparameters: Hyperparameters) -> dict[str, Any]:
    """Return the values that a file or a mapping sets for this learner and scenario name. They are not yet checked."""
    if hyperparameters is None or isinstance(hyperparameters, Mapping):
        return dict(hyperparameters or {})
    if not isinstance(hyperparameters, str | os.PathLike):
        raise InputError(f"hyperparameters: must be a TOML file or a dict, got {hyperparameters!r}")
    path = Path(hyperparameters)
    tables = read_toml(path)
    check_format_version(tables.pop("format_version", 1), path, HYPERPARAMETERS_FORMAT)
    for name, table in tables.items():
        if name not in LEARNERS or not isinstance(table, dict):
            raise InputError(f"{path}: {name}: expected only the tables {', '.join(LEARNERS)}")
    if algorithm not in tables:
        raise InputError(f"{hyperparameters}: has no table [{algorithm}], so it would change nothing")
    scenarios = tables[algorithm].pop("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(table, dict) for table in scenarios.values()):
        raise InputError(f"{path}: {algorithm}.scenarios: must hold a table for each scenario's name")
    return tables[algorithm] | scenarios.get(scenario, {})


def warn_of_idle_hyperparameters(given: Collection[str], reasons: Mapping[str, str]) -> None:
    """Warn of each hyperparameter that a user has set to no effect, because it is retired or for one of `reasons`."""
    idle = {"critic_lambda": "Stable-Baselines3's PPO has no such setting", **reasons}
    for name in sorted(idle.keys() & set(given)):
        warn_unused(f"the hyperparameter {name} has no effect: {idle[name]}")
