"""Two made-up days, which the tests save in many shapes and expect back."""

import numpy as np

from tests.made_up_wind import made_up_table

TRUTH = made_up_table(2, start="2024-01-31")
TIDY = TRUTH.reset_index().assign(time_utc=TRUTH.index.strftime("%Y-%m-%dT%H:%M:%SZ"))
SECONDS = (TRUTH.index.as_unit("s").asi8).tolist()
FORECAST, ACTUAL = (TRUTH[column].tolist() for column in TRUTH)


def same(history, truth=TRUTH):
    assert history.table.index.tolist() == truth.index.tolist()
    np.testing.assert_allclose(history.table, truth)


def notes(history):
    return " ".join(note for source in history.sources for note in source.notes)
