from experiments.reproduce.benchmark import timing
from experiments.reproduce.benchmark.timing import Row, race


def test_a_row_gives_the_speed_up_or_the_slowdown_and_marks_a_missed_target():
    faster = Row.of_times("work", 2.0, "rival", 500.0, at_least=1000)
    assert faster.markdown().endswith("| 250× | ≥ 1,000× missed |")
    slower = Row.of_times("work", 5.0, "rival", 2.0, at_most=3)
    assert slower.markdown().endswith("| 2.5× | ≤ 3× |")
    assert Row("work", "not run").markdown() == "| work | not run |  |  |  |"


def test_a_race_takes_turns_and_gives_the_medians_after_a_round_for_warming_up(monkeypatch):
    monkeypatch.setattr(timing, "seconds", lambda work: work())
    next_time = iter([99, 99, 1, 40, 9, 10, 2, 20]).__next__
    assert race(next_time, next_time, rounds=3) == [2, 20]
