import pytest

from agents import TreePlanner
from grid_env import Model
from tests.reference_cases import FOUR_NODE


def check(mdp, formula):
    stormpy = pytest.importorskip("stormpy")
    return stormpy.model_checking(mdp, stormpy.parse_property(formula)).get_value(0)


@pytest.mark.parametrize(
    ("scenario", "horizon", "step", "soc", "error", "risk"),
    [
        ("three-node", 2, 0, 0.5, 0.0, "none"),
        ("one-node", 1, 287, 0.5, 0.0, "none"),
        ("three-node", 3, 100, 0.0, -1.7350833333333333, "some"),
        ("three-node", 2, 100, 0.003, -3.1, "some"),
        ("three-node-two-batteries", 2, 210, 1.0, 1.7350833333333333, "some"),
        ("three-node-congested", 3, 127, 0.003, 0.0, "some"),
        (FOUR_NODE, 1, 100, 0.0, -1.5, "some"),
        ("three-node", 2, 50, 1.0, 6.0, "certain"),
    ],
)
def test_storm_agrees_with_the_planner(cli, tmp_path, scenario, horizon, step, soc, error, risk):
    stormpy = pytest.importorskip("stormpy")
    path = tmp_path / "tree.drn"
    start = "--step", step, "--soc", soc, "--wind-error-mw", error
    assert cli("export", "--scenario", scenario, *start, "--horizon", horizon, "--out", path)[0] == 0
    model, mdp = Model(scenario), stormpy.build_model_from_drn(str(path))
    state = model.initial_state(step=step, soc=soc, wind_error_mw=error)
    cost = TreePlanner(model, horizon).plan(state).expected_cost
    least = TreePlanner(model, horizon, objective="safety").plan(state).failure_probability
    assert check(mdp, 'R{"cost"}min=? [F "goal" | "violation"]') == pytest.approx(cost, abs=1e-9)
    assert check(mdp, 'Pmin=? [F "violation"]') == pytest.approx(least, abs=1e-9)
    assert check(mdp, 'Pmin=? [F "goal" | "violation"]') == pytest.approx(1, abs=1e-9)
    assert risk == ("none" if least == 0 else "certain" if least == 1 else "some")


def test_the_benchmark_hands_storm_the_same_tree():
    pytest.importorskip("stormpy")
    from experiments.reproduce.benchmark.storm import StormProblem

    model = Model()
    tree = TreePlanner(model, 2).build_tree(model.initial_state())
    assert StormProblem(tree).build_and_solve() == pytest.approx(tree.solve().expected_cost, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--horizon", 0], "--horizon: must be"),
        (["--horizon", 9], "lower horizon"),
        (["--horizon", 1, "--soc", 2], "--soc: must lie between 0 and 1"),
        (["--horizon", 1, "--step", 288], "--step: must be"),
        (["--horizon", 1, "--wind-error-mw", "nan"], "--wind-error-mw: must be finite"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, message):
    status, _, errors = cli("export", *arguments, "--out", tmp_path / "tree.drn")
    assert (status, message in errors, list(tmp_path.iterdir())) == (2, True, [])


def test_an_earlier_file_is_replaced_only_when_asked(cli, tmp_path):
    (path := tmp_path / "tree.drn").write_text("earlier")
    assert (cli("export", "--horizon", 1, "--out", path)[0], path.read_text()) == (2, "earlier")
    assert cli("export", "--horizon", 1, "--out", path, "--overwrite")[0] == 0
    assert "@type: MDP" in path.read_text()
