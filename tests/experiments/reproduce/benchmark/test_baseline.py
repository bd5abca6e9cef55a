import pytest
from scipy.optimize import fsolve

from agents import TreePlanner
from experiments.reproduce.benchmark import baseline
from experiments.reproduce.benchmark.baseline import Baseline, count_two_step_tree
from grid_env import Model
from tests.short_days import short_day


def test_a_tree_that_is_counted_in_parts_has_the_states_of_the_whole_one():
    for model in (Model(), short_day(steps=4)):
        assert count_two_step_tree(model) == Baseline(model, horizon=2).states


@pytest.mark.parametrize("horizon", [1, 2])
def test_the_timed_calls_find_the_frequencies_of_the_trees_own_states(horizon, monkeypatch):
    solutions = []
    monkeypatch.setattr(
        baseline, "fsolve", lambda *given, **options: solutions.append(fsolve(*given, **options)[0])
    )
    model = Model()
    Baseline(model, horizon).sample()
    leaves = TreePlanner(model, horizon).build_tree(model.initial_state()).layers[-1].state
    frequencies = leaves[:, model.task.parts["frequency"]]
    assert len(solutions) == 300
    for solution in solutions:
        assert abs(frequencies - solution).max(axis=1).min() < 1e-6  # at the default tolerance of fsolve
