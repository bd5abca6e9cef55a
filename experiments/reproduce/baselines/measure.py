"""Training and playing on one task, as pieces of work that are each saved and never done twice."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import agents
from agents.learning import Policy
from agents.learning.settings import usual_suffix
from agents.learning.trainer import resolve_settings
from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.play.playing import Record
from experiments.play.stages import Entrant, Pipeline
from experiments.play.worker import Job
from experiments.reproduce.baselines.curves import Curve, reference_costs
from experiments.reproduce.baselines.scope import (
    OPTIMAL,
    TREES_WITH_LEAVES,
    VERIFIED_BASELINES,
    VERIFIED_TASKS,
    Plan,
    days_for,
)
from experiments.workers.checkpoint import model_digest
from experiments.workers.runner import Runner, WorkItem
from grid_env import TASKS, Model
from grid_env._util.files import write_bytes

_FORESIGHT_DAYS_AT_ONCE = 25
_LEFT_OUT = 1e-5  # moves an expected cost by less than its last printed digit


@dataclass
class Measured:
    """One agent on one task. A learner has an entry in each list for each seed, any other agent one."""

    action_grid: str
    days: dict[str, list[Record]] = field(default_factory=dict)  # by wind; "number" says which days
    decision_seconds: list[float] = field(default_factory=list)
    exact: list[Record] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    training_seconds: list[float] = field(default_factory=list)
    curve_seconds: list[list[float]] = field(default_factory=list)


@dataclass
class TaskResults:
    """Every agent's measurements on one task, beside its optimum."""

    model: Model
    agents: dict[str, Measured]
    optimum: Record
    reference_costs: dict[str, float]  # on the validation days


class TaskRun(Pipeline):
    """One task's way through the pipeline. Its items are named by all that they depend on, and are never done twice."""

    def __init__(self, task: str, plan: Plan, runner: Runner, out: Path) -> None:
        super().__init__(Model(TASKS[task]), runner)
        self._task, self._plan, self._out = task, plan, out

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """After the task, the model, the agent and the days."""
        name, owner = item.name, item.owner
        if item.function is worker.train_policy and spec:
            name = f"{name} {resolve_settings(spec.name, self.model, self._plan.steps)!r}"
        elif item.function is worker.judge_days:
            digest = hashlib.sha256(item.arguments[2].tobytes()).hexdigest()
            name, owner = f"days {item.arguments[1].numbers} of {digest}", "each day's optimum"
        elif spec:
            history = f" {item.arguments[1].history_digest()}" if name.startswith("days") else ""
            name = f"{name}{history} by {spec.digest()}"
        name = f"{name} of {model_digest(self.model)} at {self.model.levels} levels"
        bar = item.bar and f"{self._task} {item.function.__name__.strip('_').replace('_', ' ')}"
        return replace(item, owner=f"{owner} on {self._task}", name=name, bar=bar, saved=True)

    def run(self, winds: dict[str, EvaluationDays]) -> TaskResults:
        """Train, play each kind of wind, verify and bound. Any failure stops it."""
        policies = self.train()
        trees = {
            name: [
                replace(parse_agent(name), text=f"{name} of {spec.text}", files=spec.files)
                for spec in policies[learner][: len(self._plan.seeds_of(name))]
            ]
            for name, learner in TREES_WITH_LEAVES.items()
            if name in self._plan.agents
        }
        names = dict.fromkeys((*self._plan.agents, OPTIMAL))  # each gap is paired with the optimal policy
        specs = [
            (name, spec)
            for name in names
            if name != FORESIGHT
            for spec in (policies | trees).get(name) or [parse_agent(name)]
        ]
        days = {(name, wind): days_for(name, self._task, winds[wind]) for name in names for wind in winds}
        entrants = [
            (name, wind, Entrant(self, spec, days[name, wind])) for name, spec in specs for wind in winds
        ]
        self.play([entrant for *_, entrant in entrants], judged=True)
        self.finish()
        measured, judged = {name: Measured(entrant.action_grid) for name, _, entrant in entrants}, {}
        for name, wind, entrant in entrants:
            record = entrant.days() | {"number": np.array(days[name, wind].numbers)}
            measured[name].days.setdefault(wind, []).append(record)
            if wind == "chain" and "actions" in record:
                judged[entrant.spec.text] = record
        self._time_and_verify(
            [(name, entrant) for name, wind, entrant in entrants if wind == "chain"], measured
        )
        for name in policies.keys() & measured.keys():
            records = [
                Policy(self.model, path=self._policy_file(name, seed)).record
                for seed in self._plan.seeds_of(name)
            ]
            measured[name].curves = [record.curve for record in records]
            measured[name].training_seconds = [record.cpu_seconds for record in records]
            measured[name].curve_seconds = [record.curve_seconds for record in records]
        if FORESIGHT in names:
            measured[FORESIGHT] = Measured(
                self.model.action_grid, {wind: [self._foresee(days[FORESIGHT, wind])] for wind in winds}
            )
        optimum = self.judge(days[OPTIMAL, "chain"], judged, OPTIMAL)
        self.finish()
        return TaskResults(self.model, measured, optimum, self._reference_costs())

    def train(self) -> dict[str, list[AgentSpec]]:
        """Each learner's policies, which are also written under policies/."""
        specs = {
            (name, seed): parse_agent(
                f"{name}:seed={seed},steps={resolve_settings(name, self.model, self._plan.steps).steps}"
            )
            for name in self._plan.learners
            for seed in self._plan.seeds_of(name)
        }
        records = self.finish([self.training(spec, seed) for (_, seed), spec in specs.items()])
        policies: dict[str, list[AgentSpec]] = {name: [] for name in self._plan.learners}
        for ((name, seed), spec), record in zip(specs.items(), records, strict=True):
            path, content = self._policy_file(name, seed), record["policy"].tobytes()
            write_bytes(path, content)
            policies[name].append(spec.with_policy(path, content))
        return policies

    def _policy_file(self, name: str, seed: int) -> Path:
        return self._out / "policies" / f"{self._task}-{name}-{seed}{usual_suffix(name)}"

    def _time_and_verify(self, entrants: list[tuple[str, Entrant]], measured: dict[str, Measured]) -> None:
        traces = self.finish(
            [entrant.item("timing", worker.trace_day, EvaluationDays(0, range(1))) for _, entrant in entrants]
        )
        for (name, _), trace in zip(entrants, traces, strict=True):
            measured[name].decision_seconds.append(float(np.median(trace["seconds"])))
        wanted = (*VERIFIED_BASELINES, *self._plan.learners) if self._task in VERIFIED_TASKS else ()
        entrants = [
            (name, each) for name, each in entrants if name in wanted and each.action_grid != "continuous"
        ]
        records = self.finish(
            [entrant.item("verification", _verify, bar="verifying") for _, entrant in entrants]
        )
        for (name, _), record in zip(entrants, records, strict=True):
            measured[name].exact.append(record)

    def _foresee(self, days: EvaluationDays) -> Record:
        self.finish(items := self.over_days(FORESIGHT, worker.foresee_days, days, _FORESIGHT_DAYS_AT_ONCE))
        record, error = self.runner.joined(items), agents.Foresight(self.model).error
        return record | {
            "number": np.array(days.numbers),
            "error": np.array([error(cost) for cost in record["cost"]]),
        }

    def _reference_costs(self) -> dict[str, float]:
        if not self._plan.learners:
            return {}
        days = resolve_settings(self._plan.learners[0], self.model).validation_days
        item = self.named(WorkItem("the curves", f"lines on {days} days", _reference_costs, (self.job, days)))
        return {name: float(cost) for name, cost in self.finish([item])[0].items()}


def _verify(job: Job) -> Record:
    model, spec = job.open()
    found = agents.verify(model, spec.build(model), max_left_out=_LEFT_OUT)
    return {key: np.array(getattr(found, key)) for key in ("expected_cost", "failure_probability")}


def _reference_costs(job: Job, days: int) -> Record:
    return {name: np.array(cost) for name, cost in reference_costs(job.open()[0], days)[0].items()}
