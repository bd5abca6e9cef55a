"""What `download_smard` takes from its cache, and which weeks it refuses."""

import json
import re

import pytest

from experiments.download import download_smard
from grid_env import InputError
from tests.experiments.download.smard_server import STARTS, megawatts, serving


@pytest.fixture
def server():
    with serving() as server:
        yield server


def changed(change):
    """A reply with the week's forecast after `change`."""

    def reply(handler):
        start = int(re.search(r"(\d+)\.json", handler.path)[1])
        rows = [[ms, megawatts(123, ms) / 4] for ms in range(start, STARTS[STARTS.index(start) + 1], 900_000)]
        handler.reply(200, json.dumps({"series": change(rows)}).encode())

    return reply


def fetched(server, folder, period="2019-03-19/2019-03-20", **options):
    address = f"http://127.0.0.1:{server.server_port}/app"
    return download_smard("TenneT", period, folder / "wind.csv", base_url=address, cache=folder, **options)


def test_a_week_without_its_start_is_fetched_again(server, tmp_path):
    server.troubles.append(changed(lambda rows: rows[150:]))
    assert fetched(server, tmp_path).table.isna().any(axis=None)
    assert fetched(server, tmp_path).table.notna().all(axis=None)


def test_other_days_or_values_replace_a_file_only_with_overwrite_which_fetches_anew(server, tmp_path):
    server.troubles.append(changed(lambda rows: [[ms, 1.0] for ms, _ in rows[:-1]]))
    fetched(server, tmp_path)
    before = (tmp_path / "wind.csv").read_text()
    for period in ("2019-03-19/2019-03-20", "2019-03-26/2019-03-27"):
        with pytest.raises(InputError, match="overwrite"):
            fetched(server, tmp_path, period)
    assert (tmp_path / "wind.csv").read_text() == before
    server.troubles.append(changed(lambda rows: [[ms, 25.0] for ms, _ in rows]))
    revised = fetched(server, tmp_path, overwrite=True)
    assert revised.cached == 0 and set(revised.table["wind_forecast_mw"]) == {100}


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda rows: [*rows, [rows[5][0], 1.0]], "two values for"), (lambda rows: rows[::4], "hourly rows")],
)
def test_a_week_that_can_be_read_in_two_ways_is_refused(server, tmp_path, change, cause):
    server.troubles.append(changed(change))
    with pytest.raises(InputError, match=cause):
        fetched(server, tmp_path)
