"""A day with a user's own profile."""

import numpy as np
import pytest

from grid_env import InputError, Model


def test_a_profile_is_refused_where_it_would_not_be_read():
    model = Model("GridBalanceRTS-v0")
    own = model.scenario.profile
    assert np.array_equal(model.with_day(own).day, model.day)
    with pytest.raises(InputError, match=r"profile: .* on_day"):
        model.with_day(own.model_copy(update={"load_mw": tuple(0.9 * np.array(own.load_mw))}))
