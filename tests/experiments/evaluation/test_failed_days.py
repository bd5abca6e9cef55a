"""The penalties of failed days, and the lines on which they failed."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from experiments.evaluation import compare
from experiments.evaluation.failed_days import failures_by_line
from grid_env import GridBalanceEnv, Model
from tests.short_days import short_day

LABELS = ["1-2 #0", "=tie", "2-3", "1-2 #3"]


class OneByOne:
    def __init__(self, model):
        self.rest = model.rest_action()

    def act(self, obs, info):
        return self.rest


@pytest.fixture(scope="module")
def tight_lines():
    """Two parallel lines without names and a named one, each with little room above its planned flow."""
    base = short_day(steps=12).scenario
    first, second, third = (dict(line) for line in base.lines)
    scenario = base.replace(lines=[first, second | {"name": "=tie"}, third, first], frequency_limit_hz=0.2)
    peaks_mw = np.abs(Model(scenario).planned_flow_mw).max(axis=0)
    rooms_mw = [0.5, 0.3, 9.0, 0.4]
    limits_mw = (peaks_mw + rooms_mw).tolist()
    lines = [dict(line) | {"limit_mw": limit} for line, limit in zip(scenario.lines, limits_mw, strict=True)]
    return scenario.replace(lines=lines)


def test_penalties_and_lines_are_those_of_the_environment(tight_lines, tmp_path, no_figures):
    env = GridBalanceEnv(tight_lines)
    limits_mw = [line.limit_mw for line in tight_lines.lines]
    penalties, lines = [], Counter()
    for seed in range(30):
        env.reset(seed=seed)
        ended = False
        while not ended:
            _, reward, ended, _, info = env.step(env.model.rest_action())
        penalties.append(-reward if info["violation"] else 0.0)
        if info["violation"] == "line":
            lines[LABELS[np.argmax(np.abs(info["line_flow_mw"]) - limits_mw)]] += 1
    assert len(lines) > 1 and 0.0 in penalties

    summary = compare(["idle", OneByOne], tight_lines, episodes=30, gap=False, out=tmp_path)
    for row in summary["agents"]:
        assert row["mean_penalty"] == pytest.approx(np.mean(penalties))
        assert list(row["failures_by_line"].items()) == lines.most_common()
    days = pd.read_csv(tmp_path / "episodes.csv").query("agent == 'idle'")
    assert days["penalty"].tolist() == pytest.approx(penalties)
    assert (days["line"] == "'=tie").sum() == lines["=tie"] > 0


@pytest.mark.parametrize(("violations", "by_line"), [([0, 1], {}), ([0, 2], None)])
def test_days_that_were_saved_without_their_lines_count_no_line_wrongly(short_model, violations, by_line):
    assert failures_by_line(short_model, {"cost": np.ones(2), "violation": np.array(violations)}) == by_line
