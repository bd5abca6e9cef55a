"""Which time zone a table's times are in. What the file says comes before the option."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env.readers.history.cells.spelling import words
from grid_env.readers.history.cells.zone_names import is_abbreviated_in, zone_in, zones_in
from grid_env.readers.history.options import ReadOptions
from grid_env.readers.history.tables.publishers import Publisher
from grid_env.readers.history.tables.table import Table
from grid_env.readers.history.times.time_columns import TimeColumns
from grid_env.readers.history.times.wall_clock import count_misfits

_ZONE_STATEMENT = re.compile(
    r"(?:time ?zone|zeitzone|\btz\b|(?:times?|stamps|zeit\w*) (?:are )?in\b).{,40}", re.I
)
FROM_THE_TIMES = "stated in the times"
FROM_THE_OPTION = "from `timezone`"


class ZoneClue(NamedTuple):
    """The zones that a table may be in, and how that is known."""

    zones: list[tzinfo]
    reason: str
    text: str = ""  # that names them, if the file does


def find_zone_clue(
    table: Table, columns: TimeColumns, marks: str, publisher: Publisher, options: ReadOptions
) -> ZoneClue:
    """Return the best clue to the zone. `marks` is the text that stands behind the times."""
    time_columns = dict.fromkeys((columns.date, columns.key))
    header = " ".join(f"{column.group} {column.name}" for column in time_columns)
    # A title may also say when the file was exported, in another zone than its rows.
    title = " ".join(_ZONE_STATEMENT.findall(table.title))
    if "local" in words(header).split() and zone_in(title) == UTC:
        title = ""
    texts = {FROM_THE_TIMES: marks, "from the header": header, "from the title": title}
    for reason, text in texts.items():
        if zones := zones_in(text):
            return ZoneClue(zones, reason, text)
    if publisher.zone:
        return ZoneClue([ZoneInfo(publisher.zone)], f"as in all {publisher.name} exports")
    if options.timezone:
        return ZoneClue([ZoneInfo(options.timezone)], FROM_THE_OPTION)
    if publisher.usual_zone:
        return ZoneClue([ZoneInfo(publisher.usual_zone)], f"since {publisher.name} names none")
    raise InputError(
        f"the times in {columns.key.name!r} have no time zone; give it with `timezone`, such as "
        "`timezone=Europe/Berlin` or `timezone=UTC`"
    )


def choose_zone(clue: ZoneClue, options: ReadOptions, place: Callable[[tzinfo], Floats]) -> tzinfo:
    """Return, of the zones that a name such as EST may mean, the one that the clock's changes or `timezone` show.

    `place` gives the rows' UTC times if they are in a zone.
    """
    if len(clue.zones) == 1:
        return clue.zones[0]
    readings: dict[tzinfo, Floats] = {}
    for zone in clue.zones:
        with suppress(InputError):  # a day's intervals do not fit this zone
            readings[zone] = place(zone)
    if not readings:
        return clue.zones[0]

    given = ZoneInfo(options.timezone) if options.timezone else None
    if given and given not in clue.zones:
        with suppress(InputError):
            utc = place(given)
            is_alike = any(np.array_equal(utc, other, equal_nan=True) for other in readings.values())
            if is_alike or is_abbreviated_in(given, clue.text):
                readings[given] = utc

    misfits = {zone: count_misfits(utc) for zone, utc in readings.items()}
    fitting = [zone for zone in readings if misfits[zone] == min(misfits.values())]
    if given and given in fitting:
        return given
    if all(np.array_equal(readings[zone], readings[fitting[0]], equal_nan=True) for zone in fitting):
        return fitting[0]
    advice = " or ".join(f"`timezone={zone}`" for zone in fitting)
    raise InputError(
        f"the zone in {clue.text.strip()[:60]!r} can be read in more than one way; give {advice} (those under Etc "
        "keep one time all year)"
    )
