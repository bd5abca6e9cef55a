"""The stages that every run goes through: train, check, play, and judge against the optimum."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents import Advantages
from experiments.play import worker
from experiments.play.chunking import day_items
from experiments.play.days import EvaluationDays
from experiments.play.job import Job
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec
from experiments.play.scorekeeper import actions_column, no_actions
from experiments.workers.failures import AgentError
from experiments.workers.runner import Record, Runner, WorkItem
from grid_env import InputError, Model

GAP = "the gap to the optimum"  # the owner of the optimum's work items
_DAYS_JUDGED_AT_ONCE = 5
_FINISHED_COLUMNS = ("episode", "cost", "j", "violation", "steps", "shield_steps", "seconds")


class Pipeline:
    """Makes the work items of one model, and runs them in the order in which they depend on each other."""

    # What measures the actions of a day that has a plan of its own, given that day's model.
    day_advantages: Callable[[Model], Advantages] = Advantages
    explains_gap = True  # judged days say where their gap arises, which takes longer than to play them

    def __init__(self, model: Model, runner: Runner) -> None:
        self.model = model
        self.runner = runner
        self.job = Job.of(model, here=runner.in_process)  # for work that needs no agent

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """Return an item under the name by which it is saved. A run with several models in a folder overrides this."""
        return item

    def ok(self, owner: str) -> bool:
        """Return whether none of an owner's items has failed."""
        return owner not in self.runner.failures

    def finish(self, items: Sequence[WorkItem] = ()) -> list[Record]:
        """Run items and return their records. Any failure so far stops the run."""
        self.runner.run(items)
        if self.runner.failures:
            owner, failure = next(iter(self.runner.failures.items()))
            message = f"{owner}: {failure.message}"
            if failure.refused:
                raise InputError(message)
            raise AgentError(message, failure.traceback)
        return [self.runner.record(item) for item in items]

    def training(self, spec: AgentSpec, seed: int, asked_by: str | None = None) -> WorkItem:
        """Return the item that trains a learner. Its record holds the `policy` file."""
        assert self.runner.checkpoint is not None
        item = WorkItem(
            owner=spec.text,
            name="training",
            function=worker.train_policy,
            arguments=(),  # they hold its folder, which follows from its final name
            bar=f"training {spec.text}",
            asked_by=asked_by,
            methods=spec.methods(),
        )
        item = self.named(item, spec)
        job = Job.of(self.model, replace(spec, wrappers=()), here=self.runner.in_process)
        folder = self.runner.checkpoint.training_folder(item.key, item.methods)
        progress_file = folder / "progress.txt"
        return replace(
            item, arguments=(job, seed, progress_file), progress_file=progress_file, work_folder=folder
        )

    def play(
        self, entrants: Sequence["Entrant"], *, judged: bool = False, beside: Iterable[WorkItem] = ()
    ) -> None:
        """Check the agents, and play their days. `judged` records what `judge` needs. `beside` is run meanwhile."""
        self.runner.run(entrant.check for entrant in entrants)

        items = list(beside)
        for entrant in entrants:
            items += entrant.play_items(judged)
        self.runner.run(items)

        replays = []
        for entrant in entrants:
            replays += entrant.replay_items()
        self.runner.run(replays)

    def optimum(self) -> WorkItem:
        """Return the item that solves for the optimum's figures. It is refused where there is no optimum."""
        return self.named(WorkItem(GAP, "solution", worker.solve_optimum, (self.job,), saved=False))

    def judge(
        self, days: EvaluationDays, played: dict[str, Record], optimal: str, methods: tuple[str, ...] = ()
    ) -> Record:
        """See that each record that was played as `judged` has its `adjusted_cost`, and return the optimum's figures.

        `optimal` names the optimal policy's record, and `methods` are those behind the agents' actions. The result is
        empty if the optimum fails.
        """
        if not self.model.source.plan_repeats:
            return self._judge_each_day(days, played, optimal, methods)
        item = self.optimum()
        self.runner.run([item])
        return self.runner.record(item) if self.runner.has(item) else {}

    def over_days(
        self, owner: str, work: Callable[..., Record], days: EvaluationDays, size: int
    ) -> list[WorkItem]:
        """Return the items that work out a bound for each day, `size` days at a time."""
        no_agent = AgentSpec(FORESIGHT, FORESIGHT, {})
        items = []
        for chunk in days.chunks(size):
            item = WorkItem(
                owner=owner,
                name=f"days {chunk.numbers}",
                function=work,
                arguments=(self.job, chunk),
                bar=owner,
                size=len(chunk),
                methods=(owner,),
            )
            items.append(self.named(item, no_agent))
        return items

    def adjust_each_day(
        self, days: EvaluationDays, played: dict[str, Record], methods: tuple[str, ...]
    ) -> bool:
        """Give each record its `adjusted_cost` where each day has an optimum of its own.

        Each day is solved once for all agents. The result says whether that has worked.
        """
        items = self._judging_items(days, played, methods)
        self.runner.run(items)
        if not all(self.runner.has(item) for item in items):
            return False
        judged = self.runner.joined(items)
        for agent, record in enumerate(played.values()):
            record["adjusted_cost"] = judged["adjusted_cost"][: len(record["cost"]), agent]
            if "gap_cells" in judged:
                record["gap_cells"] = judged["gap_cells"][:, agent]
        return True

    def _judge_each_day(
        self, days: EvaluationDays, played: dict[str, Record], optimal: str, methods: tuple[str, ...]
    ) -> Record:
        """Do what `judge` does where each day has an optimum of its own."""
        if not self.adjust_each_day(days, played, methods):
            return {}
        description = (
            f"It was computed anew for each of {len(days):,} days, on the reduced model under the "
            "conditional wind model. Its expected cost is the mean over those days, and its failure "
            "rate is that of the optimal policy on them."
        )
        return {
            "expected_cost": np.array(played[optimal]["adjusted_cost"].mean()),
            "failure_probability": np.array(np.mean(played[optimal]["violation"] > 0)),
            "description": np.array(description),
        }

    def _judging_items(
        self, days: EvaluationDays, played: dict[str, Record], methods: tuple[str, ...]
    ) -> list[WorkItem]:
        actions = no_actions(self.model, len(played), len(days))
        for agent, record in enumerate(played.values()):
            applied = record[actions_column(self.model)]
            actions[agent, : len(applied)] = applied
        items = []
        for first in range(0, len(days), _DAYS_JUDGED_AT_ONCE):
            chunk = days.part(first, _DAYS_JUDGED_AT_ONCE)
            item = WorkItem(
                owner=GAP,
                name=f"days {chunk.numbers} of {list(played)}",
                function=worker.judge_days,
                arguments=(self.job, chunk, actions[:, first : first + len(chunk)], self.day_advantages),
                bar="each day's optimum",
                size=len(chunk),
                methods=methods,
            )
            items.append(self.named(item))
        return items


class Entrant:
    """One agent's way through `Pipeline.play`.

    `asked_by` is the option that a refusal is blamed on. With `all_steps`, its days have the record of a `StepLog`.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        spec: AgentSpec,
        days: EvaluationDays,
        asked_by: str | None = None,
        *,
        all_steps: bool = False,
    ) -> None:
        self.spec = spec
        self.job = Job.of(pipeline.model, spec, here=pipeline.runner.in_process)
        self._pipeline = pipeline
        self._runner = pipeline.runner
        self._days = days
        self._all_steps = all_steps
        self._judged = False
        self._day_items: list[WorkItem] = []
        self.check = replace(self.item("check", worker.check_agent), saved=False, asked_by=asked_by)
        # The check finds these.
        self.batched = False
        self.action_grid = pipeline.model.action_grid
        self.notes: list[str] = []

    def item(
        self, name: str, work: Callable[..., Record], *arguments: Any, bar: str | None = None
    ) -> WorkItem:
        """Return an item that calls `work` with this agent's job and the further arguments."""
        item = WorkItem(self.spec.text, name, work, (self.job, *arguments), bar, methods=self.spec.methods())
        return self._pipeline.named(item, self.spec)

    @property
    def ok(self) -> bool:
        """Whether none of its items has failed."""
        return self._pipeline.ok(self.check.owner)

    def play_items(self, judged: bool) -> list[WorkItem]:
        """Return the items that play its days. Its check must have run."""
        if not self.ok:
            return []
        check = self._runner.record(self.check)
        self.batched = bool(check["batched"])
        self.action_grid = str(check["action_grid"])
        self.notes = check["notes"].tolist()
        self._judged = judged and not self._days.measured
        return self._cut_days()

    def replay_items(self) -> list[WorkItem]:
        """Return items that play all of its days again through `act`, if `act_batch` failed a spot check on any."""
        if not self.ok:
            return []
        records = [self._runner.record(item) for item in self._day_items]
        misses = [record["shortcut"] for record in records if "shortcut" in record]
        if not misses:
            return []
        self.notes.append(f"was played through act alone, because its act_batch {misses[0]}.")
        self.job = replace(self.job, one_by_one=True)
        self.batched = False
        return self._cut_days()

    def days(self) -> Record:
        """Return every day's results."""
        return self._runner.joined(self._day_items)

    def finished_days(self) -> Record:
        """Return the days that it finished before it failed, with their numbers as `episode`. It is empty if none."""
        parts = []
        for item in self._day_items:
            if self._runner.has(item):
                _, chunk, *_ = item.arguments
                parts.append(self._runner.record(item) | {"episode": np.array(chunk.numbers)})
        parts.append(self._runner.failures[self.check.owner].days)
        parts = [part for part in parts if len(part.get("cost", ()))]
        if not parts:
            return {}
        joined = {column: np.concatenate([part[column] for part in parts]) for column in _FINISHED_COLUMNS}
        in_order = np.argsort(joined["episode"])
        return {column: values[in_order] for column, values in joined.items()}

    def _cut_days(self) -> list[WorkItem]:
        model = self._pipeline.model
        items = day_items(
            model,
            self.spec,
            self.job,
            self._days,
            self.batched,
            adjusted=self._judged,
            actions=True,
            all_steps=self._all_steps,
            cells=self._pipeline.explains_gap,
        )
        self._day_items = [self._pipeline.named(item, self.spec) for item in items]
        return self._day_items
