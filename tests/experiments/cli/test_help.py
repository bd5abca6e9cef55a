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
    status, output, _ = cli(name, "--help")
    assert status == 0 and "<bool>" not in output
    for command, *arguments in map(shlex.split, EXAMPLES[name]):
        assert command == name
        COMMANDS[name].make_context(name, arguments)


def test_the_commands_stand_in_groups_and_the_text_fills_a_wide_terminal(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    output = cli("--help")[1]
    assert re.search(
        r"For agents.* compare .*For measured data.* fit .*reproducing.* study ", output, re.DOTALL
    )
    assert "<bool>" not in output
    assert re.search("An agent .* passes its limit", output)
