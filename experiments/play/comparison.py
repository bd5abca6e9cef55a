"""The work of a comparison, in order: check, train, play, judge, and trace one day.

To *judge* an agent is to measure its gap to the optimum. That uses its *adjusted cost*, which has the same mean as its
cost but varies less, because the optimum's values take the luck of the wind out of each day.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.play import worker
from experiments.play.days import EvaluationDays
from experiments.play.lineup import policy_files
from experiments.play.naming.agent_specs import FORESIGHT, AgentSpec, parse_agent
from experiments.play.stages import GAP, Entrant, Pipeline
from experiments.workers.failures import AgentError
from experiments.workers.runner import Record, Runner, WorkItem
from grid_env import Model

OPTIMAL = "optimal"
LOWER_BOUND = "the lower bound"
EXPECTED_BOUND = "the lower bound on the expected cost"
_DAYS_BOUNDED_AT_ONCE = 5  # a day of a large grid takes up to a second
_FORESIGHT_ITEMS = 40  # enough work items to keep the workers busy
_MOST_DAYS_FORESEEN_AT_ONCE = 100


@dataclass(frozen=True)
class ComparisonRequest:
    """What a comparison is asked to do, checked."""

    model: Model
    days: EvaluationDays
    specs: list[AgentSpec]
    foresight: bool  # add the least cost of each day, had its errors been known in advance
    gap: bool  # judge the agents against the optimum
    optional: frozenset[str]  # agents that the user did not name; one that refuses the model is left out
    left_out: dict[str, str]  # the reason, by name, for each of those that is not even tried
    lower_bound: bool | None = None  # add the bound for large grids; by default, where the optimum is refused
    all_steps: bool = False  # keep every step of every agent
    variant: int = 0  # the number of the variant that `model` is, or zero for the base

    def policy_files(self) -> dict[str, str]:
        """Return the name of the file of each learner that is to be trained."""
        prefix = f"variant-{self.variant}-" if self.variant else ""
        return {agent: prefix + file for agent, file in policy_files(self.specs).items()}


@dataclass
class AgentResult:
    """One agent's days, and how they were played."""

    spec: AgentSpec
    action_grid: str
    batched: bool
    days: Record
    trace: Record | None = None  # of the example day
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
    optimum: Record | None = None  # its figures, and the optimal policy's costs on each of these days
    foresight: Record | None = None
    example_day: int = 0
    unfinished: dict[str, Record] = field(default_factory=dict)  # the days that failed agents had finished
    lower_bound: Record | None = None
    notes: list[str] = field(default_factory=list)  # on saved work that was done again
    variants: dict[str, "Results"] = field(default_factory=dict)  # by name

    def with_variants(self) -> list[tuple[str, "Results"]]:
        """Return these results and those of the variants, each with the name that tables give it."""
        return [("(base)", self), *self.variants.items()]


class _VariantPipeline(Pipeline):
    """Saves a variant's work apart from that of the base and the other variants, which share its folder."""

    def __init__(self, model: Model, runner: Runner, number: int) -> None:
        super().__init__(model, runner)
        self._prefix = f"variant {number}: "

    def named(self, item: WorkItem, spec: AgentSpec | None = None) -> WorkItem:
        """Return the item with the variant's number before its name and its bar."""
        bar = self._prefix + item.bar if item.bar else None
        return replace(item, name=self._prefix + item.name, bar=bar)


def _pipeline_for(request: ComparisonRequest, runner: Runner) -> Pipeline:
    if request.variant:
        return _VariantPipeline(request.model, runner, request.variant)
    return Pipeline(request.model, runner)


class Comparison:
    """Takes a request through the pipeline. An agent that fails is dropped, and the others go on."""

    def __init__(self, request: ComparisonRequest, runner: Runner) -> None:
        self._request = request
        self._days = request.days
        self._runner = runner
        self._pipeline = _pipeline_for(request, runner)
        self._specs = {spec.text: spec for spec in request.specs}
        self._entrants: dict[str, Entrant] = {}
        # Each gap is measured against the optimal policy on the same days, so it plays even if it was not asked for.
        # If a user's agent is called "optimal", the policy plays under the name `GAP`. If it fails, so does the gap.
        self._optimal = parse_agent(OPTIMAL)
        name_is_taken = OPTIMAL in self._specs and self._specs[OPTIMAL] != self._optimal
        if name_is_taken:
            self._optimal = replace(self._optimal, text=GAP)
        self._ready = self._enter_ready_agents()

    def check(self) -> None:
        """Build the agents, foresight and the optimum, so that any refusal comes before the long work."""
        checks = [entrant.check for entrant in self._ready]
        if self._request.foresight:
            no_days = self._days.part(0, 0)
            foresight_check = WorkItem(
                owner=FORESIGHT,
                name="check",
                function=worker.foresee_days,
                arguments=(self._pipeline.job, no_days),
                saved=False,
                asked_by=self._asked_by(FORESIGHT),
            )
            checks.append(foresight_check)
        if self._request.gap:
            checks.append(self._pipeline.optimum())
        self._runner.run(checks)

    def run(self) -> Results:
        """Do all the work, and return what it found."""
        request = self._request
        self.check()

        learners = [spec for spec in request.specs if spec.needs_training]
        training = [
            self._pipeline.training(spec, self._days.seed, self._asked_by(spec.text)) for spec in learners
        ]
        foresight = self._foresight_items()
        lower_bound = self._lower_bound_items()
        self._pipeline.play(
            self._ready, judged=self._has_optimum(), beside=[*training, *foresight, *lower_bound]
        )
        policies = self._trained_policies(training)
        self._play_learners(policies)

        played = {name: entrant.days() for name, entrant in self._entrants.items() if entrant.ok}
        optimum = self._judge(played)
        results = Results(
            model=request.model,
            days=self._days,
            agents=[self._result_of(name, played[name]) for name in self._specs if name in played],
            failures={},
            left_out=dict(request.left_out),
            policies=policies,
            optimum=optimum,
            foresight=self._bound(FORESIGHT, foresight),
            lower_bound=self._bound(LOWER_BOUND, lower_bound),
        )
        self._record_failures(results)
        if results.lower_bound and np.isnan(results.lower_bound["surprise"]).any():
            results.left_out[EXPECTED_BOUND] = self._why_no_expected_bound(results.lower_bound)
        if not request.variant:
            self._trace_example_day(results)
        results.notes = self._runner.notes
        return results

    def _enter_ready_agents(self) -> list[Entrant]:
        """Return an entrant for each agent that needs no training."""
        specs = [spec for spec in self._request.specs if not spec.needs_training]
        if self._request.gap and self._optimal.text not in self._specs:
            specs.append(self._optimal)
        return [self._enter(spec, self._asked_by(spec.text)) for spec in specs]

    def _enter(self, spec: AgentSpec, asked_by: str | None) -> Entrant:
        all_steps = self._request.all_steps and spec.text in self._specs
        entrant = Entrant(self._pipeline, spec, self._days, asked_by, all_steps=all_steps)
        self._entrants[spec.text] = entrant
        return entrant

    def _asked_by(self, name: str) -> str | None:
        """Return the option to name in an error message, or None if the user did not ask for this agent."""
        if name in self._request.optional:
            return None
        if name == FORESIGHT:
            return "`foresight`"
        return f"`agent={name}`" if name in self._specs else None

    def _has_optimum(self) -> bool:
        return self._request.gap and self._pipeline.ok(GAP) and self._pipeline.ok(self._optimal.text)

    def _foresight_items(self) -> list[WorkItem]:
        if not self._request.foresight:
            return []
        days_at_once = min(max(len(self._days) // _FORESIGHT_ITEMS, 1), _MOST_DAYS_FORESEEN_AT_ONCE)
        return self._pipeline.over_days(FORESIGHT, worker.foresee_days, self._days, days_at_once)

    def _lower_bound_items(self) -> list[WorkItem]:
        is_wanted = self._request.lower_bound
        if is_wanted is None:
            is_wanted = self._request.gap and not self._has_optimum()
        if not is_wanted:
            return []
        return self._pipeline.over_days(LOWER_BOUND, worker.bound_days, self._days, _DAYS_BOUNDED_AT_ONCE)

    def _trained_policies(self, training: list[WorkItem]) -> dict[str, TrainedPolicy]:
        files = self._request.policy_files()
        policies = {}
        for item in training:
            if self._runner.has(item):
                content = self._runner.record(item)["policy"].tobytes()
                policies[item.owner] = TrainedPolicy(files[item.owner], content)
        return policies

    def _play_learners(self, policies: dict[str, TrainedPolicy]) -> None:
        entrants = []
        for name, policy in policies.items():
            trained = self._specs[name].with_policy(Path(policy.file), policy.content)
            entrants.append(self._enter(trained, asked_by=None))
        self._pipeline.play(entrants, judged=self._has_optimum())

    def _judge(self, played: dict[str, Record]) -> Record | None:
        """Give the agents' days their adjusted costs, and return the optimum with the optimal policy's costs."""
        if not self._has_optimum():
            return None
        to_judge = {}
        methods: list[str] = []  # saved results are done again when one of these has a new version
        for name, days in played.items():
            entrant = self._entrants[name]
            # The optimum's values say nothing of an agent that has other actions.
            if entrant.action_grid == self._request.model.action_grid:
                to_judge[name] = days
                methods += entrant.spec.methods()
        # Afterwards each record in `to_judge` has its adjusted costs.
        optimum = self._pipeline.judge(self._days, to_judge, self._optimal.text, tuple(methods))
        if not optimum:
            return None
        if "error" not in optimum:
            optimum = self._with_typical_error(optimum)
        optimal_days = played[self._optimal.text]
        # `gap_cells` adds up where a gap arises, by the hour, the charge and the error.
        columns = [key for key in ("cost", "adjusted_cost", "gap_cells") if key in optimal_days]
        return optimum | {key: optimal_days[key] for key in columns}

    def _with_typical_error(self, optimum: Record) -> Record:
        """Give an optimum over many days the error of the typical day's, raised in proportion to a higher cost."""
        typical = self._runner.record(self._pipeline.optimum())
        error = float(typical["error"])
        if optimum["expected_cost"] > typical["expected_cost"] > 0:
            error *= float(optimum["expected_cost"] / typical["expected_cost"])
        description = (
            f"{optimum['description']} To judge by the typical day, the full model's optimum on these days lies "
            f"within {error:.2g} Hz·h of it."
        )
        return optimum | {"error": np.array(error), "description": np.array(description)}

    def _result_of(self, name: str, days: Record) -> AgentResult:
        entrant = self._entrants[name]
        return AgentResult(self._specs[name], entrant.action_grid, entrant.batched, days, notes=entrant.notes)

    def _bound(self, name: str, items: list[WorkItem]) -> Record | None:
        """Return a bound for each day, or None if it was not asked for or has failed."""
        return self._runner.joined(items) if items and self._pipeline.ok(name) else None

    def _why_no_expected_bound(self, bound: Record) -> str:
        if self._days.measured:
            return "It holds only for errors that are sampled from the scenario's model."
        refusals = [str(refusal) for refusal in bound.get("refusal", ()) if refusal]
        return refusals[0] if refusals else "Its assumptions do not hold on this grid."

    def _record_failures(self, results: Results) -> None:
        """List as left out a default or a lower bound that refused the model, and any other failure as an error."""
        failures = dict(self._runner.failures)
        optimal_name = self._optimal.text
        if optimal_name in failures and optimal_name not in self._specs:
            failures.setdefault(GAP, failures[optimal_name])
        may_refuse = {*self._request.optional, GAP, LOWER_BOUND}
        for name in (*self._specs, GAP, FORESIGHT, LOWER_BOUND):
            if name not in failures:
                continue
            if failures[name].refused and name in may_refuse:
                results.left_out[name] = failures[name].message
                continue
            results.failures[name] = failures[name]
            if name in self._specs and name in self._entrants:
                finished = self._entrants[name].finished_days()
                if finished:
                    results.unfinished[name] = finished

    def _trace_example_day(self, results: Results) -> None:
        """Play again, step by step, the day whose cost summed over the agents is the median."""
        if not results.agents:
            return
        total_cost = sum(agent.days["cost"] for agent in results.agents)
        results.example_day = int(np.argsort(total_cost, kind="stable")[len(self._days) // 2])
        day = self._days.part(results.example_day, 1)
        entrants = [self._entrants[agent.spec.text] for agent in results.agents]
        items = [entrant.item("example", worker.trace_day, day, bar="example day") for entrant in entrants]
        self._runner.run(items)
        for agent, item in zip(results.agents, items, strict=True):
            if self._runner.has(item):
                agent.trace = self._runner.record(item)
            else:
                results.failures[f"{item.owner}, on the example day"] = self._runner.failures[item.owner]
