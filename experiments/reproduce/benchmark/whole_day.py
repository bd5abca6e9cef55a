"""The optimum, verification and parallel evaluation."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from agents import Greedy, Optimal, Optimum, TreePlanner, verify
from agents.learning import train
from experiments.evaluation import evaluate, open_executor
from experiments.forecasting.backtest import BATCHED_PATHS
from experiments.forecasting.prediction import predict_days
from experiments.play.naming.agent_specs import parse_agent
from experiments.play.worker import Job
from experiments.reproduce.benchmark.baseline import Baseline
from experiments.reproduce.benchmark.timing import Row, in_fresh_process, peak_megabytes, race, seconds
from grid_env import ConditionalChain, Model
from grid_env._util.files import BUILTIN_WIND_MODEL, DATA_DIR
from grid_env._util.scratch import temporary_folder
from grid_env.uncertainty.draws import DayForecast


def optimum() -> Iterator[Row]:
    """The whole day's dynamic programme at 25 levels, in time and memory."""
    baseline, model = Baseline(Model()), Model(levels=25)
    value, policy, sample = race(partial(Optimum, model), partial(Optimal, model), baseline.sample, rounds=3)
    rival, theirs = "baseline, λ = 5, horizon 3", baseline.whole_tree(sample)
    for what, ours in (("its cost and failure probability", value), ("its policy", policy)):
        yield Row.of_times(f"whole-day optimum, λ = 25: {what}", ours, rival, theirs, at_most=3)
    megabytes = in_fresh_process(_optimum_megabytes)
    yield Row(
        "the same: the process's peak memory", f"{megabytes:,.0f} MB", "1 GB", megabytes / 1000, at_most=1
    )


def _optimum_megabytes() -> float:
    Optimum(Model(levels=25))
    Optimal(Model(levels=25))
    return peak_megabytes()


def verification() -> Iterator[Row]:
    """Verifying a policy against simulating it."""
    model = Model()
    policy, short = train("ppo", model), Model(model.scenario.replace(steps=2))
    verify(short, Optimal(short))
    with temporary_folder() as folder:
        policy.save(path := Path(folder, "ppo.zip"))
        evaluate(f"ppo:path={path}", model, episodes=2)
        theirs = seconds(partial(evaluate, f"ppo:path={path}", model, episodes=100_000))
    ours = seconds(partial(verify, model, policy))
    yield Row.of_times("verifying a PPO policy", ours, "simulating 100,000 days", theirs, at_least=1)


def prediction() -> Iterator[Row]:
    """A day of a backtest against `verify`."""
    model, year = Model(), Model("GridBalanceYear-v0")
    days = [DayForecast(seed, year.day_for(seed).day_ahead.outlook, 0.0) for seed in range(10)]
    job = Job.of(model, parse_agent("greedy"))
    predict = partial(
        predict_days, job, ConditionalChain.load(DATA_DIR / BUILTIN_WIND_MODEL), days, BATCHED_PATHS, 1.0
    )
    ours, theirs = race(predict, partial(verify, model, Greedy(model)), rounds=3)
    yield Row.of_times("predicting a day for `greedy`", ours / len(days), "`verify`", theirs, at_least=18)


def threads() -> Iterator[Row]:
    """One long job on two threads against one."""
    model, fine, middle = Model(), Model(levels=25), Model(levels=13)
    planners = {count: TreePlanner(model, 8, threads=count) for count in (1, 2)}
    jobs: dict[str, Callable[[int], object]] = {
        "a search, horizon 8": lambda count: planners[count].plan(model.initial_state()),
        "the optimum, λ = 25": lambda count: Optimum(fine, threads=count),
        "`verify` of `greedy`, λ = 13": lambda count: verify(middle, Greedy(middle), threads=count),
    }
    for (work, job), rounds in zip(jobs.items(), (15, 7, 3), strict=True):
        one, two = race(partial(job, 1), partial(job, 2), rounds=rounds)
        yield Row.of_times(f"{work}, on two threads", two, "on one", one, at_least=1.6)


def processes() -> Iterator[Row]:
    """Two worker processes against one."""
    play = partial(evaluate, "tree:horizon=2", Model(), episodes=1000)
    with open_executor(1) as single, open_executor(2) as pair:
        one, two = race(partial(play, executor=single), partial(play, executor=pair), rounds=3)
    yield Row.of_times("1,000 days of `tree` on two processes", two, "on one", one, at_least=1.7)
