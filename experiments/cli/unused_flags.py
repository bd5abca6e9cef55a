"""Warnings of flags that have no effect: one that is given again, and one that another flag makes idle."""

import dataclasses
import sys
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from typer.core import TyperCommand

from experiments.cli.spelling import with_flags
from grid_env._util.unused_settings import UnusedSettingWarning, warn_unused
from grid_env.catalogue.tasks import is_continuous_id
from grid_env.model.delivery import ReserveWarning

_PRINTED = (UnusedSettingWarning, ReserveWarning)


class WarningCommand(TyperCommand):
    """A command that warns of each flag that it was given and will not use."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments as usual, and then warn."""
        _, _, parameters_given = self.make_parser(ctx).parse_args(args=list(args))
        unparsed = super().parse_args(ctx, args)
        counts = Counter(parameter for parameter in parameters_given if parameter.param_type_name == "option")
        for message in _repeated(counts, ctx.params):
            warn_unused(message)
        given = {option.name for option in counts}
        for name, reason in _idle(str(self.name), given, ctx.params):
            if name in given:
                warn_unused(f"`{name}`: has no effect {reason}")
        return unparsed


def _repeated(counts: Mapping[Any, int], values: Mapping[str, Any]) -> Iterator[str]:
    """Yield a message for each option that takes one value, and was given several."""
    for option, count in counts.items():
        has_one_form = option.is_flag and not option.secondary_opts
        if count == 1 or option.multiple or has_one_form:
            continue
        value = values[option.name]
        if not option.is_flag:
            last = f"`{option.name}={value}`"
        elif value:
            last = option.opts[0]
        else:
            last = option.secondary_opts[0]
        yield f"{option.opts[0]}: is given {count} times, and only the last counts: {last}"


def _idle(command: str, given: Collection[Any], values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each parameter that could have no effect beside these values, with the reason."""
    if "history" in values and not values["history"]:
        from grid_env.readers.history import ReadOptions  # it loads pandas

        for field in dataclasses.fields(ReadOptions):
            yield field.name, "without `history`"
    if values.get("history") and values.get("gap"):
        yield "gap", "with `history`, because measured days have no optimum"
    if values.get("action_grid") == "fixed" and is_continuous_id(values.get("scenario")):
        yield "action_grid", f"with {values['scenario']}, whose actions are continuous"
    if values.get("scheduler"):
        yield "threads", "on the workers of `scheduler`; set GRIDBALANCE_THREADS where they run"
    if command == "front" and not values["agent"]:
        yield "episodes", "without `agent`"
    if command == "study" and "episodes" in given and "max_sequences" in given:
        yield "quick", "beside both `episodes` and `max_sequences`"
    if command == "reserve" and not values["out"]:
        yield "overwrite", "without `out`"


@contextmanager
def printing_warnings(flags: Collection[str]) -> Iterator[None]:
    """Print each warning of an unused setting or of the reserve once, as one line.

    `flags` are those of the running command.
    """
    printed = set()
    with warnings.catch_warnings():
        for printed_category in _PRINTED:
            warnings.simplefilter("always", printed_category)
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any) -> None:
            if category not in _PRINTED:
                show_other(message, category, *place)
            elif str(message) not in printed:
                printed.add(str(message))
                print(f"Warning: {with_flags(str(message), flags)}", file=sys.stderr)

        warnings.showwarning = show  # type: ignore[assignment]
        yield
