"""The protocol, and what counts as a departure from it."""

import pytest

from experiments.scoring.protocol import BUDGETS, SEEDS, SUITES, VERSION, Conditions, chosen_tasks
from grid_env import TASKS, InputError

SUITE = SUITES["discrete"]


def test_version_1_is_what_was_published():
    assert (VERSION, BUDGETS, SEEDS) == (1, (10**6, 2 * 10**7), 5)
    assert set(TASKS) - set(SUITE) == {"GridBalanceRTS-v0"}
    for suite in SUITES.values():
        assert [Conditions(suite).days(task) for task in suite] == [2000] * 4 + [200] * 2 + [500]


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        (Conditions(SUITE), []),
        (Conditions(SUITES["continuous"], 20_000_000, 5, episodes=2000), []),
        (Conditions(SUITE[:2]), ["2 of the 7 tasks"]),
        (Conditions(SUITE, episodes=1999), ["at most 1,999"]),
        (Conditions(SUITE, 999_999, 6), ["999,999 steps", "seeds is 6"]),
    ],
)
def test_each_departure_is_named(conditions, words):
    assert all(word in departure for word, departure in zip(words, conditions.departures(), strict=True))


def test_tasks_are_chosen_from_one_suite_in_its_order():
    continuous = SUITES["continuous"]
    assert chosen_tasks([], False) == SUITE and chosen_tasks([], True) == continuous
    assert chosen_tasks([SUITE[3], SUITE[0], SUITE[3]], False) == (SUITE[0], SUITE[3])
    assert chosen_tasks([SUITE[1]], True) == chosen_tasks([continuous[1]], False) == (continuous[1],)
    with pytest.raises(InputError, match="both discrete and continuous"):
        chosen_tasks([SUITE[0], continuous[1]], False)
