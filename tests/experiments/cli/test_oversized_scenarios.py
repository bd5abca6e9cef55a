"""A scenario file past a limit gets one short message."""

import pytest

from grid_env import load_scenario, save_scenario


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "a." * 10_000 + "a = 1", "dotted key"),
        (lambda text: "[" + '"a,b" . ' * 10_000 + "a]", "dotted key"),
        (lambda text: text.replace("288", "9" * 10_000), "thousands of digits"),
        (lambda text: text.replace("288", "0x" + "f" * 10_000), "thousands of digits"),
        (lambda text: text.replace("levels = 5", "levels = " + "9" * 4000), "beyond the limit of 100,000"),
        (
            lambda text: text.replace("builtin:wind-chain.json", "flat.json"),
            "more than the limit of 1,004,003 values",
        ),
        (
            lambda text: (
                text.replace("288", "100000") + '[[lines]]\nnodes = ["1", "2"]\nsusceptance_mw = 1\n' * 1001
            ),
            "planned flows",
        ),
        (lambda text: '"\\u001b[2J\\nkey" = 1\n' + text, r"\x1b[2J\nkey: unknown key"),
    ],
)
def test_an_oversized_or_odd_scenario_gets_one_short_line(cli, tmp_path, change, cause):
    save_scenario(load_scenario("three-node"), path := tmp_path / "grid.toml")
    path.write_text(change(path.read_text()))
    (tmp_path / "flat.json").write_text('{"counts": [' + "0," * 1_100_000 + "0]}")
    status, _, message = cli("export", "--scenario", path, "--horizon", 1, "--out", tmp_path / "tree.drn")
    assert status == 2 and cause in message and message.count("\n") == 1 and len(message) < 500
