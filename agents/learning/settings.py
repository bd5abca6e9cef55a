"""The learners and their hyperparameters."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from grid_env.arguments import one_of
from grid_env.errors import InputError
from grid_env.files import check_format_version, describe_problems, read_toml

HYPERPARAMETERS_FORMAT = 1
DEFAULTS_FILE = Path(__file__).with_name("hyperparameters.toml")
MAX_TRAINING_STEPS = 10**10
MAX_SEED = 2**32 - 1

Hyperparameters = str | os.PathLike[str] | Mapping[str, Any] | None
_Count = Annotated[int, Field(strict=True, ge=1, le=10**8)]
_Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
_Positive = Annotated[float, Field(strict=True, gt=0, le=1e6)]
_Weight = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class Settings(BaseModel):
    """What every learner needs: the keys of a hyperparameter file.

    - `steps`, `num_envs`: steps in all, rounded up to a whole rollout, and environments stepped together.
    - `hidden`, `activation`: layer widths, and `"tanh"` or `"relu"`.
    - `gamma`: the discount.
    - `learning_rate`: Adam's first rate. It falls linearly to 2% of that.
    - `batch_size`: for PPO it is raised to the next divisor of a rollout.
    - `reward_scale`, `harmonics`, `exploring_starts` and the gains: those of `LearningOptions`.
    - `checkpoints`, `validation_days`: how often the policy is validated, and on how many days.
    - `n_steps`: for PPO a rollout's length; for `dqn` and `sac` the steps in a return.
    - `n_epochs`, `gae_lambda`, `ent_coef` (PPO), and `buffer_size`, `gradient_steps`, `tau` (`dqn`, `sac`): as in
      Stable-Baselines3. Updates follow each step of all environments.
    - `exploration_final_eps` (`dqn`): the share of random actions after the first 30% of training.
    - `ent_coef` (`sac`): the weight of entropy, against a typical step's cost.

    Training is refused if a buffer, batch or network would hold more than 500 million values.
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


class PpoSettings(Settings):
    """Of both `ppo` and `maskable-ppo`."""

    n_steps: Annotated[int, Field(strict=True, ge=2, le=10**6)]
    n_epochs: _Count
    gae_lambda: _Fraction
    ent_coef: _Weight


class ReplaySettings(Settings):
    """Of the learners that keep a buffer of past steps."""

    n_steps: Annotated[int, Field(strict=True, ge=1, le=100)]
    buffer_size: _Count
    gradient_steps: _Count
    tau: Annotated[float, Field(strict=True, gt=0, le=1)]


class DqnSettings(ReplaySettings):
    """A replay learner's, with how long it goes on exploring."""

    exploration_final_eps: _Fraction


class SacSettings(ReplaySettings):
    """A replay learner's, with the weight of entropy."""

    ent_coef: _Weight


_SETTINGS: dict[str, type[Settings]] = {
    "ppo": PpoSettings,
    "maskable-ppo": PpoSettings,
    "dqn": DqnSettings,
    "sac": SacSettings,
}
ALGORITHMS = tuple(_SETTINGS)


def load_settings(algorithm: str, scenario: str, hyperparameters: Hyperparameters = None) -> Settings:
    """The shipped values for this learner and scenario name, under those of a user's file or mapping."""
    one_of("algorithm", algorithm, ALGORITHMS)
    values = _read_file(DEFAULTS_FILE, algorithm, scenario) or {}
    source = "hyperparameters"
    if isinstance(hyperparameters, Mapping):
        values |= hyperparameters
    elif isinstance(hyperparameters, str | os.PathLike):
        source = os.fspath(hyperparameters)
        own = _read_file(Path(source), algorithm, scenario)
        if own is None:
            raise InputError(f"{source}: has no table [{algorithm}], so it would change nothing")
        values |= own
    elif hyperparameters is not None:
        raise InputError(f"hyperparameters: must be a TOML file or a dict, got {hyperparameters!r}")
    try:
        return _SETTINGS[algorithm].model_validate(values)
    except ValidationError as error:
        raise InputError(f"{source}: {algorithm}: {describe_problems(error)}") from None


def _read_file(path: Path, algorithm: str, scenario: str) -> dict[str, Any] | None:
    """The table `[algorithm]` under `[algorithm.scenarios.NAME]`, or None if the file has neither."""
    tables = read_toml(path)
    check_format_version(tables.pop("format_version", 1), path, HYPERPARAMETERS_FORMAT)
    for name, table in tables.items():
        if name not in ALGORITHMS or not isinstance(table, dict):
            raise InputError(f"{path}: {name}: expected only the tables {', '.join(ALGORITHMS)}")
    if algorithm not in tables:
        return None
    scenarios = tables[algorithm].pop("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(each, dict) for each in scenarios.values()):
        raise InputError(f"{path}: {algorithm}.scenarios: must hold a table for each scenario's name")
    return tables[algorithm] | scenarios.get(scenario, {})
