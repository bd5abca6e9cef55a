import io
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from experiments.evaluation import open_executor
from grid_env import TASKS, Model, load_scenario, save_scenario
from tests.new_days import short_year
from tests.short_days import short_day


@pytest.fixture(scope="session")
def tight_scenario(tmp_path_factory):
    """Four hours with a small battery and a tight limit, so that some days fail."""
    base = load_scenario("three-node")
    battery = base.batteries[0].model_copy(update={"capacity_mwh": 1.0})
    path = tmp_path_factory.mktemp("scenario") / "short.toml"
    save_scenario(base.replace(name="short", steps=48, frequency_limit_hz=0.03, batteries=(battery,)), path)
    return path


@pytest.fixture(scope="session")
def short_model(tight_scenario):
    return Model(tight_scenario)


@pytest.fixture(scope="session")
def roomy(short_model):
    """A limit that even an untrained policy seldom breaks, so that its every action counts."""
    return Model(short_model.scenario.replace(name="roomy", steps=16, frequency_limit_hz=0.3))


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def two_processes():
    with open_executor(2) as executor:
        yield executor


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than the rest of a small comparison."""
    monkeypatch.setattr("experiments.evaluation.report.outputs.comparison_report", lambda *_: "")


@pytest.fixture
def blank_images(monkeypatch):
    """Figures are built, but not laid out and rendered, which takes most of their time."""

    def save_blank(figure, target, **options):
        if isinstance(target, io.BytesIO):
            target.write(b"blank")
        else:
            Path(target).write_bytes(b"blank")

    monkeypatch.setattr(Figure, "savefig", save_blank)


@pytest.fixture
def write_agent(tmp_path):
    """Writes an agent whose `act` has this body, and returns its name for --agent."""

    def write(body, name="mine", more=""):
        (tmp_path / f"{name}.py").write_text(
            "import os, pathlib, random, sys, time\nimport numpy as np\n\n"
            "class Mine:\n    def __init__(self, model):\n        self.model, self.calls = model, 0\n\n"
            f"    def act(self, obs, info):\n        self.calls += 1\n        {body}\n\n    {more}\n"
        )
        return f"{tmp_path}/{name}.py:Mine"

    return write


@pytest.fixture
def short_scenario(tmp_path, monkeypatch):
    """A file with one hour of three-node, in the working folder."""
    monkeypatch.chdir(tmp_path)
    save_scenario(
        load_scenario("three-node").replace(steps=12, name="$short^ [/day]"), tmp_path / "short.toml"
    )
    return str(tmp_path / "short.toml")


@pytest.fixture(scope="session")
def short_task_files(tmp_path_factory):
    """A scenario of a few hard steps to stand in for each of three tasks."""
    folder = tmp_path_factory.mktemp("tasks")
    models = {
        "GridBalance-v0": short_day(steps=6),
        "GridBalanceScarce-v0": short_day("three-node-scarce", steps=6),
        "GridBalanceYear-v0": Model(short_year().scenario.replace(steps=12)),
    }
    for task, model in models.items():
        save_scenario(model.scenario, folder / task / "task.toml")
    return {task: str(folder / task / "task.toml") for task in models}


@pytest.fixture
def short_tasks(short_task_files, tmp_path, monkeypatch):
    """Makes those three ids short, with an empty store of baselines and no figure, in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("experiments.scoring.baselines.store.FOLDER", tmp_path / "stored")
    monkeypatch.setattr("experiments.scoring.report.profile_figure.draw_profile", lambda summary: b"blank")
    for task, file in short_task_files.items():
        monkeypatch.setitem(TASKS, task, file)
    return list(short_task_files)
