"""Variants of a comparison's scenario: each is a comparison of its own, of the same agents on the same days."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from experiments.play.comparison import Comparison, ComparisonRequest, Results
from experiments.play.naming.agent_specs import AgentSpec, parse_agent
from experiments.play.weather import check_same_weather
from experiments.workers.runner import Runner
from grid_env import InputError, Model, Scenario
from grid_env._util.arguments import blamed_on

MAX_VARIANTS = 100


@dataclass(frozen=True)
class Variant:
    """What is asked on one variant, under the name by which results list it."""

    name: str
    request: ComparisonRequest

    @property
    def option(self) -> str:
        """The option that messages blame."""
        return f"`variant={self.name}`"


def read_variants(given: Any, base: ComparisonRequest) -> list[Variant]:
    """Return the variants that a caller gave: none, one, a list, or a mapping from names."""
    models = _named_models(given, base.model)
    if models:
        _refuse_instances(base.specs)
    variants = []
    for number, (name, model) in enumerate(models.items(), 1):
        specs = base.specs if model.num_controls else [_resting(spec) for spec in base.specs]
        request = replace(base, model=model, specs=specs, foresight=False, variant=number)
        variants.append(Variant(name, request))
    return variants


def check_weather(variants: Iterable[Variant], base: Model) -> dict[str, list[str]]:
    """Refuse a variant that cannot have the base's weather. Return the warnings on each variant's days, by name."""
    warnings = {}
    for variant in variants:
        with blamed_on(variant.option):
            warnings[variant.name] = check_same_weather(base, variant.request.model, variant.request.days)
    return warnings


def compare_with_variants(
    base: ComparisonRequest, variants: Iterable[Variant], new_runner: Callable[[], Runner]
) -> Results:
    """Return the base's results, which hold those of its variants. All are checked before any plays.

    Each has a runner of its own, so that an agent which fails on one goes on with the others.
    """
    of_base = Comparison(base, new_runner())
    of_base.check()
    comparisons = []
    for variant in variants:
        comparison = Comparison(variant.request, new_runner())
        with blamed_on(variant.option):
            comparison.check()
        comparisons.append((variant, comparison))

    results = of_base.run()
    if not results.agents:
        return results
    for variant, comparison in comparisons:
        with blamed_on(variant.option):
            found = comparison.run()
        results.variants[variant.name] = found
        results.failures |= {f"{who} on {variant.name}": error for who, error in found.failures.items()}
        results.unfinished |= {f"{who} on {variant.name}": days for who, days in found.unfinished.items()}
    return results


def _named_models(given: Any, base: Model) -> dict[str, Model]:
    if given is None:
        return {}
    if isinstance(given, Scenario | str) or not isinstance(given, Iterable):
        given = [given]
    scenarios = list(given.values() if isinstance(given, Mapping) else given)
    if len(scenarios) > MAX_VARIANTS:
        raise InputError(f"variant: {len(scenarios):,} variants are beyond the limit of {MAX_VARIANTS}")
    with blamed_on("variant"):
        models = [
            each if isinstance(each, Model) else Model(each, None, base.action_grid) for each in scenarios
        ]
    if isinstance(given, Mapping):
        return {str(name): model for name, model in zip(given, models, strict=True)}

    names = [
        os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else model.scenario.name
        for scenario, model in zip(scenarios, models, strict=True)
    ]
    uses = Counter([base.scenario.name, *names])  # a copy of a scenario keeps its name
    names = [name if uses[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1)]
    return dict(zip(names, models, strict=True))


def _refuse_instances(specs: Iterable[AgentSpec]) -> None:
    """Refuse an agent that comes ready made with a model, since it would take each variant for that grid."""
    for spec in specs:
        if spec.is_instance and isinstance(getattr(spec.given, "model", None), Model):
            raise InputError(
                f"variant: the agent {spec.text} was built for one scenario; pass its class or its name, so "
                "that it can be built for each"
            )


def _resting(spec: AgentSpec) -> AgentSpec:
    """Return what plays under an agent's name where nothing can be controlled, and so every agent does the same."""
    return replace(parse_agent("idle"), text=spec.text)
