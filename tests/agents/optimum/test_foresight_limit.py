"""The limit on the lattice of perfect foresight."""

import pytest

from agents import Foresight, ReductionError
from grid_env import Model


def test_foresight_on_a_very_large_lattice_is_refused():
    with pytest.raises(ReductionError, match="over the limit"):
        Foresight(Model("three-node-two-batteries", levels=301))
