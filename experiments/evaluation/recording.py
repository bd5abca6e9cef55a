"""An agent's days as a Minari data set."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from agents import Optimal, ReductionError
from agents.learning import train
from agents.learning.settings import MAX_SEED
from experiments.evaluation.minari_store import add_episode, dataset_id, register_namespace
from experiments.play import worker
from experiments.play.days import MAX_EPISODES, EvaluationDays
from experiments.play.naming.agent_objects import agent_spec
from experiments.play.naming.agent_specs import AgentSpec
from experiments.play.playing import Player, Record
from experiments.workers.failures import AgentError
from grid_env import BudgetError, GridBalanceEnv, InputError, Model, State
from grid_env._util.arguments import whole_number
from grid_env._util.folders import check_free, replacing
from grid_env.catalogue.scenario_files import ScenarioLike
from grid_env.envs.recorded_env import recorded_spec

RECORDING_FORMAT = 1
MAX_VALUES = 2_000_000_000
_FILES = ("data/main_data.hdf5", "data/metadata.json")
_FIRST_SEED = (
    2**39
)  # of `EvaluationDays`: these days lie beyond the validation days, and before the training days


class _Applied:
    """Takes the place of `Advantages` in a player, to hear which actions were applied."""

    def __init__(self) -> None:
        self.actions: list[Any] = []

    def of(self, states: State, applied: Any) -> Any:
        self.actions.extend(np.array(applied))
        return np.zeros(len(applied))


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

    If `out` lies in Minari's store, its path below the store is the data set's id, such as `team/greedy-v0`. A path
    there that is no valid id is refused.
    """
    if not (find_spec("minari") and find_spec("h5py")):
        raise InputError("recording needs Minari; install gridbalance[minari]")
    import minari

    episodes, seed = (
        whole_number("episodes", episodes, 1, MAX_EPISODES),
        whole_number("seed", seed, 0, MAX_SEED),
    )
    model, out, spec = model if isinstance(model, Model) else Model(model), Path(out), agent_spec(agent)
    each = (
        model.observation_size
        + model.state_size
        + 2 * model.mask_size
        + model.grid.state_size
        + model.grid.num_lines
    )
    if (values := episodes * model.steps * each) > MAX_VALUES:
        raise BudgetError(
            f"episodes: {episodes:,} days hold about {values:,} values, beyond the limit of {MAX_VALUES:,}"
        )
    name = dataset_id(out)
    check_free(out, _FILES, overwrite)
    with replacing(out, _FILES) as staging:
        if spec.needs_training:
            train(spec.name, model, shield=spec.shield, **spec.options).save(path := staging / "policy.npz")
            spec = spec.with_policy(path, path.read_bytes())
            path.unlink()
        days = EvaluationDays(_FIRST_SEED + seed, range(episodes))
        _write(staging.absolute() / "data", name, model, spec, days, labels, progress)
    register_namespace(out)
    return minari.MinariDataset(out.absolute() / "data")  # Minari needs absolute paths


def _write(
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

    job = replace(worker.Job.of(model, spec, here=True), one_by_one=True)
    try:
        model = model.with_actions(str(worker.check_agent(job)["action_grid"]))
        env = GridBalanceEnv(model.scenario, None, model.action_grid, info="numeric")
        optimal = _optimum(model) if labels else None
        storage = MinariStorage.new(folder, env.observation_space, env.action_space, recorded_spec(model))
        storage.update_metadata(
            {
                "dataset_id": name,
                "minari_version": minari.__version__,
                "algorithm_name": spec.text,
                "description": f"{len(days):,} days of {spec.text} on {model.scenario.name}, by gridbalance.",
                "gridbalance_format_version": RECORDING_FORMAT,
                "has_action_values": optimal is not None,
            }
        )
        for done, episode in enumerate(_episodes(job, env, days, optimal), 1):
            add_episode(storage, episode)
            if progress:
                progress(done, len(days))
    except AgentError as failure:
        if failure.refused:
            raise InputError(f"{spec.text}: {failure.message}") from None
        raise


def _episodes(
    job: worker.Job,
    env: GridBalanceEnv,
    days: EvaluationDays,
    optimal: Optimal | None,
) -> Iterator[Any]:
    """The agent plays as it does in `compare`. Its actions are then played again, with the infos that Minari takes."""
    from minari.data_collector import EpisodeBuffer

    for day, seed in zip(days.chunks(1), days.reset_seeds(), strict=True):
        actions = worker.with_player(job, partial(_applied_actions, day))["actions"]
        obs, info = env.reset(seed=seed)
        observations, rewards, ended, truncated, infos = zip(*map(env.step, actions), strict=True)
        columns = {key: np.array([each[key] for each in (info, *infos)]) for key in info}
        if optimal:
            values = optimal.action_values(columns["state"][:-1])
            columns["action_values"] = np.vstack([values, np.zeros(values.shape[1])])
        yield EpisodeBuffer(
            seed=seed,
            observations=np.array([obs, *observations]),
            actions=actions.astype(env.action_space.dtype),
            rewards=list(rewards),
            terminations=list(ended),
            truncations=list(truncated),
            infos=columns,
        )


def _applied_actions(day: EvaluationDays, player: Player) -> Record:
    player.play(day, advantages=(applied := _Applied()))  # type: ignore[arg-type]
    return {"actions": np.array(applied.actions)}


def _optimum(model: Model) -> Optimal | None:
    try:
        return Optimal(model) if model.num_actions else None
    except (ReductionError, BudgetError):
        return None
