"""The tree planner against the baseline and against Storm."""

import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from agents import Greedy, TreePlanner
from experiments.reporting.text import duration
from experiments.reproduce.benchmark.baseline import Baseline
from experiments.reproduce.benchmark.timing import Row, in_fresh_process, peak_megabytes, race, seconds
from grid_env import GridBalanceEnv, Model, Scenario, State, load_scenario
from grid_env._util.scratch import temporary_folder

TWO_BATTERIES = "three-node-two-batteries"
FIRST_RELEASE = "583610b"
_FOUR_BATTERIES = f"""
import statistics, timeit
from agents import TreePlanner
from grid_env import Model, load_scenario
two = load_scenario("{TWO_BATTERIES}")
model = Model(two.replace(batteries=[two.batteries[0].model_copy(update={{"node": node}}) for node in "1233"]))
planner, state = TreePlanner(model, 2), model.initial_state()
print(statistics.median(timeit.repeat(lambda: planner.plan(state), number=1, repeat=16)))
"""


def _first_decision(planner: TreePlanner, state: State) -> None:
    planner.reset()
    planner.plan(state)


def targets() -> Iterator[Row]:
    """The exhaustive and pruned searches against the baseline and against Storm."""
    for scenario, search, horizon, target in (
        ("three-node", "exhaustive", 3, 366),
        (TWO_BATTERIES, "pruned", 3, 50_000),
        ("three-node", "pruned", 6, 10),
    ):
        model = Model(scenario)
        baseline = Baseline(model)
        decide = partial(_first_decision, TreePlanner(model, horizon, search=search), model.initial_state())
        ours, sample = race(decide, baseline.sample, rounds=25)
        theirs = baseline.whole_tree(sample)
        against = f"baseline at horizon 3: {baseline.states:,} × {duration(theirs / baseline.states)}"
        yield Row(f"{search}, {scenario}, horizon {horizon}", duration(ours), against, theirs / ours, target)
        if scenario == TWO_BATTERIES:
            yield _against_storm(model, ours)


def _against_storm(model: Model, ours: float) -> Row:
    if not find_spec("stormpy"):
        return Row("the same against Storm", "not run: stormpy is not installed")
    from experiments.reproduce.benchmark.storm import StormProblem

    problem = StormProblem(TreePlanner(model, 3).build_tree(model.initial_state()))
    (theirs,) = race(problem.build_and_solve, rounds=1)
    return Row.of_times("the same", ours, "Storm, from ready arrays", theirs, at_least=1)


def four_batteries() -> Iterator[Row]:
    """625 actions at horizon 2, against the first release, which a clone of the repository can give."""
    root, work = Path(__file__).parents[3], "pruned, four batteries, horizon 2"
    with temporary_folder() as old:
        archive = str(Path(old, "release.zip"))
        try:
            command = ["git", "archive", "-o", archive, FIRST_RELEASE]
            subprocess.run(command, cwd=root, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            yield Row(work, "not run: needs a git clone")
            return
        shutil.unpack_archive(archive, old)
        theirs, ours = (
            float(subprocess.check_output([sys.executable, "-c", _FOUR_BATTERIES], cwd=folder))
            for folder in (old, root)
        )
    yield Row.of_times(work, ours, f"commit {FIRST_RELEASE}", theirs, at_least=10)


def _days(scenario: str, count: int) -> list[list[State]]:
    """The states that greedy meets on the first days of the chain."""
    env = GridBalanceEnv(scenario)
    greedy, days = Greedy(env.model), []
    for seed in range(count):
        (obs, info), ended, states = env.reset(seed=seed), False, []
        while not ended:
            states.append(info["state"])
            obs, _, ended, _, info = env.step(greedy.act(obs, info))
        days.append(states)
    return days


def whole_days() -> Iterator[Row]:
    """The planner's time over every decision of some days."""
    for scenario, horizon, count in (("three-node", 3, 20), ("three-node", 6, 5), (TWO_BATTERIES, 3, 5)):
        planner, days = TreePlanner(Model(scenario), horizon), _days(scenario, count)
        planner.plan(days[0][0])
        times = [
            seconds(partial(planner.act, np.zeros(0, np.float32), {"state": state}))
            for day in days
            for state in day
        ]
        measured = f"mean {duration(statistics.mean(times))}, slowest {duration(max(times))}"
        yield Row(f"`act`, {scenario}, horizon {horizon}: every decision of {count} days", measured)

    planner, (day,) = TreePlanner(Model(), 3, search="exhaustive"), _days("three-node", 1)
    reused, fresh = race(
        lambda: [planner.plan(state).action for state in day],
        partial(_each_afresh, planner, day),
        rounds=3,
    )
    work = "exhaustive, horizon 3, keeping the subtree"
    yield Row.of_times(work, reused / len(day), "built afresh", fresh / len(day))


def _each_afresh(planner: TreePlanner, states: list[State]) -> None:
    for state in states:
        _first_decision(planner, state)


def scaling() -> Iterator[Row]:
    """How time and memory grow with the horizon, the levels, the batteries and the nodes."""
    three, two = load_scenario("three-node"), load_scenario(TWO_BATTERIES)
    third = two.batteries[0].model_copy(update={"node": "2"})
    cases = [(f"horizon {horizon}", three, horizon, horizon <= 5) for horizon in (1, 2, 3, 4, 5, 6, 8)]
    cases += [(f"λ = {levels}", three.replace(levels=levels), 3, True) for levels in (3, 13, 25)]
    cases += [
        ("2 batteries", two, 3, True),
        ("3 batteries", two.replace(batteries=(*two.batteries, third)), 3, False),
    ]
    cases += [("1 node", load_scenario("one-node"), 3, True)]
    cases += [(f"{nodes} nodes", _ring(three, nodes), 3, True) for nodes in (30, 300)]
    for name, scenario, horizon, fits in cases:
        pruned = in_fresh_process(_time_and_memory, scenario, horizon, "pruned")
        whole = (
            in_fresh_process(_time_and_memory, scenario, horizon, "exhaustive")
            if fits
            else "beyond its budget"
        )
        yield Row(f"pruned, {name}", pruned, f"exhaustive: {whole}")


def _ring(three: Scenario, count: int) -> Scenario:
    """Three-node spread over a ring of more nodes, with the same total inertia and damping."""
    node, line, share = three.nodes[0], three.lines[0], 3 / count
    nodes = [
        dict(node)
        | {"name": str(index + 1)}
        | {key: getattr(node, key) * share for key in ("inertia_mw_s_per_hz", "damping_mw_per_hz")}
        for index in range(count)
    ]
    ends = [(str(index + 1), str((index + 1) % count + 1)) for index in range(count)]
    return three.replace(
        nodes=nodes, lines=[{"nodes": pair, "susceptance_mw": line.susceptance_mw / share} for pair in ends]
    )


def _time_and_memory(scenario: Scenario, horizon: int, search: str) -> str:
    model = Model(scenario)
    state = model.initial_state()
    TreePlanner(model, 1, search=search).plan(state)
    before = peak_megabytes()
    (taken,) = race(partial(_first_decision, TreePlanner(model, horizon, search=search), state), rounds=3)
    return f"{duration(taken)}, {peak_megabytes() - before:,.0f} MB"
