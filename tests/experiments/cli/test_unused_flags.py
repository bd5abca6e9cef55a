"""A flag that will not be used brings a warning."""

import pytest
import typer

from experiments.cli import build_app
from experiments.play.naming.agent_specs import parse_agent
from grid_env._util.unused_settings import UnusedSettingWarning

COMMANDS = typer.main.get_command(build_app()).commands


def warnings_of(command, arguments, recwarn):
    """Parses a command line, and does not run it."""
    COMMANDS[command].make_context(command, arguments, resilient_parsing=True)
    return [str(each.message) for each in recwarn if each.category is UnusedSettingWarning]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_with_one_value_warns_when_it_is_repeated(command, recwarn):
    arguments, expected = [], set()
    for option in COMMANDS[command].params:
        if option.param_type_name != "option":
            continue
        flag = option.opts[0]
        if option.is_flag:
            arguments += [flag, *(option.secondary_opts or [flag])]
        else:
            arguments += [flag, "1", f"{flag}=2"]
        if option.secondary_opts or not (option.is_flag or option.multiple):
            expected.add(flag)
    warned = [each for each in warnings_of(command, arguments, recwarn) if "is given 2 times" in each]
    assert {each.partition(":")[0] for each in warned} == expected


def test_the_last_value_counts(cli, tmp_path):
    first, last = tmp_path / "first.drn", tmp_path / "the last.drn"
    status, _, errors = cli("export", "--horizon", 1, "--out", first, "--out", last)
    assert errors == f"Warning: --out: is given 2 times, and only the last counts: --out '{last}'\n"
    assert (status, list(tmp_path.iterdir())) == (0, [last])


def test_the_last_of_an_agents_repeated_options_counts():
    with pytest.warns(UnusedSettingWarning, match="horizon is given more than once"):
        assert parse_agent("tree:horizon=1,horizon=3").options == {"horizon": 3}


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("compare --timezone UTC --sheet A", ["timezone", "sheet"]),
        ("compare --timezone UTC --history wind.csv", []),
        ("compare --gap --history wind.csv", ["gap"]),
        ("compare --threads 2 --scheduler cluster.json", ["threads"]),
        ("verify --scenario GridBalanceContinuous-v0 --action-grid fixed", ["action_grid"]),
        ("verify --scenario GridBalanceContinuous-v0 --action-grid continuous", []),
        ("study --wind offshore", ["wind"]),
        ("study --quick --episodes 5", []),
        ("study --quick --episodes 5 --max-sequences 700", ["quick"]),
        ("results --unit GW", ["unit"]),
        ("front --episodes 5", ["episodes"]),
        ("front --episodes 5 --agent mpc", []),
        ("reserve wind.csv --overwrite", ["overwrite"]),
    ],
)
def test_a_flag_that_another_makes_idle_is_named(line, idle, recwarn):
    command, *arguments = line.split()
    assert {each.split("`")[1] for each in warnings_of(command, arguments, recwarn)} == set(idle)
