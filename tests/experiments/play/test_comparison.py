"""What a comparison does when an agent, a bound or the optimum fails or refuses the model."""

from pathlib import Path

import pandas as pd
import pytest

import agents
from experiments.evaluation import AgentError, compare, evaluate
from experiments.evaluation.report.terminal import print_summary
from experiments.play import lineup
from experiments.play.comparison import LOWER_BOUND
from experiments.play.stages import GAP
from grid_env import InputError, Model

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")


class Tires:
    def __init__(self, model):
        self.days = 0

    def reset(self, seed):
        self.days += 1

    def act(self, obs, info):
        return 2 if self.days < 8 or Path("rested").exists() else 1 / 0


def test_a_model_without_an_optimum_is_compared_without_the_gap(short_model, tmp_path, no_figures):
    scenario = short_model.scenario
    summary = compare(
        ["idle"], Model(scenario.replace(wind_farms=scenario.wind_farms * 4)), episodes=2, out=tmp_path
    )
    assert (summary["errors"], summary["optimum"], len(summary["agents"])) == ([], None, 1)
    assert "wind" in summary["left_out"][0]["reason"]


@pytest.mark.slow
def test_the_days_that_a_failing_agent_finished_are_kept_and_resumed(short_model, capsys):
    options = {"episodes": 120, "gap": False, "out": "out"}
    summary = compare([Tires, "idle"], short_model, **options)
    kept, episodes = pd.read_csv("out/unfinished.csv"), pd.read_csv("out/episodes.csv")
    assert kept.episode.tolist() == list(range(7)) and set(episodes.agent) == {"idle"}
    assert kept.cost.tolist() == pytest.approx(episodes.cost[:7].tolist())
    print_summary(summary)
    assert "The 7 days that it finished are in out/unfinished.csv" in capsys.readouterr().err
    with pytest.raises(AgentError, match="Tires: ZeroDivisionError") as failure:
        evaluate(Tires, short_model, episodes=120)
    assert failure.value.days["cost"].tolist() == pytest.approx(kept.cost.tolist())
    Path("rested").touch()
    assert not compare([Tires, "idle"], short_model, **options)["errors"]
    assert not Path("out/unfinished.csv").exists()


def refuse(monkeypatch, names, error):
    def refusing(model, *arguments, **options):
        raise error("it does not handle this")

    for name in names:
        monkeypatch.setattr(agents, name, refusing)


@pytest.fixture
def unseen_model(short_model, tmp_path):
    """A model for which this process keeps no agent or bound from another test."""
    return Model(short_model.scenario.replace(name=str(tmp_path), steps=4))


@pytest.mark.parametrize("error", [InputError, agents.ReductionError])
@pytest.mark.parametrize(
    ("refusing", "left_out"),
    [
        (["TreePlanner"], {"tree"}),
        (["Foresight"], {"foresight"}),
        (["solve_day", "Optimal", "LowerBound"], {"optimal", GAP, LOWER_BOUND}),
    ],
)
def test_a_default_that_refuses_is_left_out_with_its_reason(
    unseen_model, monkeypatch, refusing, left_out, error
):
    defaults = ("idle", "tree", "optimal")
    monkeypatch.setattr(lineup, "DEFAULT_AGENTS", defaults)
    refuse(monkeypatch, refusing, error)
    summary = compare(None, unseen_model, episodes=1)
    assert summary["errors"] == []
    assert {entry["name"] for entry in summary["left_out"]} == left_out
    assert {entry["reason"] for entry in summary["left_out"]} == {"it does not handle this"}
    assert {row["agent"] for row in summary["agents"]} == set(defaults) - left_out


def test_a_refusal_by_the_unlisted_optimal_policy_is_the_reason_for_no_gap(unseen_model, monkeypatch):
    refuse(monkeypatch, ["Optimal"], InputError)
    summary = compare("idle", unseen_model, episodes=1, lower_bound=False)
    assert (summary["errors"], summary["optimum"]) == ([], None)
    assert summary["left_out"] == [{"name": GAP, "reason": "it does not handle this"}]


def test_a_lower_bound_that_refuses_is_left_out_even_if_it_was_asked_for(unseen_model, monkeypatch):
    refuse(monkeypatch, ["LowerBound"], InputError)
    summary = compare("idle", unseen_model, episodes=1, gap=False, lower_bound=True)
    assert summary["errors"] == []
    assert summary["left_out"] == [{"name": LOWER_BOUND, "reason": "it does not handle this"}]


def test_a_lower_bound_that_crashes_is_an_error(unseen_model, monkeypatch):
    refuse(monkeypatch, ["LowerBound"], ZeroDivisionError)
    summary = compare("idle", unseen_model, episodes=1, gap=False, lower_bound=True)
    assert [entry["agent"] for entry in summary["errors"]] == [LOWER_BOUND]
