"""The `gridbalance` command. Each subcommand is a module with a function `command`.

Only it knows how a flag is spelled.
"""

import importlib
import sys
from typing import Any

import typer

from experiments.cli.full_disk import reporting_full_disk
from experiments.cli.help_layout import Command, Group, unwrapped
from experiments.cli.spelling import FLAGS, note_flags, with_flags
from experiments.cli.unused_flags import printing_warnings
from experiments.reporting.console import tolerate_any_encoding
from grid_env._util.exceptions import InputError

# The commands, under the headings of the help.
_COMMANDS = {
    "For agents": ("compare", "score", "train", "record", "verify", "front", "export"),
    "For measured data and your own grid": ("reserve", "download", "fit", "risk", "backtest", "import-grid"),
    "For reproducing our figures": ("results", "baselines", "study", "benchmark"),
}
_HELP = """Balance a power grid with batteries while the wind strays from its forecast.

An agent (a controller) runs a simulated grid for one day at a time. The day's
cost is its frequency deviation, summed over the nodes and over time, in Hz·h.
The day fails if the frequency or a line's flow passes its limit.

To study agents, start with compare or score. To work with measured wind, start
with reserve or fit. `gridbalance COMMAND --help` explains each, with an example.
"""


def build_app() -> typer.Typer:
    """Return the application with every subcommand. Their heavy imports wait until they run."""
    app = typer.Typer(cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help=unwrapped(_HELP))(lambda: None)
    for heading, names in _COMMANDS.items():
        for name in names:
            command = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").command
            app.command(name, cls=Command, help=unwrapped(command.__doc__), rich_help_panel=heading)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends it with one message and exit status 2."""
    tolerate_any_encoding()
    app: Any = typer.main.get_command(build_app())
    note_flags(app.commands)
    words = sys.argv[1:] if arguments is None else arguments
    command = words[0] if words else ""
    flags = FLAGS.get(command, ())
    try:
        with reporting_full_disk(), printing_warnings(flags):
            app(args=arguments, prog_name="gridbalance")
    except InputError as error:
        print(f"gridbalance: {with_flags(str(error), flags)}", file=sys.stderr)
        raise SystemExit(2) from None
