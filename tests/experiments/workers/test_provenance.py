"""Work is tied to the code that made it."""

import sys
from pathlib import Path

import pytest

from experiments.evaluation import compare, evaluate
from experiments.play import worker
from experiments.workers import provenance, runner
from experiments.workers.executors import InProcess
from grid_env import InputError

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


class Interrupted(InProcess):
    played = 0

    def submit(self, function, /, *arguments):
        self.played += function is worker.play_days
        if self.played == 3:
            raise KeyboardInterrupt
        return super().submit(function, *arguments)


@pytest.mark.parametrize(
    ("imports", "helper"),
    [
        ("from parts.setting import ACTION", "parts/setting.py"),
        ("from parts import setting; ACTION = setting.ACTION", "parts/setting.py"),
        ("from far_helper import ACTION", "far/far_helper.py"),
        ("import importlib; ACTION = importlib.import_module('by_name').ACTION", "by_name.py"),
    ],
)
def test_progress_is_not_resumed_after_any_code_of_the_agent_changed(
    short_model, monkeypatch, imports, helper
):
    Path(helper).parent.mkdir(exist_ok=True)
    Path(helper).write_text("ACTION = 2")
    Path("mine.py").write_text(
        f"{imports}\nclass Mine:\n def __init__(s, m): pass\n def act(s, o, i): return ACTION"
    )
    monkeypatch.syspath_prepend(Path("far").absolute())
    options = {"agents": "mine.py:Mine", "model": short_model, "episodes": 5, "gap": False, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        compare(**options, executor=Interrupted())
    Path(helper).write_text("ACTION = 3")
    with pytest.raises(InputError, match="changed"):
        compare(**options)
    Path(helper).write_text("ACTION = 2")
    assert not compare(**options)["errors"]
    for name in ("parts", "parts.setting", "far_helper", "by_name"):
        sys.modules.pop(name, None)


def test_progress_is_tied_to_our_own_code_and_to_an_objects_contents(short_model, monkeypatch):
    def agent(action):
        class Fixed:
            def act(self, obs, info):
                return action

        return Fixed()

    options = {"model": short_model, "episodes": 5, "gap": False, "out": "out"}
    with pytest.raises(KeyboardInterrupt):
        compare(agent(2), **options, executor=Interrupted())
    with pytest.raises(InputError, match="`agent=Fixed` changed"):
        compare(agent(3), **options)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="gridbalance's code changed"):
        patch.setattr("experiments.workers.manifest.OWN_CODE", "another")
        compare(agent(2), **options)
    assert not compare(agent(2), **options)["errors"]


def test_a_worker_with_other_code_stops_the_run(short_model, two_processes, monkeypatch):
    monkeypatch.setattr(runner, "OWN_CODE", provenance.OWN_CODE[::-1])
    with pytest.raises(InputError, match="a worker runs other code of gridbalance"):
        evaluate("idle", short_model, episodes=2, executor=two_processes)
