"""The pages that MkDocs makes from the README, the code and the stored figures."""

import importlib
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from mkdocs.structure.files import File

from experiments.cli import build_app
from experiments.reproduce.baselines.page import markdown
from experiments.reproduce.study import table
from grid_env import TASKS, GridBalanceEnv, Model
from grid_env.catalogue.tasks import CHALLENGES

DOCS = Path(__file__).parent
# Each reference page's packages, whose `__all__` it shows, and further names.
PYTHON = {
    "grid_env": (
        ["grid_env", "grid_env.readers.history", "grid_env.importing"],
        ["grid_env.envs.parallel_env.GridBalanceParallelEnv"],
    ),
    "agents": (["agents", "agents.learning"], []),
    "experiments": (
        [
            "experiments.evaluation",
            "experiments.trade_offs",
            "experiments.forecasting",
            "experiments.download",
        ],
        [],
    ),
}

# The public attributes of `Model`. They have no docstrings, so mkdocstrings passes over them.
MODEL_ATTRIBUTES = {
    "scenario": "The validated `Scenario`.",
    "steps": "The number of steps in a day.",
    "day_ahead": "The day-ahead plan, a `DayAhead`.",
    "planned_angle_rad": "Each node's voltage angle under the day-ahead plan, as [steps + 1, nodes]. It is NaN at "
    "times when the lines cannot carry the plan.",
    "planned_flow_mw": "Each line's flow under the day-ahead plan, as [steps + 1, lines]. It is NaN at the same times.",
    "day": "The values that describe this model's day, as in `State.day`. It is empty unless the scenario has a "
    "`year`.",
    "actions": "The [action set](../design.md#the-action-set), which checks, samples and converts actions.",
    "outages": 'The generators and lines that can fail. Its `names` lists a pair such as `("line", "A2")` for '
    "each, in the order of `State.out_of_service`.",
    "action_grid": '`"fixed"`, `"balanced"` or `"continuous"`.',
    "num_controls": "The number of controls that an action sets.",
    "levels": "The number of values that each control can take.",
    "num_actions": "The number of actions. It is 0 unless the action space is `Discrete`.",
    "per_device": "Whether the action space is `MultiDiscrete`, with a level for each control.",
    "mask_size": "The length of an action mask. It is 0 if the controls are continuous.",
    "state_size": "The length of a state's `vector`.",
    "layout": "Where each quantity lies in a state's `vector`. For example, the slice `layout.energy` selects the "
    "batteries' stored energies.",
    "observation_size": "The length of an observation.",
}


def on_files(files: Any, config: Any) -> Any:
    """Add the generated pages."""
    results = json.loads((DOCS / "figures" / "results.json").read_text("utf-8"))
    pages = {
        "index.md": (DOCS.parent / "README.md")
        .read_text("utf-8")
        .replace("(docs/", "(")
        .replace("data/README", "data"),
        "data.md": (DOCS.parent / "data" / "README.md").read_text("utf-8").replace("../docs/", ""),
        "reference/tasks.md": "\n\n".join(_tasks()),
        "reference/commands.md": "\n".join(_commands()),
        "reference/results.md": "# Results in full\n\n"
        + markdown(results).replace("(images/", "(../images/"),
        "reference/study.md": "\n".join(_study()),
        **{f"reference/{name}.md": "\n\n".join(_python(name)) for name in PYTHON},
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(text: str, **_: Any) -> str:
    """The README is the built manual's first page."""
    return text.replace("(../README.md)", "(index.md)")


def _python(name: str) -> Iterator[str]:
    packages, more = PYTHON[name]
    yield f"# {name}"
    for package in map(importlib.import_module, packages):
        yield f"## {package.__name__}\n\n{package.__doc__}"
        for each in filter(callable, (getattr(package, name) for name in package.__all__)):
            yield f"::: {each.__module__}.{each.__name__}"
            if each is Model:
                yield from _model_attributes()
    if more:
        yield from ("## Keys and options", *(f"::: {each}" for each in more))


def _model_attributes() -> Iterator[str]:
    if gone := [name for name in MODEL_ATTRIBUTES if not hasattr(Model, name)]:
        raise AttributeError(f"the reference lists attributes that Model lacks: {gone}")
    rows = (f"| `{name}` | {meaning} |" for name, meaning in MODEL_ATTRIBUTES.items())
    yield "#### Attributes of Model"
    yield "\n".join(["| attribute | meaning |", "|---|---|", *rows])


def _tasks() -> Iterator[str]:
    sections = dict(
        re.findall(r"## (\w+)\n(.*?)(?=\n## |\Z)", inspect.getdoc(GridBalanceEnv) or "", re.DOTALL)
    )
    yield "# Tasks"
    yield (
        "Each task is a built-in scenario with a Gymnasium id. [The last section](#in-every-task) describes what they "
        "have in common, and the [glossary](../glossary.md) explains the terms."
    )
    for task, scenario in TASKS.items():
        yield f'## {task}\n\n`gym.make("grid_env:{task}")` plays the scenario `{scenario}`.'
        yield "\n".join([*_task_facts(Model(scenario)), f"- **What makes it hard:** {CHALLENGES[task]}"])
    yield "## In every task"
    yield from (
        f"### {name}\n\n{sections[name]}" for name in ("Observations", "Actions", "Reward", "Start", "End")
    )


def _task_facts(model: Model) -> Iterator[str]:
    grid, scenario = model.grid, model.scenario
    counts = (
        (grid.num_nodes, "node", "nodes"),
        (grid.num_generators, "generator", "generators"),
        (grid.num_batteries, "battery", "batteries"),
        (len(scenario.wind_farms), "wind farm", "wind farms"),
        (len(scenario.solar_farms), "solar farm", "solar farms"),
    )
    parts = _listed([f"{count} {one if count == 1 else many}" for count, one, many in counts if count])
    outages = " It shows which generators and lines are out of service." if model.outages.names else ""
    ahead = (
        " It ends with the forecast and the planned generation of the next 12 hours." if scenario.year else ""
    )
    powers = _listed([f"±{power:g}" for power in grid.flexibility_up_mw])
    energies = _listed([f"{energy:,g}" for energy in grid.capacity_mwh])
    whose, hold = ("the", "The battery holds") if grid.num_batteries == 1 else ("each", "The batteries hold")
    yield (
        f"- **[Observation](#observations):** It has {model.observation_size} values, which give the time and the "
        f"state of {parts}.{outages}{ahead}"
    )
    yield (
        f"- **[Action](#actions):** The space is `{model.action_space()}`. An action sets {whose} battery's power to "
        f"one of {model.levels} levels, within {powers} MW. {hold} {energies} MWh."
    )
    yield (
        "- **[Reward](#reward):** It is minus the step's cost in Hz·h. A violation costs "
        f"{grid.penalty_per_step:.4g} Hz·h for its own step, and the same for each later step of the day."
    )
    yield (
        f"- **[End](#end):** The day ends after {model.steps} steps of {scenario.step_seconds:g} seconds. It fails "
        f"earlier if a node's frequency deviates by more than {scenario.frequency_limit_hz:g} Hz, or a line's flow "
        "passes its limit."
    )


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield "\nIf an option or a file is wrong, a command prints one message with the cause, and exits with status 2."
    yield "If an option that takes one value is given twice, the last counts. That brings a warning, and so does an"
    yield "option that has no effect beside the others."
    commands: dict[str, Any] = typer.main.get_command(build_app()).commands
    for name, command in commands.items():
        yield f"\n## {name}\n\n{command.help}\n\n| option | default | meaning |\n|---|---|---|"
        for each in command.params:
            flags = [flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")]
            spelling = " ".join([*flags, each.metavar or ""]).strip().replace("|", " or ")
            shown = each.show_default if isinstance(each.show_default, str) else each.default
            yield f"| `{spelling}` | {'' if shown is None or shown is False else shown} | {each.help or ''} |"


def _study() -> Iterator[str]:
    summary = json.loads((DOCS / "figures" / "study.json").read_text("utf-8"))
    yield "# The study in full\n\n[The paper's study](../study.md) has the method."
    for grid, cells in table.by_grid(summary).items():
        yield f"\n## {grid}\n\n| λ | horizon | {' | '.join(table.COLUMNS)} |\n{'|--:' * (2 + len(table.COLUMNS))}|"
        for cell in cells:
            entries = (table.entry(cell, title) for title in table.COLUMNS)
            values = (f"{value} ({interval})" if interval else value for value, interval in entries)
            yield f"| {cell['levels']} | {table.horizon(cell)} | {' | '.join(values)} |"
