from experiments.reproduce.baselines.store import Store
from experiments.reproduce.scripts import tuning
from grid_env import Model


def test_a_trial_of_the_search_is_scored_once(short_scenario, tmp_path, monkeypatch):
    model, store = Model(short_scenario), Store(tmp_path)
    candidates = [{"steps": 32, "validation_days": 2, "hidden": [size]} for size in (2, 8)]
    costs = list(tuning.search(model, "ppo", store, candidates, days=4))
    monkeypatch.setattr(tuning, "train", None)
    assert list(tuning.search(model, "ppo", store, candidates, days=4)) == costs
    assert costs[0] != costs[1]
