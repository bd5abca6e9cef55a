import os
import shlex
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents.learning import Policy
from agents.learning.experience.days import make_days, validation_costs
from agents.learning.training.checkpointing import Checkpoints
from experiments.reproduce.baselines.reference_lines import reference_costs
from grid_env import InputError, Model, load_scenario, save_scenario


@pytest.fixture
def short_scenario(tmp_path, monkeypatch):
    """A file with one hour of three-node, in the working folder."""
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "short.toml"
    save_scenario(load_scenario("three-node").replace(steps=12, name="$short^ [/day]"), path)
    return str(path)


@pytest.fixture
def train(cli, short_scenario):
    Path("mine.toml").write_text("[ppo]\nvalidation_days = 4\nn_steps = 64\ngamma = 0.25\n")
    common = "--scenario", short_scenario, "--steps", 128, "--hyperparameters", "mine.toml"
    return lambda *arguments: cli("train", "ppo", *common, *arguments)


def test_train_writes_a_policy_a_curve_and_logs(train, short_scenario):
    status, output, _ = train("--levels", 7, "--seed", 3, "--tensorboard", "logs", "--shield", "day")
    assert status == 0 and "ppo:path=runs/ppo.zip,shield=day" in output
    record = Policy(Model(short_scenario, levels=7), path="runs/ppo.zip").record
    assert (record.seed, record.hyperparameters["gamma"]) == (3, 0.25)
    assert record.shield == {"horizon": None, "margin": 0.0}
    assert Path("runs/ppo-curve.png").read_bytes().startswith(b"\x89PNG")
    (event,) = EventAccumulator("logs").Reload().Scalars("validation/cost")
    assert (event.step, event.value) == pytest.approx(record.curve[0])


def test_earlier_policies_are_kept_unless_asked(train):
    Path("runs").mkdir()
    for name in ("ppo.zip", "other-curve.png"):
        Path("runs", name).write_text("earlier")
    for name in ("ppo.zip", "other.zip"):
        status, _, error = train("--out", f"runs/{name}")
        assert status == 2 and "--overwrite" in error
    assert train("--no-curve")[0] == 0
    assert Path("runs/ppo.zip").read_text() == "earlier" and Path("runs/ppo-2.zip").exists()
    assert train("--no-curve", "--out", "runs/ppo.zip", "--overwrite")[0] == 0
    assert Path("runs/ppo.zip").read_bytes().startswith(b"PK")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--steps", 0), "--steps: must be"),
        (("--seed", -1), "--seed: must be"),
        (("--levels", 1), "--levels: must be"),
        (("--shield", "0"), "--shield: must be day or"),
        (("--shield-margin", 0.1), "--shield-margin: needs --shield"),
        (("--shield", "day", "--shield-margin", "nan"), "--shield-margin: must be"),
        (("--hyperparameters", "none.toml"), "none.toml: cannot be read"),
        (("--out", "."), "is a folder"),
        (("--out", "mine.toml/p.zip"), "--out: mine.toml/p.zip cannot be written"),
        (("--out", "x" * 300), "name too long"),
        (("--tensorboard", "mine.toml/logs"), "logs: cannot be written"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(train, arguments, cause):
    before = set(Path().iterdir())
    status, _, error = train(*arguments)
    assert status == 2 and cause in error and "Traceback" not in error
    assert set(Path().iterdir()) == before


def test_the_curves_lines_are_costs_on_the_validation_days(short_scenario):
    model = Model(short_scenario)
    planner = validation_costs(make_days(model, 6), agents.TreePlanner(model, horizon=1)).mean()
    lines, left_out = reference_costs(model, 6)
    assert lines["tree:horizon=1"] == planner and "optimal" in lines and not left_out
    continuous, _ = reference_costs(Model(short_scenario, action_grid="continuous"), 6)
    assert continuous["tree:horizon=1, 5 levels"] == planner
    assert "optimal" in continuous
    lines, left_out = reference_costs(model, 6, seconds=1e-9)
    assert not lines and "would take more than" in left_out[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced_even_with_overwrite(train):
    os.mkfifo("pipe")
    status, _, error = train("--out", "pipe", "--overwrite", "--no-curve")
    assert status == 2 and "--out: pipe is not a regular file" in error
    assert Path("pipe").is_fifo()


def test_a_stopped_training_says_how_to_go_on_and_does(cli, short_scenario, monkeypatch):
    monkeypatch.setattr("agents.learning.trainer._LEAST_STEPS_PER_CHECKPOINT", 1)
    Path("mine.toml").write_text("[post-decision]\nvalidation_days = 4\n")
    arguments = "--scenario", short_scenario, "--steps", 2048, "--hyperparameters", "mine.toml", "--no-curve"
    save = Checkpoints.save

    def save_and_stop(*given):
        save(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(Checkpoints, "save", save_and_stop)
        status, _, error = cli("train", "post-decision", *arguments)
    assert status == 130 and "The same command goes on from the last checkpoint" in error
    status, output, error = cli("train", "post-decision", *arguments)
    assert status == 0 and "Going on from the checkpoint at 512 of 2,048 steps" in output + error
    assert [path.name for path in Path("runs").iterdir()] == ["post-decision.npz"]


@pytest.mark.slow
def test_the_command_that_it_suggests_plays_the_policy(train, cli):
    status, output, _ = train(
        "--levels", 7, "--no-line-limits", "--no-curve", "--out", "my policy's, first.npz"
    )
    suggested = output.partition("Test it on new days with: gridbalance ")[2].splitlines()[0]
    assert status == 0 and cli(*shlex.split(suggested), "--episodes", 2, "--workers", 0, "--no-gap")[0] == 0


def test_the_checkpoint_stays_until_the_policy_is_saved(train, monkeypatch):
    def disk_is_full(policy, path):
        raise InputError(f"{path}: cannot be written: No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(Policy, "save", disk_is_full)
        status, _, error = train("--no-curve")
    assert status == 2 and "No space left" in error
    status, output, error = train("--no-curve")
    assert status == 0 and "Going on from the checkpoint at 128 of 128 steps" in output + error
