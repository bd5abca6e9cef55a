"""Training and playing on one task, as pieces of work that are each saved and never done twice."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import agents
from agents.learning import Policy
from agents.learning.settings import usual_suffix
from agents.learning.trainer import resolve_settings
from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.play.stages import Entrant
from experiments.reproduce.baselines.curves import Curve
from experiments.reproduce.baselines.reference_lines import reference_costs
from experiments.reproduce.baselines.scope import (
    OPTIMAL,
    SAMPLED,
    TREES_WITH_LEAVES,
    VERIFIED_BASELINES,
    VERIFIED_TASKS,
    Scope,
    days_for,
)
from experiments.scoring.task_pipeline import TaskPipeline, name_by_actions
from experiments.workers.checkpoint import model_digest
from experiments.workers.runner import Record, Runner, WorkItem
from grid_env import Model
from grid_env._util.files import write_bytes

_FORESIGHT_DAYS_AT_ONCE = 25
# The probability that `verify` may skip. It moves a cost by less than its last printed digit.
_MAX_LEFT_OUT = 1e-5

DaysByKind = dict[str, EvaluationDays]  # the sampled days, and the measured ones if there are any


@dataclass
class AgentResults:
    """One agent's measurements on one task. Each list has an entry for each of a learner's seeds, or else one."""

    action_grid: str
    # By the kind of days. The column "number" says which were played.
    days: dict[str, list[Record]] = field(default_factory=dict)
    decision_seconds: list[float] = field(default_factory=list)
    exact: list[Record] = field(default_factory=list)  # from `verify`
    curves: list[Curve] = field(default_factory=list)
    training_seconds: list[float] = field(default_factory=list)
    curve_seconds: list[list[float]] = field(default_factory=list)


@dataclass
class TaskResults:
    """Every agent's measurements on one task, beside its optimum."""

    model: Model
    agents: dict[str, AgentResults]
    optimum: Record
    reference_costs: dict[str, float]  # on the validation days


class _Entry(NamedTuple):
    """One seed of one agent, on one kind of days."""

    agent: str
    kind: str
    days: EvaluationDays
    entrant: Entrant


class TaskRun(TaskPipeline):
    """One task's way through the pipeline of `score`, with measured days, verification, timing and foresight too.

    Its items are named by all that they depend on, and are never done twice.
    """

    def __init__(self, task: str, plan: Scope, runner: Runner, out: Path) -> None:
        super().__init__(task, runner)
        self._scope = plan
        self._out = out

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """Return the item under a name that holds the task, the model, the agent and the days."""
        name = item.name
        owner = item.owner
        if item.function is worker.train_policy and spec:
            settings = resolve_settings(spec.name, self.model, self._scope.steps)
            name = f"{name} {settings!r}"
        elif item.function is worker.judge_days:
            name = name_by_actions(item)
            owner = "each day's optimum"
        elif spec:
            if name.startswith("days"):
                days = item.arguments[1]
                name = f"{name} {days.history_digest()}"
            name = f"{name} by {spec.digest()}"
        name = f"{name} of {model_digest(self.model)} at {self.model.levels} levels"

        bar = None
        if item.bar:
            work = item.function.__name__.strip("_").replace("_", " ")
            bar = f"{self.task} {work}"
        return replace(item, owner=self.owner_here(owner), name=name, bar=bar, saved=True)

    def run(self, winds: DaysByKind) -> TaskResults:
        """Train, play each kind of days in `winds`, verify, and find the bounds. Any failure stops the run."""
        entries = self._enter_agents(self.train(), winds)
        self.play([entry.entrant for entry in entries], judged=True)
        self.finish()

        results = {entry.agent: AgentResults(entry.entrant.action_grid) for entry in entries}
        to_judge = {}
        for entry in entries:
            record = entry.entrant.days() | {"number": np.array(entry.days.numbers)}
            results[entry.agent].days.setdefault(entry.kind, []).append(record)
            if entry.kind == SAMPLED and "actions" in record:
                to_judge[entry.entrant.spec.text] = record

        on_sampled_days = [entry for entry in entries if entry.kind == SAMPLED]
        self._add_decision_times(results, on_sampled_days)
        self._add_verified_figures(results, on_sampled_days)
        self._add_training_records(results)
        if FORESIGHT in self._scope.agents:
            bounds = {kind: [self._foresee(days)] for kind, days in winds.items()}
            results[FORESIGHT] = AgentResults(self.model.action_grid, bounds)
        optimum = self.judge(days_for(OPTIMAL, self.task, winds[SAMPLED]), to_judge, OPTIMAL)
        self.finish()
        return TaskResults(self.model, results, optimum, self._reference_costs())

    def train(self) -> dict[str, list[AgentSpec]]:
        """Return each learner's policies, one for each seed. They are also written under policies/."""
        untrained = {}
        for learner in self._scope.learners:
            steps = resolve_settings(learner, self.model, self._scope.steps).steps
            for seed in self._scope.seeds_of(learner):
                untrained[learner, seed] = parse_agent(f"{learner}:seed={seed},steps={steps}")
        records = self.finish([self.training(spec, seed) for (_, seed), spec in untrained.items()])

        policies: dict[str, list[AgentSpec]] = {learner: [] for learner in self._scope.learners}
        for (learner, seed), record in zip(untrained, records, strict=True):
            path = self._policy_file(learner, seed)
            content = record["policy"].tobytes()
            write_bytes(path, content)
            policies[learner].append(untrained[learner, seed].with_policy(path, content))
        return policies

    def _policy_file(self, learner: str, seed: int) -> Path:
        return self._out / "policies" / f"{self.task}-{learner}-{seed}{usual_suffix(learner)}"

    def _enter_agents(self, policies: dict[str, list[AgentSpec]], days_by_kind: DaysByKind) -> list[_Entry]:
        """Return all that is to be played. The optimal policy always is, since each gap is paired with it."""
        players = [agent for agent in self._scope.agents if agent != FORESIGHT]
        if OPTIMAL not in players:
            players.append(OPTIMAL)
        entries = []
        for agent in players:
            agents_days = {kind: days_for(agent, self.task, days) for kind, days in days_by_kind.items()}
            for spec in self._specs_of(agent, policies):
                for kind, days in agents_days.items():
                    entries.append(_Entry(agent, kind, days, Entrant(self, spec, days)))
        return entries

    def _specs_of(self, agent: str, policies: dict[str, list[AgentSpec]]) -> list[AgentSpec]:
        """Return an agent once for each of its seeds."""
        if agent in policies:
            return policies[agent]
        spec = parse_agent(agent)
        if agent not in TREES_WITH_LEAVES:
            return [spec]
        num_seeds = len(self._scope.seeds_of(agent))
        leaves = policies[TREES_WITH_LEAVES[agent]][:num_seeds]
        return [replace(spec, text=f"{agent} of {leaf.text}", files=leaf.files) for leaf in leaves]

    def _add_decision_times(self, results: dict[str, AgentResults], entries: list[_Entry]) -> None:
        first_day = EvaluationDays(0, range(1))
        traces = self.finish([entry.entrant.item("timing", worker.trace_day, first_day) for entry in entries])
        for entry, trace in zip(entries, traces, strict=True):
            results[entry.agent].decision_seconds.append(float(np.median(trace["seconds"])))

    def _add_verified_figures(self, results: dict[str, AgentResults], entries: list[_Entry]) -> None:
        if self.task not in VERIFIED_TASKS:
            return
        wanted = (*VERIFIED_BASELINES, *self._scope.learners)
        discrete = [entry for entry in entries if entry.entrant.action_grid != "continuous"]
        verified = [entry for entry in discrete if entry.agent in wanted]
        items = [entry.entrant.item("verification", _verify, bar="verifying") for entry in verified]
        for entry, record in zip(verified, self.finish(items), strict=True):
            results[entry.agent].exact.append(record)

    def _add_training_records(self, results: dict[str, AgentResults]) -> None:
        for learner in self._scope.learners:
            if learner not in results:  # it was trained only for a tree's leaves
                continue
            for seed in self._scope.seeds_of(learner):
                record = Policy(self.model, path=self._policy_file(learner, seed)).record
                results[learner].curves.append(record.curve)
                results[learner].training_seconds.append(record.cpu_seconds)
                results[learner].curve_seconds.append(record.curve_seconds)

    def _foresee(self, all_days: EvaluationDays) -> Record:
        """Return the foresight bound of each day that it is worked out for, with its stated error."""
        days = days_for(FORESIGHT, self.task, all_days)
        items = self.over_days(FORESIGHT, worker.foresee_days, days, _FORESIGHT_DAYS_AT_ONCE)
        self.finish(items)
        record = self.runner.joined(items)
        foresight = agents.Foresight(self.model)
        errors = [foresight.error(cost) for cost in record["cost"]]
        return record | {"number": np.array(days.numbers), "error": np.array(errors)}

    def _reference_costs(self) -> dict[str, float]:
        if not self._scope.learners:
            return {}
        days = resolve_settings(self._scope.learners[0], self.model).validation_days
        item = WorkItem("the curves", f"lines on {days} days", _reference_costs, (self.job, days))
        (record,) = self.finish([self.named(item)])
        return {name: float(cost) for name, cost in record.items()}


def _verify(job: Job) -> Record:
    model, spec = job.open()
    verified = agents.verify(model, spec.build(model), max_left_out=_MAX_LEFT_OUT)
    return {
        "expected_cost": np.array(verified.expected_cost),
        "failure_probability": np.array(verified.failure_probability),
    }


def _reference_costs(job: Job, days: int) -> Record:
    model, _ = job.open()
    costs, _ = reference_costs(model, days)
    return {name: np.array(cost) for name, cost in costs.items()}
