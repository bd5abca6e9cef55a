import numpy as np
import pytest

from grid_env.dispatch.programme import Programme


def test_a_programme_gives_its_values_and_prices_and_refuses_what_is_infeasible():
    programme = Programme()
    values = programme.variables((3,), 0.0, [2.0, 5.0, 9.0], [1.0, 3.0, 4.0])
    programme.add(programme.rows((1,), 6.0, 6.0), values, 1.0)
    programme.add(programme.rows((1,), -np.inf, 1.0), values[1], 1.0)
    solution = programme.solve()
    assert solution.values == pytest.approx([2, 1, 3])
    assert solution.prices == pytest.approx([4, -1])
    programme.add(programme.rows((1,), 7.0, np.inf), values, 1.0)
    with pytest.raises(RuntimeError, match="Infeasible"):
        programme.solve()
