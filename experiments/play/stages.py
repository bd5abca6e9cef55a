"""The stages that every run goes through: train, check, play, and judge against the optimum."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.lineup import day_tasks
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec
from experiments.workers.failures import AgentError
from experiments.workers.runner import Record, Runner, WorkItem
from grid_env import InputError, Model

GAP = "the gap to the optimum"
_JUDGED_AT_ONCE = 5


class Pipeline:
    """Makes the work items of one model, and runs them in the order in which they depend on each other."""

    def __init__(self, model: Model, runner: Runner) -> None:
        self.model, self.runner, self.job = model, runner, worker.Job.of(model, here=runner.in_process)

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """An item under the name by which it is saved. A run whose folder holds several models overrides this."""
        return item

    def ok(self, owner: str) -> bool:
        """Whether none of an owner's items has failed."""
        return owner not in self.runner.failures

    def finish(self, items: Sequence[WorkItem] = ()) -> list[Record]:
        """Run items and return their records. Any failure so far stops the run."""
        self.runner.run(items)
        for owner, failure in self.runner.failures.items():
            message = f"{owner}: {failure.message}"
            raise InputError(message) if failure.refused else AgentError(message, failure.traceback)
        return [self.runner.record(item) for item in items]

    def training(self, spec: AgentSpec, seed: int, asked_by: str | None = None) -> WorkItem:
        """Its record holds the learner's `policy` file."""
        assert self.runner.checkpoint is not None
        bar = f"training {spec.text}"
        item = WorkItem(spec.text, "training", worker.train_policy, (), bar, methods=spec.methods())
        item = self.named(item, spec)
        job = worker.Job.of(self.model, replace(spec, wrappers=()), here=self.runner.in_process)
        folder = self.runner.checkpoint.training_folder(item.key, item.methods)
        file = folder / "progress.txt"
        return replace(
            item, arguments=(job, seed, file), asked_by=asked_by, progress_file=file, work_folder=folder
        )

    def play(
        self, entrants: Sequence["Entrant"], *, judged: bool = False, beside: Iterable[WorkItem] = ()
    ) -> None:
        """Check the agents, and play their days. `judged` records what `judge` needs. `beside` is run meanwhile."""
        self.runner.run(entrant.check for entrant in entrants)
        self.runner.run([*beside, *(item for entrant in entrants for item in entrant.play_items(judged))])
        self.runner.run(item for entrant in entrants for item in entrant.replay_items())

    def optimum(self) -> WorkItem:
        """Its record holds the optimum's figures. It is refused where there is none."""
        return self.named(WorkItem(GAP, "solution", worker.solve_optimum, (self.job,), saved=False))

    def judge(
        self, days: EvaluationDays, played: dict[str, Record], optimal: str, methods: tuple[str, ...] = ()
    ) -> Record:
        """See that each record that was played as `judged` has its `adjusted_cost`, and return the optimum's figures.

        Where each day has its own optimum, that is solved once here for all agents. `optimal` names its policy, and
        `methods` are those behind the agents' actions.
        """
        if self.model.source.plan_repeats:
            self.runner.run([item := self.optimum()])
            return self.runner.record(item) if self.runner.has(item) else {}
        actions = np.full((len(played), len(days), self.model.steps), -1, np.int32)
        for own, record in zip(actions, played.values(), strict=True):
            own[: len(record["actions"])] = record["actions"]
        items = []
        for first, part in zip(
            range(0, len(days), _JUDGED_AT_ONCE), days.chunks(_JUDGED_AT_ONCE), strict=True
        ):
            name = f"days {part.numbers} of {list(played)}"
            arguments = self.job, part, actions[:, first : first + len(part)]
            item = WorkItem(
                GAP, name, worker.judge_days, arguments, "each day's optimum", len(part), methods=methods
            )
            items.append(self.named(item))
        self.runner.run(items)
        if not all(map(self.runner.has, items)):
            return {}
        judged = self.runner.joined(items)
        for place, record in enumerate(played.values()):
            record["adjusted_cost"] = judged["adjusted_cost"][: len(record["cost"]), place]
            if "gap_cells" in judged:
                record["gap_cells"] = judged["gap_cells"][:, place]
        return {
            "expected_cost": np.array(played[optimal]["adjusted_cost"].mean()),
            "failure_probability": np.array(np.mean(played[optimal]["violation"] > 0)),
            "description": np.array(
                f"It was computed anew for each of {len(days):,} days, on the reduced model under the "
                "conditional wind model. Its expected cost is the mean over those days, and its failure "
                "rate is that of the optimal policy on them."
            ),
        }

    def over_days(
        self, owner: str, work: Callable[..., Record], days: EvaluationDays, size: int
    ) -> list[WorkItem]:
        """Items that work out a bound for each day, `size` days at a time."""
        spec = AgentSpec(FORESIGHT, FORESIGHT, {})
        return [
            self.named(
                WorkItem(
                    owner, f"days {part.numbers}", work, (self.job, part), owner, len(part), methods=(owner,)
                ),
                spec,
            )
            for part in days.chunks(size)
        ]


class Entrant:
    """One agent's way through `Pipeline.play`. `asked_by` is the option that a refusal is blamed on."""

    def __init__(
        self, pipeline: Pipeline, spec: AgentSpec, days: EvaluationDays, asked_by: str | None = None
    ) -> None:
        self.spec, self._pipeline, self._days = spec, pipeline, days
        self.job = worker.Job.of(pipeline.model, spec, here=pipeline.runner.in_process)
        self.check = replace(self.item("check", worker.check_agent), saved=False, asked_by=asked_by)
        self.notes: list[str] = []
        self.batched, self.action_grid = False, pipeline.model.action_grid
        self._plays: list[WorkItem] = []

    def item(
        self, name: str, work: Callable[..., Record], *arguments: Any, bar: str | None = None
    ) -> WorkItem:
        """`work` on this agent's job."""
        return self._pipeline.named(
            WorkItem(self.spec.text, name, work, (self.job, *arguments), bar, methods=self.spec.methods()),
            self.spec,
        )

    @property
    def ok(self) -> bool:
        """Whether none of its items has failed."""
        return self._pipeline.ok(self.check.owner)

    def play_items(self, judged: bool) -> list[WorkItem]:
        """Its days, once it has been checked."""
        if not self.ok:
            return []
        check, self._judged = self._pipeline.runner.record(self.check), judged and not self._days.measured
        self.batched, self.action_grid = bool(check["batched"]), str(check["action_grid"])
        self.notes = check["notes"].tolist()
        return self._cut_days()

    def replay_items(self) -> list[WorkItem]:
        """All of its days again through `act`, if `act_batch` failed a spot check on any."""
        records = [self._pipeline.runner.record(item) for item in self._plays if self.ok]
        if not (misses := [record["shortcut"] for record in records if "shortcut" in record]):
            return []
        self.notes.append(f"was played through act alone, because its act_batch {misses[0]}.")
        self.job, self.batched = replace(self.job, one_by_one=True), False
        return self._cut_days()

    def _cut_days(self) -> list[WorkItem]:
        items = day_tasks(
            self._pipeline.model, self.spec, self.job, self._days, self.batched, self._judged, True
        )
        self._plays = [self._pipeline.named(item, self.spec) for item in items]
        return self._plays

    def days(self) -> Record:
        """Every day's results."""
        return self._pipeline.runner.joined(self._plays)

    def finished_days(self) -> Record:
        """The days that it finished before it failed, with their numbers as `episode`. Empty if there are none."""
        parts = [
            self._pipeline.runner.record(task) | {"episode": np.array(task.arguments[1].numbers)}
            for task in self._plays
            if self._pipeline.runner.has(task)
        ]
        parts = [
            part
            for part in (*parts, self._pipeline.runner.failures[self.check.owner].days)
            if len(part.get("cost", ()))
        ]
        if not parts:
            return {}
        order = np.argsort(np.concatenate([part["episode"] for part in parts]))
        columns = "episode", "cost", "j", "violation", "steps", "shield_steps", "seconds"
        return {column: np.concatenate([part[column] for part in parts])[order] for column in columns}
