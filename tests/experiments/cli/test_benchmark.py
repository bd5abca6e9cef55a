import importlib

from experiments.cli.benchmark import _PARTS


def test_a_part_is_printed_as_rows_under_the_machine_and_the_header(cli, monkeypatch):
    monkeypatch.setattr("experiments.reproduce.benchmark.planning.count_two_step_tree", lambda model: 1000)
    monkeypatch.setattr("experiments.reproduce.benchmark.planning.race", lambda *works, rounds: [0.002, 0.03])
    status, printed, _ = cli("benchmark", "--only", "four-batteries")
    machine, _, header, _, row = printed.splitlines()
    assert status == 0 and "logical cores" in machine and header.startswith("| work |")
    assert (
        row
        == "| pruned, four batteries, horizon 2 | 2.0 ms | baseline at horizon 2: 1,000 × 100 µs | 50× |  |"
    )


def test_every_part_names_a_function():
    for part, module in _PARTS.items():
        assert hasattr(
            importlib.import_module(f"experiments.reproduce.benchmark.{module}"), part.replace("-", "_")
        )


def test_an_unknown_part_is_refused(cli):
    status, printed, message = cli("benchmark", "--only", "everything")
    assert status == 2 and printed == "" and "--only: must be one of" in message
