"""The work of a comparison, in order: check, train, play, and trace one day."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.lineup import policy_files
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.play.playing import Record
from experiments.play.stages import GAP, Entrant, Pipeline
from experiments.workers.failures import AgentError
from experiments.workers.runner import Runner, WorkItem
from grid_env import Model

OPTIMAL = "optimal"
LOWER_BOUND = "the lower bound"


@dataclass(frozen=True)
class Request:
    """What a comparison is asked to do, checked."""

    model: Model
    days: EvaluationDays
    specs: list[AgentSpec]
    foresight: bool
    gap: bool
    optional: frozenset[str]  # defaults: one that cannot work on this model is left out and is no error
    left_out: dict[str, str]
    lower_bound: bool | None = None  # by default where the optimum is refused


@dataclass
class AgentResult:
    """One agent's days, and how they were played."""

    spec: AgentSpec
    action_grid: str
    batched: bool
    days: Record
    trace: Record | None = None
    notes: list[str] = field(default_factory=list)


class TrainedPolicy(NamedTuple):
    """A policy that is yet to be written, under this name, beside the results."""

    file: str
    content: bytes


@dataclass
class Results:
    """All that a comparison found, before any statistics."""

    model: Model
    days: EvaluationDays
    agents: list[AgentResult]
    failures: dict[str, AgentError]
    left_out: dict[str, str]
    policies: dict[str, TrainedPolicy] = field(default_factory=dict)  # trained in this run, by agent
    optimum: Record | None = (
        None  # with "cost" and "adjusted_cost", the optimal policy's on each of these days
    )
    foresight: Record | None = None
    example_day: int = 0
    unfinished: dict[str, Record] = field(default_factory=dict)  # the days that failed agents had finished
    lower_bound: Record | None = None
    notes: list[str] = field(default_factory=list)  # on saved work that was done again


class Comparison:
    """Takes a request through the pipeline. An agent that fails is dropped, and the others go on."""

    def __init__(self, request: Request, runner: Runner) -> None:
        self._request, self._runner, self._days = request, runner, request.days
        self._pipeline = Pipeline(request.model, runner)
        self._specs = {spec.text: spec for spec in request.specs}
        self._entrants: dict[str, Entrant] = {}
        # The partner of each paired difference: `optimal` as it is listed, or else one that plays unlisted.
        partner = parse_agent(OPTIMAL)
        self._partner = (
            partner if self._specs.get(OPTIMAL, partner) == partner else replace(partner, text=GAP)
        )

    def run(self) -> Results:
        """To the end."""
        request, runner, pipeline, days = self._request, self._runner, self._pipeline, self._days
        ready = [spec for spec in request.specs if not spec.needs_training]
        ready += [self._partner] * (request.gap and self._partner.text not in self._specs)
        entrants = [self._enter(spec, self._option(spec.text)) for spec in ready]
        foresight = self._foresight_items() if request.foresight else []
        runner.run([*(each.check for each in entrants), *foresight[:1], *[pipeline.optimum()] * request.gap])
        training = [
            pipeline.training(spec, days.seed, self._option(spec.text))
            for spec in request.specs
            if spec.needs_training
        ]
        bounded = (
            request.gap and not self._has_optimum() if request.lower_bound is None else request.lower_bound
        )
        bounds = pipeline.over_days(LOWER_BOUND, worker.bound_days, days, 10) if bounded else []
        pipeline.play(entrants, judged=self._has_optimum(), beside=[*training, *foresight, *bounds])
        files = policy_files(request.specs)
        policies = {
            item.owner: TrainedPolicy(files[item.owner], runner.record(item)["policy"].tobytes())
            for item in filter(runner.has, training)
        }
        trained = [
            self._specs[text].with_policy(Path(file), content) for text, (file, content) in policies.items()
        ]
        pipeline.play([self._enter(spec, None) for spec in trained], judged=self._has_optimum())
        results = self._collect(policies)
        results.foresight = runner.joined(foresight) if foresight and pipeline.ok(FORESIGHT) else None
        results.lower_bound = runner.joined(bounds) if bounds and pipeline.ok(LOWER_BOUND) else None
        self._trace(results)
        results.notes = runner.notes
        return results

    def _has_optimum(self) -> bool:
        return self._request.gap and self._pipeline.ok(GAP) and self._pipeline.ok(self._partner.text)

    def _enter(self, spec: AgentSpec, asked_by: str | None) -> Entrant:
        self._entrants[spec.text] = Entrant(self._pipeline, spec, self._days, asked_by)
        return self._entrants[spec.text]

    def _option(self, name: str) -> str | None:
        """The option that asked for an agent or the bound by name."""
        if name in self._request.optional or name not in (*self._specs, FORESIGHT):
            return None
        return "`foresight`" if name == FORESIGHT else f"`agent={name}`"

    def _foresight_items(self) -> list[WorkItem]:
        """The first holds no day, and shows whether the bound can be had at all."""
        work, arguments = worker.foresee_days, (self._pipeline.job, self._days.part(0, 0))
        check = WorkItem(FORESIGHT, "check", work, arguments, saved=False, asked_by=self._option(FORESIGHT))
        return [
            check,
            *self._pipeline.over_days(FORESIGHT, work, self._days, min(max(len(self._days) // 40, 1), 100)),
        ]

    def _collect(self, policies: dict[str, TrainedPolicy]) -> Results:
        request, entrants = self._request, self._entrants
        results = Results(request.model, self._days, [], {}, dict(request.left_out), policies)
        played = {name: entrant.days() for name, entrant in entrants.items() if entrant.ok}
        if self._has_optimum():
            own = {
                name: played[name]
                for name in played
                if entrants[name].action_grid == request.model.action_grid
            }
            methods = tuple(method for name in own for method in entrants[name].spec.methods())
            if optimum := self._pipeline.judge(self._days, own, self._partner.text, methods):
                best = played[self._partner.text]
                results.optimum = optimum | {
                    key: best[key] for key in ("cost", "adjusted_cost", "gap_cells") if key in best
                }
        for text, spec in self._specs.items():
            if text in played:
                entrant = entrants[text]
                results.agents.append(
                    AgentResult(spec, entrant.action_grid, entrant.batched, played[text], notes=entrant.notes)
                )
            elif text in entrants and (finished := entrants[text].finished_days()):
                results.unfinished[text] = finished
        for name in (*self._specs, GAP, FORESIGHT, LOWER_BOUND):
            if failure := self._runner.failures.get(name):
                if failure.refused and (name in request.optional or name == GAP):
                    results.left_out[name] = failure.message
                else:
                    results.failures[name] = failure
        return results

    def _trace(self, results: Results) -> None:
        """Play again, step by step, the day whose cost summed over the agents is the median."""
        if not results.agents:
            return
        total = sum(agent.days["cost"] for agent in results.agents)
        results.example_day = int(np.argsort(total, kind="stable")[len(self._days) // 2])
        day = self._days.part(results.example_day, 1)
        entrants = (self._entrants[agent.spec.text] for agent in results.agents)
        tasks = [entrant.item("example", worker.trace_day, day, bar="example day") for entrant in entrants]
        self._runner.run(tasks)
        for agent, task in zip(results.agents, tasks, strict=True):
            if self._runner.has(task):
                agent.trace = self._runner.record(task)
            else:
                results.failures[f"{task.owner}, on the example day"] = self._runner.failures[task.owner]
