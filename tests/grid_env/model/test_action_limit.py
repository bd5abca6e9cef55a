"""The limit on the number of actions."""

import pytest

from grid_env import (
    BudgetError,
    Model,
)
from tests.reference_cases import FOUR_NODE


@pytest.mark.parametrize(
    ("scenario", "levels", "size"), [(FOUR_NODE, 100, "1,000,000"), ("one-node", 10**9, "1,000,000,000")]
)
def test_too_many_actions_are_refused_with_their_number(scenario, levels, size):
    with pytest.raises(BudgetError, match=f"{size} actions.*lower levels"):
        Model(scenario, levels)
