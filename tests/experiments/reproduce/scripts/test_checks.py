import runpy
import sys

import pandas as pd
import pytest

from experiments.reproduce.scripts import checks


def test_pool_scores_the_days_of_several_backtests_together(tmp_path, capsys):
    for name, failed, predicted in (("first", [0, 1], [0.1, 0.5]), ("second", [0, 0], [0.1, 0.1])):
        days = pd.DataFrame(
            {"failed": failed, "cost": 2.0, "predicted_failure": predicted, "predicted_cost": 1.0}
        )
        (tmp_path / name).mkdir()
        days.assign(chain_predicted_failure=0.5, chain_predicted_cost=3.0).to_csv(
            tmp_path / name / "days.csv"
        )
    checks.pool(tmp_path / "first", tmp_path / "second")
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "1 of 4 days failed; mean cost 2.000"
    assert {"predicted_failure_rate 0.2", "auc 1.0", "auc_interval None", "chain_ratio 2.0"} <= set(lines)


@pytest.mark.parametrize("arguments", [[], ["everything"]])
def test_without_a_known_name_the_script_lists_the_checks(arguments, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", *arguments])
    with pytest.raises(SystemExit, match="default-ppo, coverage, rounded-errors, pool"):
        runpy.run_path(checks.__file__, run_name="__main__")
