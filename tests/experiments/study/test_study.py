import json

import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import evaluate
from experiments.play.days import EvaluationDays
from experiments.reproduce.study import cells, input_figures, run
from experiments.reproduce.study import report as files
from experiments.reproduce.study.cells import CELLS, Cell, play_cell, sampled_steps
from grid_env import BudgetError, Model, WindChain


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
    assert record["cost"].tolist() == evaluate("tree:horizon=2", Model(), episodes=10)["cost"].tolist()
    assert record["trees"][record["steps"] == 288].tolist() == [12] * np.sum(record["steps"] == 288)
    assert record["tree_states"].sum() / record["trees"].sum() == pytest.approx(624, rel=0.05)


def test_the_15_minute_matrix_says_what_it_is():
    chain = WindChain(step_seconds=300, error_mw=(0, 1), counts=((1, 1), (0, 1)))
    fitted = WindChain(step_seconds=900, error_mw=(0, 1), counts=((1, 3), (1, 1)))
    for given, title, first_row in ((None, "not a fit", [1 / 8, 7 / 8]), (fitted, "fitted", [1 / 4, 3 / 4])):
        ax = input_figures.draw_transitions(chain, given).axes[1]
        assert title in ax.get_title()
        assert ax.collections[0].get_array()[0].tolist() == first_row


def test_the_study_resumes_marks_what_it_leaves_out_and_draws_everything(cli, tmp_path, monkeypatch):
    few = [cell for cell in CELLS if cell.grid == "three-node" and cell.levels in (3, 25)] + [CELLS[0]]
    monkeypatch.setattr(run, "CELLS", few)
    monkeypatch.setattr("experiments.reproduce.study.findings.CELLS", few)
    monkeypatch.setenv("COLUMNS", "80")
    played = []

    def play(cell, days):
        played.append(cell)
        if len(played) == 4:
            raise KeyboardInterrupt
        with cells.reported():
            if cell.grid == "one-node":
                raise BudgetError("past its budget")
        return play_cell(cell, days)

    monkeypatch.setattr(run, "play_cell", play)
    arguments = "study", "--episodes", 2, "--max-sequences", 625, "--workers", 0, "--out", tmp_path
    assert cli(*arguments)[0] == 130
    assert "--seed changed" in cli(*arguments, "--seed", 1)[2]
    status, output, _ = cli(*arguments)
    assert status == 0 and "calibration" in output and "…" not in output
    assert played.count(Cell("three-node", 3, 1)) == 1

    summary = json.loads((tmp_path / "summary.json").read_text())
    found = {(cell["grid"], cell["levels"], cell["horizon"]): cell for cell in summary["cells"]}
    assert "15,625 action sequences" in found["three-node", 25, 3]["left_out"]
    assert found["one-node", 3, 1]["left_out"] == "past its budget"
    assert found["three-node", 3, 1]["paper"]["mean_j"] == 0.8272
    episodes = pd.read_csv(tmp_path / "episodes.csv").groupby(["grid", "levels", "horizon"])
    assert episodes.size().tolist() == [2] * 5
    assert all(found[key]["mean_cost"] == pytest.approx(cost) for key, cost in episodes.cost.mean().items())
    assert all((tmp_path / name).stat().st_size for name in files.FILES)
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 7
    assert cli(*arguments)[0] == 2


@pytest.mark.parametrize("option", ["--episodes", "--max-sequences", "--history"])
def test_a_mistake_is_named_before_any_work(cli, tmp_path, option):
    status, _, message = cli("study", option, 0, "--out", tmp_path / "out")
    assert status == 2 and message.startswith(
        "gridbalance: 0" if option == "--history" else f"gridbalance: {option}"
    )
    assert not (tmp_path / "out").exists()
