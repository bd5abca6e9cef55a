from experiments.reproduce.baselines.curves import gaps_in_training


def test_the_gap_in_training_ends_at_the_measured_one():
    row = {"curves": [[(1, 3.0), (2, 1.0)], [(1, 5.0), (2, 3.0)]], "chain": {"gap": 0.25}}
    assert gaps_in_training(row).tolist() == [1.5, 0.25]
