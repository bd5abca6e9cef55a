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
from experiments.reproduce.study import table
from grid_env import TASKS, GridBalanceEnv, Model
from grid_env.catalogue.tasks import CHALLENGES, continuous_id_of

DOCS = Path(__file__).parent
INTERVAL_IN_A_CELL = re.compile(r" (\([-−+\d.,%]+(?: to |–)[-−+\d.,%]+\))(?= \|)")
# Each reference page's packages, whose `__all__` it shows.
PUBLIC_PACKAGES = {
    "grid_env": ["grid_env", "grid_env.readers.history", "grid_env.importing"],
    "agents": ["agents", "agents.learning"],
    "experiments": [
        "experiments.evaluation",
        "experiments.trade_offs",
        "experiments.forecasting",
        "experiments.download",
    ],
}
# What a page shows after its packages.
FURTHER_NAMES = {"grid_env": ["grid_env.envs.parallel_env.GridBalanceParallelEnv"]}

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
    pages = {
        "index.md": _index_page(),
        "data.md": _data_page(),
        "reference/tasks.md": "\n\n".join(_tasks_page()),
        "reference/commands.md": "\n".join(_commands_page()),
        "reference/study.md": "\n".join(_study_page()),
    }
    for name in PUBLIC_PACKAGES:
        pages[f"reference/{name}.md"] = "\n\n".join(_python_page(name))
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(text: str, **_: Any) -> str:
    """Point links to the README at the built manual's first page, and set a table's intervals under their values."""
    text = text.replace("(../README.md)", "(index.md)")
    return INTERVAL_IN_A_CELL.sub(r' <small class="interval">\1</small>', text)


def _index_page() -> str:
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    return readme.replace("(docs/", "(").replace("data/README", "data")


def _data_page() -> str:
    readme = (DOCS.parent / "data" / "README.md").read_text("utf-8")
    return readme.replace("../docs/", "")


def _stored_figures(name: str) -> dict[str, Any]:
    return json.loads((DOCS / "figures" / f"{name}.json").read_text("utf-8"))


def _python_page(page: str) -> Iterator[str]:
    yield f"# {page}"
    for package_name in PUBLIC_PACKAGES[page]:
        package = importlib.import_module(package_name)
        yield f"## {package_name}\n\n{package.__doc__}"
        for name in package.__all__:
            member = getattr(package, name)
            if callable(member):
                yield f"::: {member.__module__}.{member.__name__}"
            if member is Model:
                yield from _model_attributes()
    if page in FURTHER_NAMES:
        yield "## Keys and options"
        for name in FURTHER_NAMES[page]:
            yield f"::: {name}"


def _model_attributes() -> Iterator[str]:
    missing = [name for name in MODEL_ATTRIBUTES if not hasattr(Model, name)]
    if missing:
        raise AttributeError(f"the reference lists attributes that Model lacks: {missing}")
    rows = [_row(f"`{name}`", meaning) for name, meaning in MODEL_ATTRIBUTES.items()]
    yield "#### Attributes of Model"
    yield "\n".join(["| attribute | meaning |", "|---|---|", *rows])


def _tasks_page() -> Iterator[str]:
    yield "# Tasks"
    yield (
        "Each task is a built-in scenario with a Gymnasium id. [The last section](#in-every-task) describes what they "
        "have in common, and the [glossary](../glossary.md) explains the terms."
    )
    for task, scenario in TASKS.items():
        yield f'## {task}\n\n`gym.make("grid_env:{task}")` plays the scenario `{scenario}`.'
        model = Model(scenario)
        facts = [
            f"- **[Observation](#observations):** {_describe_observation(model)}",
            f"- **[Action](#actions):** {_describe_action(model)}",
            f"- **[Reward](#reward):** {_describe_reward(model)}",
            f"- **[End](#end):** {_describe_end(model)}",
            f"- **What makes it hard:** {CHALLENGES[task]}",
        ]
        if twin := continuous_id_of(scenario):
            facts.append(f"- **With continuous actions:** `{twin}`")
        yield "\n".join(facts)

    yield "## In every task"
    docstring = inspect.getdoc(GridBalanceEnv) or ""
    sections = dict(re.findall(r"## (\w+)\n(.*?)(?=\n## |\Z)", docstring, re.DOTALL))
    for heading in ("Observations", "Actions", "Reward", "Start", "End"):
        yield f"### {heading}\n\n{sections[heading]}"


def _describe_observation(model: Model) -> str:
    scenario = model.scenario
    counts = (
        (len(scenario.nodes), "node", "nodes"),
        (len(scenario.generators), "generator", "generators"),
        (len(scenario.batteries), "battery", "batteries"),
        (len(scenario.wind_farms), "wind farm", "wind farms"),
        (len(scenario.solar_farms), "solar farm", "solar farms"),
    )
    parts = [f"{count} {singular if count == 1 else plural}" for count, singular, plural in counts if count]
    text = f"It has {model.observation_size} values, which give the time and the state of {_listed(parts)}."
    if model.outages.names:
        text += " It shows which generators and lines are out of service."
    if scenario.year:
        text += " It ends with the forecast and the planned generation of the next 12 hours."
    return text


def _describe_action(model: Model) -> str:
    batteries = model.scenario.batteries
    powers = _listed([f"±{battery.flexibility_up_mw:g}" for battery in batteries])
    capacities = _listed([f"{battery.capacity_mwh:,g}" for battery in batteries])
    which = "the" if len(batteries) == 1 else "each"
    holds = "The battery holds" if len(batteries) == 1 else "The batteries hold"
    return (
        f"The space is `{model.action_space()}`. An action sets {which} battery's power to one of {model.levels} "
        f"levels, within {powers} MW. {holds} {capacities} MWh."
    )


def _describe_reward(model: Model) -> str:
    return (
        f"It is minus the step's cost in Hz·h. A violation costs {model.grid.penalty_per_step:.4g} Hz·h for its own "
        "step, and the same for each later step of the day."
    )


def _describe_end(model: Model) -> str:
    scenario = model.scenario
    return (
        f"The day ends after {model.steps} steps of {scenario.step_seconds:g} seconds. It fails earlier if a node's "
        f"frequency deviates by more than {scenario.frequency_limit_hz:g} Hz, or a line's flow passes its limit."
    )


def _commands_page() -> Iterator[str]:
    yield "# Commands"
    yield "\nIf an option or a file is wrong, a command prints one message with the cause, and exits with status 2."
    yield "If an option that takes one value is given twice, the last counts. That brings a warning, and so does an"
    yield "option that has no effect beside the others."
    commands: dict[str, Any] = typer.main.get_command(build_app()).commands
    for name, command in commands.items():
        yield f"\n## {name}\n\n{command.help}"
        for option in command.params:
            meaning = option.help or ""
            if default := _shown_default(option):
                meaning += f" The default is `{default}`."
            yield f"\n`{_spelling(option)}`\n:   {meaning}"


def _spelling(option: Any) -> str:
    words = [flag for flag in (*option.opts, *option.secondary_opts) if flag.startswith("-")]
    if option.metavar:
        words.append(option.metavar.replace("|", " or "))
    return " ".join(words)


def _shown_default(option: Any) -> str:
    if isinstance(option.show_default, str):
        return option.show_default
    if option.default is None or option.default is False:
        return ""
    return str(option.default)


def _study_page() -> Iterator[str]:
    yield "# The study in full\n\n[The paper's study](../study.md) has the method."
    header = ["λ", "horizon", *table.COLUMNS]
    for grid, cells in table.by_grid(_stored_figures("study")).items():
        yield f"\n## {grid}\n"
        yield _row(*header)
        yield "|--:" * len(header) + "|"
        for cell in cells:
            entries = [_study_entry(cell, title) for title in table.COLUMNS]
            yield _row(str(cell["levels"]), table.horizon(cell), *entries)


def _study_entry(cell: dict[str, Any], title: str) -> str:
    value, interval = table.entry(cell, title)
    return f"{value} ({interval})" if interval else value


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _listed(items: list[str]) -> str:
    """Return the items as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
