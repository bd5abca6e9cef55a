"""The `gridbalance` command. Each subcommand is a module with a function `command`."""

import importlib
import sys

import typer

from experiments.reporting.terminal import tolerate_any_encoding
from grid_env.errors import InputError, printable

_COMMANDS = ("compare", "train", "results", "fit", "import-grid", "study", "verify", "export", "benchmark")


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Balance a power grid with batteries while the wind strays from its forecast.")(
        lambda: None
    )
    for name in _COMMANDS:
        app.command(name)(importlib.import_module(f"{__name__}.{name.replace('-', '_')}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends it with one message and exit status 2."""
    tolerate_any_encoding()
    try:
        build_app()(args=arguments, prog_name="gridbalance")
    except InputError as error:
        print(printable(f"gridbalance: {error}"), file=sys.stderr)
        raise SystemExit(2) from None
