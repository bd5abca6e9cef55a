"""The speed of what covers a whole day: the optimum, verification, prediction and evaluation."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from agents import Greedy, Optimal, Optimum, TreePlanner, verify
from agents.learning import train
from experiments.evaluation import evaluate, open_executor
from experiments.forecasting.backtest_run import BATCHED_PATHS
from experiments.forecasting.prediction import predict_days
from experiments.play.job import Job
from experiments.play.naming.agent_specs import parse_agent
from experiments.reproduce.benchmark.baseline import Baseline
from experiments.reproduce.benchmark.timing import Row, in_fresh_process, peak_megabytes, race, seconds
from grid_env import ConditionalChain, Model
from grid_env._util.files import BUILTIN_WIND_MODEL, DATA_DIR
from grid_env._util.scratch import temporary_folder
from grid_env.uncertainty.draws import DayForecast


def optimum() -> Iterator[Row]:
    """Measure the time and the memory of the whole day's dynamic programme at 25 levels."""
    baseline = Baseline(Model())
    model = Model(levels=25)
    optimum_seconds, policy_seconds, sample_seconds = race(
        partial(Optimum, model), partial(Optimal, model), baseline.sample, rounds=3
    )
    rival = "baseline, λ = 5, horizon 3"
    baseline_seconds = baseline.whole_tree(sample_seconds)
    work = "whole-day optimum, λ = 25: its cost and failure probability"
    yield Row.of_times(work, optimum_seconds, rival, baseline_seconds, at_most=3)
    work = "whole-day optimum, λ = 25: its policy"
    yield Row.of_times(work, policy_seconds, rival, baseline_seconds, at_most=3)

    megabytes = in_fresh_process(_optimum_megabytes)
    work = "the same: the process's peak memory"
    yield Row(work, f"{megabytes:,.0f} MB", against="1 GB", ratio=megabytes / 1000, at_most=1)


def _optimum_megabytes() -> float:
    Optimum(Model(levels=25))
    Optimal(Model(levels=25))
    return peak_megabytes()


def verification() -> Iterator[Row]:
    """Time verifying a policy against simulating it."""
    model = Model()
    policy = train("ppo", model)
    short_day = Model(model.scenario.replace(steps=2))
    verify(short_day, Optimal(short_day))  # compiles
    with temporary_folder() as folder:
        path = Path(folder, "ppo.zip")
        policy.save(path)
        simulate = partial(evaluate, f"ppo:path={path}", model)
        simulate(episodes=2)  # compiles
        simulate_seconds = seconds(partial(simulate, episodes=100_000))
    verify_seconds = seconds(partial(verify, model, policy))
    work = "verifying a PPO policy"
    yield Row.of_times(work, verify_seconds, "simulating 100,000 days", simulate_seconds, at_least=1)


def prediction() -> Iterator[Row]:
    """Time a day of a backtest against `verify`."""
    model = Model()
    year = Model("GridBalanceYear-v0")
    days = [DayForecast(seed, year.day_for(seed).day_ahead.outlook, 0.0) for seed in range(10)]
    job = Job.of(model, parse_agent("greedy"))
    wind_model = ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL)
    predict = partial(predict_days, job, wind_model, days, BATCHED_PATHS, 1.0)
    predict_seconds, verify_seconds = race(predict, partial(verify, model, Greedy(model)), rounds=3)
    work = "predicting a day for `greedy`"
    yield Row.of_times(work, predict_seconds / len(days), "`verify`", verify_seconds, at_least=18)


def threads() -> Iterator[Row]:
    """Time three long jobs on two threads against one."""
    model = Model()
    at_25_levels = Model(levels=25)
    at_13_levels = Model(levels=13)
    planners = {count: TreePlanner(model, 8, threads=count) for count in (1, 2)}

    def search(count: int) -> None:
        planners[count].plan(model.initial_state())

    def solve(count: int) -> None:
        Optimum(at_25_levels, threads=count)

    def verify_greedy(count: int) -> None:
        verify(at_13_levels, Greedy(at_13_levels), threads=count)

    yield _on_two_threads("a search, horizon 8", search, rounds=15)
    yield _on_two_threads("the optimum, λ = 25", solve, rounds=7)
    yield _on_two_threads("`verify` of `greedy`, λ = 13", verify_greedy, rounds=3)


def _on_two_threads(work: str, job: Callable[[int], None], rounds: int) -> Row:
    on_one, on_two = race(partial(job, 1), partial(job, 2), rounds=rounds)
    return Row.of_times(f"{work}, on two threads", on_two, "on one", on_one, at_least=1.6)


def processes() -> Iterator[Row]:
    """Time two worker processes against one."""
    play = partial(evaluate, "tree:horizon=2", Model(), episodes=1000)
    with open_executor(1) as single, open_executor(2) as pair:
        on_one, on_two = race(partial(play, executor=single), partial(play, executor=pair), rounds=3)
    yield Row.of_times("1,000 days of `tree` on two processes", on_two, "on one", on_one, at_least=1.7)
