"""Variants of a scenario, played on the same weather."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import Greedy
from experiments.evaluation import compare, evaluate
from experiments.evaluation.statistics import mean_interval
from experiments.play import worker
from experiments.workers.executors import InProcess
from grid_env import InputError, Model, load_scenario, save_scenario
from tests.new_days import short_year
from tests.outage_days import RTS, small
from tests.short_days import short_day

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figures")

BASE = short_day(steps=6).scenario
QUICK = {"episodes": 4, "gap": False, "lower_bound": False}


def one_more(scenario, node="1"):
    return scenario.replace(batteries=[*scenario.batteries, dict(scenario.batteries[0]) | {"node": node}])


def history():
    times = pd.date_range("2021-03-01", "2021-03-03", freq="15min", tz="UTC")
    table = pd.DataFrame({"time_utc": times, "wind_forecast_mw": 9000.0})
    return table.assign(wind_actual_mw=9000 + 1500 * np.sin(np.arange(len(times)) / 2))


def test_the_command_pairs_each_variant_with_the_base(cli):
    scenarios = {"base": BASE, "more": one_more(BASE), "none": BASE.replace(batteries=[])}
    for name, scenario in scenarios.items():
        save_scenario(scenario, f"{name}.toml")
    line = "compare --scenario base.toml --variant more.toml --variant none.toml --agent greedy --levels 3"
    status, output, _ = cli(*line.split(), "--episodes", 5, "--no-gap", "--workers", 0, "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    costs = {
        name: evaluate("greedy", Model(scenario, 3), episodes=5, gap=False)["cost"]
        for name, scenario in scenarios.items()
    }
    assert status == 0 and "more.toml (differs in batteries)" in output
    for name, variant in zip(("more", "none"), summary["variants"], strict=True):
        (row,) = variant["agents"]
        differences = costs[name] - costs["base"]
        assert row["difference_from_base"] == pytest.approx(differences.mean()) != 0
        assert row["difference_from_base_interval"] == pytest.approx(mean_interval(differences))
        bound = variant["lower_bound"]
        above_base = bound["expected_cost"] - summary["lower_bound"]["expected_cost"]
        assert bound["difference_from_base"] == pytest.approx(above_base)
        days = pd.read_csv("out/variants.csv").query(f"variant == '{name}.toml'")
        assert days["cost"].tolist() == pytest.approx(costs[name].tolist())
    assert summary["variants"][1]["lower_bound"]["difference_from_base"] > 0


def test_on_measured_days_a_variant_that_is_the_base_says_so_and_has_the_same_bound():
    summary = compare("greedy", BASE, variants={"same": BASE}, history=history(), gap=False, foresight=False)
    assert summary["variants"][0]["lower_bound"]["difference_from_base"] == 0
    assert any("same: It is the same as the base" in caution for caution in summary["cautions"])


@pytest.mark.parametrize(
    ("base", "options"),
    [(short_year().scenario, {}), (small(0.5, steps=6), {}), (short_year().scenario, {"history": history()})],
    ids=["year", "outages", "measured"],
)
def test_the_weather_that_is_played_is_the_same(base, options):
    base = base.replace(steps=6, frequency_limit_hz=5.0, line_limits=False)
    variants = {"more": one_more(base), "none": base.replace(batteries=[])}
    summary = compare("greedy", base, variants=variants, trace=True, out="out", **QUICK, **options)
    steps = pd.read_csv("out/steps.csv")
    weather = steps.filter(regex="^(variant|wind_|load_|lines_out)").groupby("variant")
    of_base, *of_variants = (table.drop(columns="variant").to_numpy() for _, table in weather)
    assert len(of_variants) == 2 and of_base.std(axis=0)[-1] > 0
    for table in of_variants:
        np.testing.assert_array_equal(table, of_base)
    assert summary["errors"] == []


def test_an_agent_that_needs_the_bases_actions_plays_a_variant_without_any(write_agent):
    agent = write_agent("return 4")
    summary = compare(agent, BASE, variants=[BASE.replace(batteries=[])], **QUICK)
    (variant,) = summary["variants"]
    assert variant["variant"] == "three-node #1" and variant["agents"][0]["agent"] == agent
    assert any("nothing to control" in caution for caution in summary["cautions"])


def with_another_part_that_can_fail(base):
    first, second, third = base.lines
    return base.replace(lines=[first, dict(second) | {"name": "second", "outage": first.outage}, third])


@pytest.mark.parametrize(
    ("base", "variant", "cause"),
    [
        (BASE, BASE.replace(steps=5), "differs in steps"),
        (BASE, BASE.replace(data_scale=BASE.data_scale * 1.01), "differs in data_scale"),
        (BASE, BASE.replace(wind_farms=BASE.wind_farms * 2), "has 2 wind_farms and the base 1"),
        (BASE, short_day(steps=6, gusty=False).scenario, r"wind_farms\[0\].chain"),
        (BASE, short_year().scenario.replace(steps=6), "year, wind_model"),
        (small(), with_another_part_that_can_fail(small()), "3 of its generators and lines have an outage"),
    ],
)
def test_other_weather_is_refused_before_any_work(base, variant, cause):
    with pytest.raises(InputError, match=f"`variant=odd`: cannot have the base's weather: .*{cause}"):
        compare("idle", base, variants={"odd": variant}, out="out", **QUICK)
    assert not Path("out").exists()


def test_a_variant_that_draws_other_forecasts_is_refused():
    base = short_year().scenario
    peak_mw = Model(base).day_ahead.dispatch_mw.max()
    weak = base.replace(generators=[dict(base.generators[0]) | {"max_mw": float(peak_mw) + 0.1}])
    with pytest.raises(InputError, match="only one of the two grids can dispatch"):
        compare("idle", base, variants=[weak], **QUICK | {"episodes": 30})


def test_other_outages_and_another_scale_of_cost_bring_warnings():
    base = small(0.5, steps=6)
    variant = base.replace(outages=False, frequency_limit_hz=1.0)
    cautions = " ".join(compare("idle", base, variants={"calm": variant}, **QUICK)["cautions"])
    assert "calm: Its outages differ" in cautions and "calm: Its costs are on another scale" in cautions


@pytest.mark.slow
def test_stronger_lines_that_change_the_errors_through_the_dispatch_bring_a_warning():
    base = load_scenario(RTS).replace(steps=12)
    lines = [dict(line) | {"limit_mw": None, "continuous_mw": None} for line in base.lines]
    variants = {"more": one_more(base, "309"), "strong": base.replace(lines=lines)}
    cautions = compare("idle", base, variants=variants, **QUICK)["cautions"]
    (caution,) = [each for each in cautions if each.startswith(tuple(variants))]
    assert caution.startswith("strong: Its forecast errors come from the base's draws, but differ")


def test_an_agent_that_was_built_for_the_base_is_refused():
    with pytest.raises(InputError, match="Greedy was built for one scenario"):
        compare(Greedy(Model(BASE)), BASE, variants=[one_more(BASE)], **QUICK)


@pytest.mark.slow
def test_an_agent_that_fails_on_one_variant_keeps_its_other_results(write_agent):
    agent = write_agent("return 1 // (2 - len(self.model.scenario.batteries))")
    summary = compare([agent, "idle"], BASE, variants={"more": one_more(BASE), "same": BASE}, **QUICK)
    assert [error["agent"] for error in summary["errors"]] == [f"{agent} on more"]
    assert [len(variant["agents"]) for variant in summary["variants"]] == [1, 2]
    assert [row["difference_from_base"] for row in summary["variants"][1]["agents"]] == [0, 0]


@pytest.mark.slow
def test_a_stopped_run_resumes_each_variant_with_its_own_days():
    class Stopping(InProcess):
        def __init__(self, most):
            self.most, self.played = most, 0

        def submit(self, function, /, *arguments):
            if function is worker.play_days:
                if self.played == self.most:
                    raise KeyboardInterrupt
                self.played += 1
            return super().submit(function, *arguments)

    options = {"variants": [one_more(BASE), BASE.replace(batteries=[])], "trace": True, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        compare("greedy", BASE, **options, out="out", executor=Stopping(2))
    with pytest.raises(InputError, match="variant=three-node #1"):
        compare("greedy", BASE, **options | {"variants": options["variants"][::-1]}, out="out")
    compare("greedy", BASE, **options, out="out", executor=Stopping(1))
    compare("greedy", BASE, **options, out="whole")
    for file in ("variants.csv", "steps.csv"):
        assert Path("out", file).read_text() == Path("whole", file).read_text()


@pytest.mark.slow
def test_each_variant_has_its_own_optimum_and_its_own_trained_policy(two_processes):
    base = short_year().scenario.replace(steps=6)
    larger = base.replace(batteries=[dict(base.batteries[0]) | {"capacity_mwh": 0.1}])
    options = {"episodes": 3, "out": "out", "executor": two_processes}
    variants = [larger, base.replace(batteries=[])]
    summary = compare(["ppo:steps=2000", "optimal"], base, variants=variants, **options)
    assert summary["errors"] == []
    optimum = summary["variants"][0]["optimum"]
    low, high = optimum["difference_from_base_interval"]
    assert low < optimum["expected_cost"] - summary["optimum"]["expected_cost"] < high
    assert {path.stem for path in Path("out").glob("*ppo*")} == {"ppo", "variant-1-ppo"}
    compare("idle", base, gap=False, overwrite=True, **options)
    assert {path.name for path in Path("out").glob("[!.]*")} == {
        "episodes.csv",
        "report.html",
        "summary.json",
    }
