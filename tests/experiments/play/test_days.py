"""The days on which agents are judged."""

import numpy as np

from experiments.evaluation import evaluate
from experiments.play.days import MAX_EPISODES, MAX_SEED, EvaluationDays


def test_all_agents_meet_the_same_wind_and_are_not_told_its_seed(short_model, write_agent, tmp_path):
    log = "open(__file__ + '.log', 'a')"
    for name, action in (("a", 2), ("b", "2 + self.calls % 2")):
        body = f"print(self.seed, info['state'].step, info['wind_error_mw'][0], file={log}); return {action}"
        evaluate(
            write_agent(body, name, "def reset(self, seed): self.seed = seed"),
            short_model,
            episodes=5,
            seed=3,
        )
        rows = np.loadtxt(tmp_path / f"{name}.py.log")
        for number, day in enumerate(np.split(rows, np.flatnonzero(rows[:, 1] == 0)[1:])):
            assert day[:, 2].tolist() == short_model.sample_wind(30_000_000 + number)[: len(day), 0].tolist()
            assert day[0, 0] != 30_000_000 + number
        assert len(set(rows[:, 0])) == 5


def test_seeds_share_no_day_with_each_other_or_with_training():
    last = [
        EvaluationDays.select(MAX_EPISODES, seed).part(MAX_EPISODES - 1, 1).reset_seeds()[0]
        for seed in (0, MAX_SEED)
    ]
    assert last[0] < EvaluationDays.select(1, 1).reset_seeds()[0]
    assert last[1] < 2**62
