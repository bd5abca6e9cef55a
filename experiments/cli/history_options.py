"""The options of the wind-data reader, declared once for every command that reads a history."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

# Name, type, metavar and help. `ReadOptions` holds the defaults and checks the values.
_OPTIONS: tuple[tuple[str, Any, str, str], ...] = (
    ("wind", str, "KIND", "Which wind to read: onshore (the default), offshore or total."),
    ("timezone", str, "ZONE", "The time zone of files that state none, such as Europe/Berlin or UTC."),
    ("date_order", str, "ORDER", "How to read ambiguous dates: day-first, month-first or year-first."),
    ("decimal", str, "MARK", "The decimal mark of ambiguous numbers such as 1.242: point or comma."),
    ("unit", str, "UNIT", "The unit of columns that state none: kW, MW (the default), GW, kWh, MWh or GWh."),
    ("encoding", str, "NAME", "The encoding of files that are not Unicode, such as cp1252."),
    ("sheet", list[str], "NAME", "A sheet to read in a workbook. Repeat for more."),
    (
        "where",
        list[str],
        "COLUMN=VALUE",
        "In a table with several rows for each time, read only these rows, such as Region=North. The "
        "regions that remain are added up.",
    ),
    ("area", str, "NAME", "The area to read in a file that holds several."),
    (
        "time_column",
        list[str],
        "NAME",
        "The time column. Give it twice if the date and the time of day have separate columns.",
    ),
    (
        "forecast_column",
        list[str],
        "NAME",
        "The forecast's column, by name or number. Repeat for more series.",
    ),
    ("actual_column", list[str], "NAME", "The actual's column, by name or number. Repeat for more series."),
    ("load_column", list[str], "NAME", "The load's column, by name or number. With 'none', no load is read."),
    (
        "forecast_file",
        list[Path],
        "FILE",
        "A file whose wind column is a forecast, where the file does not say so.",
    ),
    (
        "actual_file",
        list[Path],
        "FILE",
        "A file whose wind column is measured, where the file does not say so.",
    ),
    (
        "overlap",
        str,
        "RULE",
        "What to do where two values for the same time differ: refuse (the default), or keep the first or "
        "the last.",
    ),
)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, and hand them to its parameter `read_options` as one object.

    Annotate that parameter as the string "ReadOptions", imported under `TYPE_CHECKING`, so that pandas is
    loaded only when the command runs.
    """
    signature = inspect.signature(command)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read_options"]
    for name, kind, metavar, text in _OPTIONS:
        option = typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the data files")
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
            )
        )

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from grid_env.readers.history import ReadOptions

        given = {name: value for name, *_ in _OPTIONS if (value := arguments.pop(name, None)) is not None}
        command(**arguments, read_options=ReadOptions(**given))

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
