"""What `compare` is asked to do: its defaults, its limit on a trace, its settings and the files that it will write."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from experiments.play import lineup
from experiments.play.comparison import ComparisonRequest
from experiments.play.days import EvaluationDays
from experiments.play.naming.agent_objects import Wrappers, wrapper_specs
from experiments.play.naming.agent_specs import FORESIGHT
from experiments.play.played_steps import values_per_step
from experiments.play.variants import Variant
from experiments.workers.checkpoint import model_digest
from grid_env import BudgetError, InputError, Model

MAX_TRACED_VALUES = 50_000_000
STEPS_FILE = "steps.csv"
VARIANTS_FILE = "variants.csv"
_USUAL_FILES = ("unfinished.csv", "episodes.csv", "report.html", "summary.json")


def _listed(agents: Any) -> Sequence[Any] | Mapping[str, Any]:
    """Return the agents as a list or a mapping, which is empty for the defaults."""
    if agents is None:
        return []
    if isinstance(agents, Mapping):
        return agents
    is_one_agent = isinstance(agents, str) or not isinstance(agents, Iterable)
    return [agents] if is_one_agent else list(agents)


def request_for(
    agents: Any,
    model: Model,
    days: EvaluationDays,
    *,
    foresight: bool | None,
    gap: bool,
    lower_bound: bool | None,
) -> ComparisonRequest:
    """Return what to compare, with the defaults filled in."""
    agents = _listed(agents)
    left_out: dict[str, str] = {}
    optional: set[str] = set()
    if agents:
        specs = lineup.named_agents(agents)
        names_foresight = FORESIGHT in (agents.values() if isinstance(agents, Mapping) else agents)
        if names_foresight and foresight is False:
            raise InputError("foresight: is switched off, and yet named among the agents")
        foresight = foresight or names_foresight
    else:
        specs, left_out = lineup.default_agents(model, len(days))
        optional.update(spec.text for spec in specs)
        if foresight is None:
            # With a second battery control it takes longer than all the agents together.
            foresight = len(set(model.scenario.battery_groups())) < 2
            optional.add(FORESIGHT)
    return ComparisonRequest(
        model=model,
        days=days,
        specs=specs,
        foresight=foresight,
        gap=gap and not days.measured,
        optional=frozenset(optional),
        left_out=left_out,
        lower_bound=lower_bound,
    )


def with_wrappers(request: ComparisonRequest, wrappers: Wrappers) -> ComparisonRequest:
    """Return a request in which every agent plays inside these wrappers."""
    around = wrapper_specs(wrappers)
    if not around:
        return request
    return replace(request, specs=[replace(spec, wrappers=around) for spec in request.specs])


def settings_of(request: ComparisonRequest, variants: Iterable[Variant]) -> dict[str, Any]:
    """Return all that the saved work depends on, under the names by which a change is reported."""
    settings = {
        "`scenario`": model_digest(request.model),
        "`levels`": request.model.levels,
        "`action_grid`": request.model.action_grid,
        "`history`": request.days.history_digest(),
        "`episodes`": len(request.days),
        "`seed`": request.days.seed,
        "`foresight`": request.foresight,
        "`gap`": request.gap,
    }
    for spec in request.specs:
        settings[f"`agent={spec.text}`"] = spec.digest()
    for place, wrapper in enumerate(request.specs[0].wrappers):
        settings[f"`wrapper={wrapper.text}`"] = place
    if request.all_steps:
        settings["`trace`"] = True
    for variant in variants:
        model = variant.request.model
        settings[variant.option] = [
            variant.request.variant,
            model_digest(model),
            model.levels,
            model.action_grid,
        ]
    return settings


def result_files(requests: Sequence[ComparisonRequest]) -> list[str]:
    """Return the files that a base and its variants may write. The last marks the run as finished."""
    base, *variants = requests
    files = [file for request in requests for file in request.policy_files().values()]
    if base.all_steps:
        files.append(STEPS_FILE)
    if variants:
        files.append(VARIANTS_FILE)
    return [*files, *_USUAL_FILES]


def check_size_of_trace(requests: Sequence[ComparisonRequest]) -> None:
    """Refuse to keep the steps of a base and its variants if they could be too many."""
    values_per_day = sum(
        len(each.specs) * each.model.steps * values_per_step(each.model) for each in requests
    )
    days = len(requests[0].days)
    if days * values_per_day <= MAX_TRACED_VALUES:
        return
    most_days = MAX_TRACED_VALUES // values_per_day
    advice = (
        f"pass `episodes={most_days}`, or name fewer agents" if most_days else "even one day is too large"
    )
    raise BudgetError(
        f"trace: {days:,} day(s) give up to {days * values_per_day:,} values, beyond the limit of "
        f"{MAX_TRACED_VALUES:,}; {advice}"
    )
