"""Progress bars."""

from experiments.workers import progress


def test_progress_is_told_in_plain_lines_where_there_is_no_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Bars() as bars:
        bars.update(bars.add_task("greedy", total=4), completed=1)
    assert capsys.readouterr().err.strip() == "greedy: 25% done"
