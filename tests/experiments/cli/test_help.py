"""The commands' help."""

import re
import shlex

import pytest
import typer

from experiments.cli import build_app

COMMANDS = typer.main.get_command(build_app()).commands
EXAMPLES = {
    name: re.findall(r"^ +gridbalance (.*)", each.help, re.MULTILINE) for name, each in COMMANDS.items()
}


def test_the_commands_show_an_example():
    assert [name for name, found in EXAMPLES.items() if not found] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_prints_and_its_example_is_a_valid_call(cli, name):
    assert cli(name, "--help")[0] == 0
    for command, *arguments in map(shlex.split, EXAMPLES[name]):
        assert command == name
        COMMANDS[name].make_context(name, arguments)
