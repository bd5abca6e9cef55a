import pickle
import shutil

import pytest

from agents import Greedy, TreePlanner
from agents.learning.settings import ALGORITHMS
from experiments.cli.options import load_model
from experiments.play.naming.agent_specs import LEARNERS, parse_agent
from grid_env import TASKS, InputError, Model

AGENT = """
from helper import ACTION

class Mine:
    def __init__(self, model, gain=1, label=None):
        self.gain, self.label = gain, label

    def act(self, obs, info):
        return ACTION
"""


@pytest.fixture(scope="module")
def model():
    return Model()


def write_agent(folder, action):
    folder.mkdir()
    (folder / "helper.py").write_text(f"ACTION = {action}")
    (folder / "agent.py").write_text(AGENT)
    return f"{folder}/agent.py:Mine"


def test_options_reach_the_agent(model):
    planner = parse_agent("tree:horizon=3,objective=safety").build(model)
    assert (type(planner), planner.horizon, planner.objective) == (TreePlanner, 3, "safety")
    assert type(parse_agent("agents.rules:Greedy").build(model)) is Greedy


def test_every_learner_is_named_and_needs_training_only_without_a_path(tmp_path):
    assert (*ALGORITHMS, "distilled", "post-decision") == LEARNERS
    (path := tmp_path / "a,b.zip").write_bytes(b"policy")
    assert parse_agent("ppo:steps=10").needs_training
    spec = parse_agent(f"ppo:path={path},shield=12,shield_margin=0.01")
    assert not spec.needs_training
    assert (spec.files.main_path(), spec.shield) == (path, {"horizon": 12, "margin": 0.01})
    assert parse_agent("idle:shield=day").shield == {"horizon": None, "margin": 0.0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gredy", "did you mean greedy"),
        ("", "unknown agent"),
        ("tree:3", "key=value"),
        ("tree:depth=3", "its options are horizon"),
        ("tree:horizon=0", "horizon: must be"),
        ("idle:shield=yes", "day or a number of steps"),
        ("idle:shield_margin=0.1", "needs shield"),
        ("idle:shield=day,shield_margin=nan", "shield_margin: must be"),
        ("ppo:path=absent.zip", "absent.zip: cannot be read"),
        ("ppo:rate=1", "unknown option"),
        ("ppo:steps=0", "steps: must be"),
        ("ppo", "needs a trained policy"),
        ("foresight", "a bound and not an agent"),
        ("mine.py", "name the class too"),
        ("absent.py:Mine", "absent.py: cannot be read"),
        ("absent_package.module:Mine", "No module absent_package"),
        ("agents.absent:Mine", "holds no module absent"),
        ("agents.rules.baselines:Greed", "defines no class Greed, but .*Greedy"),
        ("builtins:str", "no method act"),
    ],
)
def test_a_mistake_names_its_cause(model, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_agent(text).build(model)


def test_an_agent_and_its_helper_are_built_where_their_files_are_absent(tmp_path, model):
    sent = pickle.dumps(parse_agent(write_agent(tmp_path / "mine", 3) + ":gain=0.5,label=fast"))
    shutil.rmtree(tmp_path / "mine")
    agent = pickle.loads(sent).build(model)
    assert (agent.act(None, None), agent.gain, agent.label) == (3, 0.5, "fast")


def test_two_agents_keep_their_own_helpers(tmp_path, model):
    specs = [parse_agent(write_agent(tmp_path / str(action), action)) for action in (1, 4)]
    assert [spec.build(model).act(None, None) for spec in specs] == [1, 4]


def test_a_package_in_the_current_folder_is_found_and_carried(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    write_agent(tmp_path / "lab_package", 2)
    (tmp_path / "lab_package/agent.py").write_text(AGENT.replace("from helper", "from .helper"))
    spec = parse_agent("lab_package.agent:Mine")
    shutil.rmtree(tmp_path / "lab_package")
    assert spec.build(model).act(None, None) == 2


@pytest.mark.parametrize("edited", ["agent.py", "helper.py", "weights.txt"])
def test_the_digest_follows_every_file_of_the_agent(tmp_path, edited):
    text = write_agent(tmp_path / "mine", 1) + f":label={tmp_path}/mine/weights.txt"
    (tmp_path / "mine/weights.txt").write_text("1")
    before = parse_agent(text).digest()
    assert parse_agent(text).digest() == before
    with (tmp_path / "mine" / edited).open("a") as file:
        file.write("\n# edited")
    assert parse_agent(text).digest() != before


def test_task_ids_name_scenarios():
    for task, scenario in TASKS.items():
        assert load_model(task).scenario.name == scenario
    with pytest.raises(InputError, match="no task GridBalance-v7"):
        load_model("GridBalance-v7")
    with pytest.raises(InputError, match="--levels"):
        load_model(levels=1)
