"""An agent's days as a Minari data set."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents import Optimal
from agents.learning import train
from agents.learning.settings import MAX_SEED
from experiments.evaluation.minari_store import add_episode, dataset_id, register_namespace
from experiments.play.days import MAX_EPISODES, EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.players import with_player
from experiments.play.worker import check_agent
from experiments.scoring.baselines.store import read_days, read_reference
from experiments.scoring.protocol import ALL_TASKS
from experiments.workers.failures import AgentError
from grid_env import BudgetError, GridBalanceEnv, InputError, Model
from grid_env._util.arguments import whole_number
from grid_env._util.folders import check_free, replacing
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.catalogue.tasks import scenario_of
from grid_env.envs.recorded_env import recorded_spec

RECORDING_FORMAT = 1
MAX_VALUES = 2_000_000_000
_FILES = ("data/main_data.hdf5", "data/metadata.json")
# A seed of `EvaluationDays` whose days lie beyond the validation days, and before the training days.
_FIRST_SEED = 2**39


def record(
    agent: Any,
    model: Model | ScenarioLike = "three-node",
    *,
    out: str | os.PathLike[str],
    episodes: int = 100,
    seed: int = 0,
    labels: bool = True,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Any:
    """Run an agent, write its days into the folder `out` as a Minari data set, and return that `MinariDataset`.

    The agent is given as in `compare`. With any `seed`, the days differ from those that `compare` uses. The recorded
    actions are those that the environment applied, and the infos are those of an environment with `info="numeric"`.
    With `labels`, and where the model's optimum can be computed, the infos also hold `action_values`, the exact Q of
    every action. Those are zero after an episode's last step. It needs the `minari` extra.

    On a task of the benchmark, the data set has Minari's reference scores. `minari.get_normalized_score` then gives 0
    for the mean return of `random`, and 1 for that of the optimum, or else of the lower bound.

    If `out` lies in Minari's store, its path below the store is the data set's id, such as `team/greedy-v0`. A path
    there that is no valid id is refused.
    """
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError("recording needs Minari; install gridbalance[minari]")
    import minari

    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if not isinstance(model, Model):
        model = Model(model)
    out = Path(out)
    spec = agent_spec(agent)
    _require_within_limit(model, episodes)
    name = dataset_id(out)
    check_free(out, _FILES, overwrite)
    with replacing(out, _FILES) as staging:
        if spec.needs_training:
            spec = _trained(spec, model, staging)
        days = EvaluationDays(_FIRST_SEED + seed, range(episodes))
        try:
            _write_days(staging.absolute() / "data", name, model, spec, days, labels, progress)
        except AgentError as failure:
            if failure.refused:
                raise InputError(f"{spec.text}: {failure.message}") from None
            raise
    register_namespace(out)
    return minari.MinariDataset(out.absolute() / "data")  # Minari needs absolute paths


def _require_within_limit(model: Model, episodes: int) -> None:
    """Refuse a recording that would hold too many values."""
    values_per_step = (
        model.observation_size
        + model.state_size  # the state's vector
        + model.task.parts.span("step", "outages").stop  # its parts once more, under their own keys
        + 2 * model.mask_size  # the mask and the labels
        + len(model.scenario.lines)  # the flows
    )
    values = episodes * model.steps * values_per_step
    if values > MAX_VALUES:
        raise BudgetError(
            f"episodes: {episodes:,} days hold about {values:,} values, beyond the limit of {MAX_VALUES:,}"
        )


def _trained(spec: AgentSpec, model: Model, folder: Path) -> AgentSpec:
    """Return a learner with its trained policy, whose file does not stay in the folder."""
    path = folder / "policy.npz"
    train(spec.name, model, shield=spec.shield, **spec.options).save(path)
    trained = spec.with_policy(path, path.read_bytes())
    path.unlink()
    return trained


def _write_days(
    folder: Path,
    name: str,
    model: Model,
    spec: AgentSpec,
    days: EvaluationDays,
    labels: bool,
    progress: Callable[[int, int], object] | None,
) -> None:
    import minari
    from minari.dataset.minari_storage import MinariStorage

    job = replace(Job.of(model, spec, here=True), one_by_one=True)
    model = model.with_actions(str(check_agent(job)["action_grid"]))
    env = GridBalanceEnv(model.scenario, None, model.action_grid, info="numeric")
    optimal = _optimal_policy(model) if labels else None
    storage = MinariStorage.new(folder, env.observation_space, env.action_space, recorded_spec(model))
    storage.update_metadata(
        {
            "dataset_id": name,
            "minari_version": minari.__version__,
            "algorithm_name": spec.text,
            "description": f"{len(days):,} days of {spec.text} on {model.scenario.name}, by gridbalance.",
            "gridbalance_format_version": RECORDING_FORMAT,
            "has_action_values": optimal is not None,
            **_reference_scores(model),
        }
    )
    for done, day in enumerate(days.chunks(1), 1):
        (seed,) = day.reset_seeds()
        add_episode(storage, _episode(env, seed, _applied_actions(job, day), optimal))
        if progress:
            progress(done, len(days))


def _reference_scores(model: Model) -> dict[str, float]:
    """Return Minari's reference scores: the stored mean returns of `random` and of the benchmark's reference.

    Only a task of the benchmark has them, exactly as its id makes it.
    """
    for task in ALL_TASKS:
        if scenario_of(task) == model.scenario.name and Model(task).key == model.key:
            reference = read_reference(task)
            random_days = read_days("random", task)
            if reference and random_days:
                return {
                    "ref_min_score": -float(random_days.adjusted_cost.mean()),
                    "ref_max_score": -float(reference.cost.mean()),
                }
    return {}


def _applied_actions(job: Job, day: EvaluationDays) -> NDArray[Any]:
    """Let the agent play a day as it does in `compare`, and return the actions that were applied."""
    played = with_player(job, lambda player: {"actions": player.applied_actions(day)})
    return played["actions"]


def _episode(env: GridBalanceEnv, seed: int, actions: NDArray[Any], optimal: Optimal | None) -> Any:
    """Play a day's actions again, with the infos that Minari takes, and return Minari's `EpisodeBuffer`."""
    from minari.data_collector import EpisodeBuffer

    first_obs, first_info = env.reset(seed=seed)
    steps = [env.step(action) for action in actions]
    observations, rewards, terminations, truncations, infos = zip(*steps, strict=True)
    columns = {}
    for key in first_info:
        columns[key] = np.array([info[key] for info in (first_info, *infos)])
    if optimal:
        action_values = optimal.action_values(columns["state"][:-1])
        after_the_end = np.zeros(action_values.shape[1])
        columns["action_values"] = np.vstack([action_values, after_the_end])
    return EpisodeBuffer(
        seed=seed,
        observations=np.array([first_obs, *observations]),
        actions=actions.astype(env.action_space.dtype),
        rewards=list(rewards),
        terminations=list(terminations),
        truncations=list(truncations),
        infos=columns,
    )


def _optimal_policy(model: Model) -> Optimal | None:
    """Return the optimal policy, or None if the actions cannot be listed or the optimum refuses the model."""
    if not model.num_actions:
        return None
    try:
        return Optimal(model)
    except InputError:
        return None
