"""`gridbalance download`, against a server of the tests' own on the loopback address."""

import gzip
import time

import numpy as np
import pandas as pd
import pytest

from experiments.download import fetch
from grid_env.readers.history import read_history, read_series
from tests.experiments.download.smard_server import STARTS, megawatts, serving


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def download(cli, server, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(fetch, "PAUSE_SECONDS", 0.01)
    url = f"http://127.0.0.1:{server.server_port}/app"
    usual = (
        "--region",
        "tennet",
        "--period",
        "2019-03-26/2019-04-03",
        "--out",
        tmp_path / "wind.csv",
        "--base-url",
        url,
    )
    return lambda *more: cli("download", "smard", *usual, *more)


@pytest.mark.parametrize(("resolution", "rows"), [("quarterhour", 9 * 96), ("hour", 9 * 24)])
def test_it_writes_the_period_in_megawatts(download, server, tmp_path, resolution, rows):
    server.resolution = resolution
    status, printed, _ = download()
    assert status == 0 and "Bundesnetzagentur | SMARD.de" in printed
    history = read_history(tmp_path / "wind.csv")
    ms = 1000 * history.table.index.as_unit("s").asi8
    assert (len(ms), str(history.table.index[0])) == (rows, "2019-03-26 00:00:00+00:00")
    np.testing.assert_array_equal(
        [*history.table.to_numpy().T, history.load_mw], [megawatts(n, ms) for n in (123, 4067, 410)]
    )


def test_errors_adds_solar_and_load_with_their_forecasts(download, server, tmp_path):
    server.absent = [411]
    status, _, message = download("--errors", "wind,solar,load")
    assert status == 2 and "--errors: SMARD has no forecast and actual of load" in message
    assert "'sun'" in download("--errors", "sun")[2]
    server.absent = []
    assert download("--errors", "wind,solar,load")[0] == 0
    history = read_series(tmp_path / "wind.csv", errors="wind,solar,load")
    ms = 1000 * history.table.index.as_unit("s").asi8
    np.testing.assert_array_equal(
        np.vstack([*(each.table.to_numpy().T for each in history.series), history.load_mw]),
        [megawatts(number, ms) for number in (123, 4067, 125, 4068, 411, 410, 410)],
    )


def test_a_second_run_fetches_only_what_was_incomplete(download, server, tmp_path):
    server.now, server.absent = STARTS[2] + 86_400_000, [410]
    assert download()[0] == 0
    table = pd.read_csv(tmp_path / "wind.csv")
    assert (
        list(table.isna().sum()) == [0, 200, 200]
        and len([path for path in server.asked if "index" not in path]) == 4
    )
    for weeks in ([STARTS[2]] * 2, []):
        server.now, server.asked = STARTS[-1], []
        assert download()[0] == 0
        assert [int(path[-18:-5]) for path in server.asked if "index" not in path] == weeks
    whole = (tmp_path / "wind.csv").read_text()
    for path in (tmp_path / "cache").rglob("*.json"):
        path.write_text("{")
    assert (
        download("--overwrite")[0] == 0
        and (tmp_path / "wind.csv").read_text() == whole
        and ",\n" not in whole
    )


def test_passing_troubles_are_tried_again_after_a_pause(download, server, monkeypatch):
    pauses = []
    monkeypatch.setattr(fetch, "TIMEOUT_SECONDS", 0.5)
    monkeypatch.setattr(
        fetch, "time", type("Clock", (), {"sleep": pauses.append, "monotonic": time.monotonic})
    )
    server.troubles = [
        lambda reply: reply.reply(429, b"", Retry_After="7"),
        lambda reply: reply.reply(200, b"{", Content_Length=99),
        lambda reply: time.sleep(1),
    ]
    assert download()[0] == 0 and len(pauses) == 3 and pauses[0] == 7 and min(pauses) > 0


@pytest.mark.parametrize(
    ("status", "body", "headers", "cause"),
    [
        (503, b"", {}, "failed 4 times (the server answered 503)"),
        (403, b"", {}, "the server answered 403"),
        (302, b"", {"Location": "/elsewhere"}, "points to /elsewhere"),
        (200, b"<html>\x1b[31m", {}, "not a JSON object"),
        (200, b"[" * 100_000, {}, "not a JSON object"),
        (200, b" " * 2_100_000, {}, "larger than the limit of 2 MB"),
        (
            200,
            gzip.compress(b" " * 20_000_000),
            {"Content_Encoding": "gzip"},
            "larger than the limit of 2 MB",
        ),
        (200, b'{"series": [[1553468400000, "many"]]}', {}, "not a series"),
        (200, b'{"series": [[1553468400001, 5]]}', {}, "not a series"),
    ],
)
def test_a_failed_download_leaves_the_old_file_whole(
    download, server, tmp_path, status, body, headers, cause
):
    (tmp_path / "wind.csv").write_text("mine")
    server.troubles = [lambda reply: reply.reply(status, body, **headers)] * 4
    code, _, error = download("--overwrite")
    assert code == 2 and cause in error and "\x1b" not in error and "/elsewhere" not in server.asked
    assert (tmp_path / "wind.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--region", "Amprion"), "--region: SMARD has no onshore forecast and generation for 'Amprion'"),
        (("--region", "../x"), "--region: must be a name"),
        (("--period", "2001-01-01/2001-01-02"), "its weeks begin from 2019-03-17 to 2019-04-07"),
        (("--period", "1980-01-01/2020-01-02"), "beyond the limit of 11,000"),
        (("--period", "2019"), "--period: must be two dates"),
        (("--base-url", "wind.csv"), "--base-url: must be an address"),
    ],
)
def test_mistakes_are_named(download, tmp_path, arguments, cause):
    status, _, error = download(*arguments)
    assert status == 2 and cause in error and not (tmp_path / "wind.csv").exists()


def test_a_file_of_the_users_is_not_replaced_unasked(download, server, tmp_path):
    (tmp_path / "wind.csv").write_text("mine")
    status, _, error = download()
    assert status == 2 and "--overwrite" in error and not server.asked
