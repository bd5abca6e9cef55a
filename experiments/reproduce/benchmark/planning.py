"""The tree planner against the baseline and against Storm, over whole days, and as its problem grows."""

import statistics
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agents import Greedy, TreePlanner
from experiments.reporting.text import duration
from experiments.reproduce.benchmark.baseline import Baseline, count_two_step_tree
from experiments.reproduce.benchmark.timing import Row, in_fresh_process, peak_megabytes, race, seconds
from grid_env import GridBalanceEnv, Model, Scenario, State, load_scenario

TWO_BATTERIES = "three-node-two-batteries"


class _Target(NamedTuple):
    """A search, and how many times faster than the baseline at horizon 3 it must be."""

    scenario: str
    search: str
    horizon: int
    speed_up: float


_TARGETS = (
    _Target("three-node", "exhaustive", horizon=3, speed_up=366),
    _Target(TWO_BATTERIES, "pruned", horizon=3, speed_up=50_000),
    _Target("three-node", "pruned", horizon=6, speed_up=10),
)


class _ScalingCase(NamedTuple):
    name: str
    scenario: Scenario
    horizon: int = 3
    whole_tree_fits: bool = True


def targets() -> Iterator[Row]:
    """Time the exhaustive and the pruned search against the baseline and against Storm."""
    for target in _TARGETS:
        model = Model(target.scenario)
        baseline = Baseline(model)
        planner = TreePlanner(model, target.horizon, search=target.search)
        decide = partial(_plan_afresh, planner, model.initial_state())
        our_seconds, sample_seconds = race(decide, baseline.sample, rounds=25)
        call_seconds = baseline.seconds_per_call(sample_seconds)
        yield Row(
            work=f"{target.search}, {target.scenario}, horizon {target.horizon}",
            measured=duration(our_seconds),
            against=f"baseline at horizon 3: {baseline.states:,} × {duration(call_seconds)}",
            ratio=baseline.whole_tree(sample_seconds) / our_seconds,
            at_least=target.speed_up,
        )
        if target.scenario == TWO_BATTERIES:
            yield _against_storm(model, our_seconds)


def _plan_afresh(planner: TreePlanner, state: State) -> None:
    planner.reset()
    planner.plan(state)


def _against_storm(model: Model, our_seconds: float) -> Row:
    if not find_spec("stormpy"):
        return Row("the same against Storm", "not run: stormpy is not installed")
    from experiments.reproduce.benchmark.storm import StormProblem

    problem = StormProblem(TreePlanner(model, 3).build_tree(model.initial_state()))
    (storm_seconds,) = race(problem.build_and_solve, rounds=1)
    return Row.of_times("the same", our_seconds, "Storm, from ready arrays", storm_seconds, at_least=1)


def four_batteries() -> Iterator[Row]:
    """Time the pruned search with 625 actions at horizon 2 against the baseline."""
    two_batteries = load_scenario(TWO_BATTERIES)
    batteries = [
        two_batteries.batteries[0].model_copy(update={"node": node}) for node in ("1", "2", "3", "3")
    ]
    model = Model(two_batteries.replace(batteries=batteries))
    # The whole tree is too large to hold, so the equations that are timed are those of its first step.
    baseline = Baseline(model, horizon=1)
    states = count_two_step_tree(model)
    decide = partial(_plan_afresh, TreePlanner(model, 2), model.initial_state())
    our_seconds, sample_seconds = race(decide, baseline.sample, rounds=25)
    call_seconds = baseline.seconds_per_call(sample_seconds)
    yield Row(
        work="pruned, four batteries, horizon 2",
        measured=duration(our_seconds),
        against=f"baseline at horizon 2: {states:,} × {duration(call_seconds)}",
        ratio=states * call_seconds / our_seconds,
    )


def whole_days() -> Iterator[Row]:
    """Time the planner over every decision of some days."""
    yield _every_decision("three-node", horizon=3, num_days=20)
    yield _every_decision("three-node", horizon=6, num_days=5)
    yield _every_decision(TWO_BATTERIES, horizon=3, num_days=5)
    yield _keeping_the_subtree()


def _every_decision(scenario: str, horizon: int, num_days: int) -> Row:
    planner = TreePlanner(Model(scenario), horizon)
    states = _states_under_greedy(scenario, num_days)
    planner.plan(states[0])  # compiles
    unused_observation = np.zeros(0, np.float32)
    times = [seconds(partial(planner.act, unused_observation, {"state": state})) for state in states]
    return Row(
        work=f"`act`, {scenario}, horizon {horizon}: every decision of {num_days} days",
        measured=f"mean {duration(statistics.mean(times))}, slowest {duration(max(times))}",
    )


def _keeping_the_subtree() -> Row:
    planner = TreePlanner(Model(), 3, search="exhaustive")
    states = _states_under_greedy("three-node", num_days=1)

    def keeping() -> None:
        for state in states:
            planner.plan(state)

    def afresh() -> None:
        for state in states:
            _plan_afresh(planner, state)

    keeping_seconds, afresh_seconds = race(keeping, afresh, rounds=3)
    work = "exhaustive, horizon 3, keeping the subtree"
    return Row.of_times(work, keeping_seconds / len(states), "built afresh", afresh_seconds / len(states))


def _states_under_greedy(scenario: str, num_days: int) -> list[State]:
    """Return the states in which `greedy` decides on the first seeded days, one day after another."""
    env = GridBalanceEnv(scenario)
    greedy = Greedy(env.model)
    states = []
    for seed in range(num_days):
        obs, info = env.reset(seed=seed)
        terminated = False
        while not terminated:
            states.append(info["state"])
            obs, _, terminated, _, info = env.step(greedy.act(obs, info))
    return states


def scaling() -> Iterator[Row]:
    """Measure how time and memory grow with the horizon, the levels, the batteries and the nodes."""
    for case in _scaling_cases():
        pruned = in_fresh_process(_time_and_memory, case.scenario, case.horizon, "pruned")
        exhaustive = "beyond its budget"
        if case.whole_tree_fits:
            exhaustive = in_fresh_process(_time_and_memory, case.scenario, case.horizon, "exhaustive")
        yield Row(f"pruned, {case.name}", pruned, f"exhaustive: {exhaustive}")


def _scaling_cases() -> Iterator[_ScalingCase]:
    three_node = load_scenario("three-node")
    for horizon in (1, 2, 3, 4, 5, 6, 8):
        yield _ScalingCase(f"horizon {horizon}", three_node, horizon, whole_tree_fits=horizon <= 5)
    for levels in (3, 13, 25):
        yield _ScalingCase(f"λ = {levels}", three_node.replace(levels=levels))

    two_batteries = load_scenario(TWO_BATTERIES)
    third_battery = two_batteries.batteries[0].model_copy(update={"node": "2"})
    three_batteries = two_batteries.replace(batteries=(*two_batteries.batteries, third_battery))
    yield _ScalingCase("2 batteries", two_batteries)
    yield _ScalingCase("3 batteries", three_batteries, whole_tree_fits=False)

    yield _ScalingCase("1 node", load_scenario("one-node"))
    for num_nodes in (30, 300):
        yield _ScalingCase(f"{num_nodes} nodes", _ring(three_node, num_nodes))


def _ring(three_node: Scenario, num_nodes: int) -> Scenario:
    """Return three-node spread over a ring of more nodes, with the same total inertia and damping."""
    share = 3 / num_nodes
    node = three_node.nodes[0]
    smaller_node = dict(node) | {
        "inertia_mw_s_per_hz": node.inertia_mw_s_per_hz * share,
        "damping_mw_per_hz": node.damping_mw_per_hz * share,
    }
    names = [str(number) for number in range(1, num_nodes + 1)]
    nodes = [smaller_node | {"name": name} for name in names]
    susceptance_mw = three_node.lines[0].susceptance_mw / share
    lines = [{"nodes": pair, "susceptance_mw": susceptance_mw} for pair in pairwise([*names, names[0]])]
    return three_node.replace(nodes=nodes, lines=lines)


def _time_and_memory(scenario: Scenario, horizon: int, search: str) -> str:
    model = Model(scenario)
    state = model.initial_state()
    TreePlanner(model, 1, search=search).plan(state)  # loads the kernels, which are not to be counted
    megabytes_before = peak_megabytes()
    planner = TreePlanner(model, horizon, search=search)
    (decision_seconds,) = race(partial(_plan_afresh, planner, state), rounds=3)
    return f"{duration(decision_seconds)}, {peak_megabytes() - megabytes_before:,.0f} MB"
