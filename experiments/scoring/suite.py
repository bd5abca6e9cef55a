"""Taking an agent or a learner through the tasks. A failure costs only its own task and seed."""

from dataclasses import replace
from typing import Any

import numpy as np

from experiments.play import worker
from experiments.play.comparison import LOWER_BOUND, OPTIMAL
from experiments.play.days import EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_specs import AgentSpec, parse_agent
from experiments.play.stages import GAP
from experiments.scoring.baselines.store import read_reference
from experiments.scoring.learning.trial import Trial, check_learner, run_trial
from experiments.scoring.protocol import DAYS_SEED, Conditions, has_optimum
from experiments.scoring.records import Failure, Reference, Run, TaskDays
from experiments.scoring.task_pipeline import TaskPipeline
from experiments.workers.checkpoint import model_digest
from experiments.workers.failures import AgentError
from experiments.workers.methods import versions_of
from experiments.workers.runner import Record, Runner, WorkItem
from grid_env import InputError, Model

_REFERENCE = "the reference"
_DAYS_BOUNDED_AT_ONCE = 5


def saved_work_settings(spec: AgentSpec, conditions: Conditions) -> dict[str, Any]:
    """Return all that a run's saved work depends on, under the names by which a change is reported."""
    option = "agent" if conditions.budget is None else "learner"
    settings = {
        f"`{option}={spec.text}`": spec.digest(),
        "`task`": {task: model_digest(Model(task)) for task in conditions.tasks},
        "`steps`": conditions.budget,
        "`seeds`": conditions.seeds,
        "`episodes`": [conditions.days(task) for task in conditions.tasks],
    }
    for place, wrapper in enumerate(spec.wrappers):
        settings[f"`wrapper={wrapper.text}`"] = place
    return settings


def run_suite(spec: AgentSpec, conditions: Conditions, runner: Runner) -> Run:
    """Measure an agent, or a learner if the conditions have a budget. The runner must have a checkpoint."""
    run = Run(spec.text, conditions, wrappers=[wrapper.text for wrapper in spec.wrappers])
    measurements = [_TaskMeasurement(task, spec, run, runner) for task in conditions.tasks]
    if conditions.budget is not None:
        if not spec.is_builtin:
            _require_loadable(measurements[0].job, spec, runner)
        runner.run(item for measurement in measurements for item in measurement.trials)
    for measurement in measurements:
        measurement.finish()
    run.notes = list(dict.fromkeys([*run.notes, *runner.notes]))
    return run


def _require_loadable(job: Job, learner: AgentSpec, runner: Runner) -> None:
    check = WorkItem(learner.text, "check", check_learner, (job,), saved=False)
    runner.run([check])
    if not runner.has(check):
        raise InputError(f"`learner={learner.text}`: {runner.failures[check.owner].message}")


class _TaskMeasurement:
    """One task's part of a run, to which it adds its days, failures and notes."""

    def __init__(self, task: str, spec: AgentSpec, run: Run, runner: Runner) -> None:
        conditions = run.conditions
        self._task = task
        self._spec = spec
        self._run = run
        self._runner = runner
        self._pipeline = TaskPipeline(task, runner)
        self._days = EvaluationDays.select(conditions.days(task), DAYS_SEED)
        self.job = Job.of(self._pipeline.model, spec, here=runner.in_process)
        self.trials: list[WorkItem] = []  # one for each of a learner's seeds
        if conditions.budget is not None:
            trials = [Trial(task, conditions.budget, seed, self._days) for seed in range(conditions.seeds)]
            self.trials = [self._trial_item(trial) for trial in trials]

    def finish(self) -> None:
        """Play the agent or collect the learner's trials, and set the days against the task's reference."""
        by_seed = self._finished_trials() if self.trials else self._play_agent()
        if not by_seed:
            return
        try:
            reference = self._reference()
            self._adjust({f"seed {seed}": days for seed, days in by_seed.items()}, self._spec.methods())
        except AgentError as failure:
            self._fail(None, AgentError(f"its reference has failed: {failure.message}", failure.traceback))
            return
        records = list(by_seed.values())
        self._run.references[self._task] = reference
        self._run.days[self._task] = TaskDays(
            seeds=np.array(list(by_seed)),
            steps_taken=np.array([record.get("steps_taken", 0) for record in records]),
            cost=np.array([record["cost"] for record in records]),
            adjusted_cost=np.array([record.get("adjusted_cost", record["cost"]) for record in records]),
            violation=np.array([record["violation"] for record in records]),
            methods=versions_of(self._spec.methods()),
        )

    def _trial_item(self, trial: Trial) -> WorkItem:
        assert self._runner.checkpoint is not None
        owner = f"seed {trial.seed} of {self._spec.text}"
        item = WorkItem(owner, "trial", run_trial, (), bar="training", methods=self._spec.methods())
        item = self._pipeline.named(item)
        folder = self._runner.checkpoint.training_folder(item.key, item.methods)
        progress_file = folder / "progress.txt"
        return replace(
            item, arguments=(self.job, trial, progress_file), progress_file=progress_file, work_folder=folder
        )

    def _finished_trials(self) -> dict[int, Record]:
        by_seed = {}
        for seed, item in enumerate(self.trials):
            if self._runner.has(item):
                by_seed[seed] = self._runner.record(item)
                self._note(by_seed[seed]["notes"].tolist())
            else:
                self._fail(seed, self._runner.failures[item.owner])
        return by_seed

    def _play_agent(self) -> dict[int, Record]:
        entrant = self._pipeline.play_agent(self._spec, self._days)
        if not entrant.ok:
            self._fail(None, self._pipeline.failure_of(entrant))
            return {}
        self._note(entrant.notes)
        return {0: entrant.days()}

    def _reference(self) -> Reference:
        """Return the stored reference, or compute it if that lacks some of these days."""
        stored = read_reference(self._task)
        if stored and len(stored.cost) >= len(self._days):
            return stored._replace(cost=stored.cost[: len(self._days)])
        self._run.notes.append(f"The reference of {self._task} is not stored, so this run computed it.")
        return self._optimum() if has_optimum(self._task) else self._lower_bound()

    def _optimum(self) -> Reference:
        optimal = parse_agent(OPTIMAL)
        if optimal != self._spec:  # otherwise its days have just been played
            optimal = replace(optimal, text=_REFERENCE)
        entrant = self._pipeline.play_agent(optimal, self._days)
        if not entrant.ok:
            raise self._pipeline.failure_of(entrant)
        days = entrant.days()
        self._adjust({_REFERENCE: days}, optimal.methods())
        return Reference(days["adjusted_cost"], versions_of(optimal.methods()))

    def _lower_bound(self) -> Reference:
        items = self._pipeline.over_days(LOWER_BOUND, worker.bound_days, self._days, _DAYS_BOUNDED_AT_ONCE)
        self._runner.run(items)
        self._require_done(LOWER_BOUND)
        cost = self._runner.joined(items)["surprise"]
        if np.isnan(cost).any():
            raise AgentError("the lower bound does not hold on all of these days")
        return Reference(cost, versions_of([LOWER_BOUND]))

    def _adjust(self, played: dict[str, Record], methods: tuple[str, ...]) -> None:
        """Give days their adjusted costs, where each has values of its own. Otherwise playing has done that."""
        if has_optimum(self._task) and self._pipeline.model.varies:
            self._pipeline.adjust_each_day(self._days, played, methods)
            self._require_done(GAP)

    def _require_done(self, owner: str) -> None:
        if failure := self._runner.failures.get(self._pipeline.owner_here(owner)):
            raise failure

    def _note(self, notes: list[str]) -> None:
        self._run.notes += [f"On {self._task}, {self._spec.text} {note}" for note in notes]

    def _fail(self, seed: int | None, error: AgentError) -> None:
        self._run.failures.append(Failure(self._task, seed, error.message, error.traceback))
