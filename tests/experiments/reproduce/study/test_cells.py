import numpy as np
import pytest

from experiments.evaluation import evaluate
from experiments.play.days import EvaluationDays
from experiments.reproduce.study.cells import CELLS, Cell, play_cell, sampled_steps
from grid_env import Model


def test_the_limit_keeps_every_cell_of_the_paper_and_those_that_it_left_out():
    assert len(CELLS) == 45
    assert all(cell.sequences == cell.model().num_actions ** cell.horizon for cell in CELLS[1::15])
    assert all(cell.samples_per_day for cell in CELLS if cell.grid == "three-node" or cell.levels == 5)


def test_samples_cover_the_day_evenly():
    for count in (1, 12):
        steps = np.concatenate([sampled_steps(day, count, 288) for day in range(100)])
        assert np.histogram(steps, 4, (0, 288))[0] == pytest.approx(25 * count, abs=2)
    assert not len(sampled_steps(0, 0, 288))


def test_a_cell_plays_the_days_of_compare_and_finds_the_expected_tree_size():
    record = play_cell(Cell("three-node", 5, 2), EvaluationDays.select(10, 0))
    assert (
        record["cost"].tolist()
        == evaluate("tree:horizon=2", Model(), episodes=10, gap=False)["cost"].tolist()
    )
    assert record["trees"][record["steps"] == 288].tolist() == [12] * np.sum(record["steps"] == 288)
    assert record["tree_states"].sum() / record["trees"].sum() == pytest.approx(624, rel=0.05)
