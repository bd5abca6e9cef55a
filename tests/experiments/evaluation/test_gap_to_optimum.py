import pytest

from experiments.evaluation import compare, evaluate
from grid_env import InputError
from tests.agents.cases import short_year
from tests.short_days import short_day


@pytest.mark.parametrize("year", [False, True])
@pytest.mark.slow
def test_evaluate_gives_the_gap_of_compare_and_its_parts_add_up(year, tmp_path):
    model = short_year() if year else short_day(steps=12)
    days = evaluate("random", model, episodes=7)
    (row,) = compare(["random"], model, episodes=7, out=tmp_path)["agents"]
    assert days["gap"].mean() == pytest.approx(row["gap_to_optimum"]) and row["gap_to_optimum"] > 0.01
    assert {len(values) for values in days.values()} == {7}
    for parts in row["gap_breakdown"].values():
        assert (sum(parts["gap"]), sum(parts["steps"])) == pytest.approx((row["gap_to_optimum"], 1))
    assert "Where the gap is lost" in (tmp_path / "report.html").read_text()


def test_evaluate_goes_without_the_gap_where_there_is_no_optimum_unless_it_is_asked_for():
    assert "gap" not in evaluate("idle", short_day(steps=4), episodes=1, gap=False)
    assert "gap" not in evaluate("idle", "tests/reference/four-node.toml", episodes=1)
    with pytest.raises(InputError, match=r"gap: .*cannot be reduced"):
        evaluate("idle", "tests/reference/four-node.toml", episodes=1, gap=True)
