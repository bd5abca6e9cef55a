"""The options of the wind-data reader, declared once for every command that reads a history."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer


class _ReadOption(NamedTuple):
    """A field of `ReadOptions` as a flag. That class holds the default, and checks the value."""

    name: str
    value_type: Any
    metavar: str
    help: str

    def as_parameter(self) -> inspect.Parameter:
        """Return the parameter from which typer makes the flag."""
        option = typer.Option(metavar=self.metavar, help=self.help, rich_help_panel="Reading the data files")
        annotation = Annotated[self.value_type | None, option]  # type: ignore[name-defined]
        return inspect.Parameter(
            self.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )


_OPTIONS = (
    _ReadOption("wind", str, "KIND", "Which wind to read: onshore (the default), offshore or total."),
    _ReadOption(
        "timezone", str, "ZONE", "The time zone of files that state none, such as Europe/Berlin or UTC."
    ),
    _ReadOption(
        "date_order", str, "ORDER", "How to read ambiguous dates: day-first, month-first or year-first."
    ),
    _ReadOption(
        "decimal", str, "MARK", "The decimal mark of ambiguous numbers such as 1.242: point or comma."
    ),
    _ReadOption(
        "unit", str, "UNIT", "The unit of columns that state none: kW, MW (the default), GW, kWh, MWh or GWh."
    ),
    _ReadOption("encoding", str, "NAME", "The encoding of files that are not Unicode, such as cp1252."),
    _ReadOption("sheet", list[str], "NAME", "A sheet to read in a workbook. Repeat for more."),
    _ReadOption(
        "where",
        list[str],
        "COLUMN=VALUE",
        "In a table with several rows for each time, read only these rows, such as Region=North. The "
        "regions that remain are added up.",
    ),
    _ReadOption("area", str, "NAME", "The area to read in a file that holds several."),
    _ReadOption(
        "time_column",
        list[str],
        "NAME",
        "The time column. Give it twice if the date and the time of day have separate columns.",
    ),
    _ReadOption(
        "forecast_column",
        list[str],
        "NAME",
        "The forecast's column, by name or number. Repeat for more series.",
    ),
    _ReadOption(
        "actual_column", list[str], "NAME", "The actual's column, by name or number. Repeat for more series."
    ),
    _ReadOption(
        "load_column",
        list[str],
        "NAME",
        "The load's column, by name or number. With 'none', no load is read.",
    ),
    _ReadOption(
        "forecast_file",
        list[Path],
        "FILE",
        "A file whose wind column is a forecast, where the file does not say so.",
    ),
    _ReadOption(
        "actual_file",
        list[Path],
        "FILE",
        "A file whose wind column is measured, where the file does not say so.",
    ),
    _ReadOption(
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
    parameters += [option.as_parameter() for option in _OPTIONS]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from grid_env.readers.history import ReadOptions

        values = {option.name: arguments.pop(option.name, None) for option in _OPTIONS}
        given = {name: value for name, value in values.items() if value is not None}
        command(**arguments, read_options=ReadOptions(**given))

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
