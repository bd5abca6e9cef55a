import json

import pandas as pd
import pytest

from experiments.reproduce.study import cells, run
from experiments.reproduce.study import report as files
from experiments.reproduce.study.cells import CELLS, Cell, play_cell
from grid_env import BudgetError


@pytest.mark.slow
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
