"""The table that `gridbalance benchmark` prints."""


def test_the_benchmark_prints_a_row_for_each_measurement(cli):
    status, printed, _ = cli("benchmark", "--only", "new-day")
    header, _, *rows = (line.split("|") for line in printed.splitlines() if line.startswith("|"))
    assert status == 0 and rows and {len(row) for row in rows} == {len(header)}
