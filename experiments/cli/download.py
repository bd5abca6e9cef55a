"""`gridbalance download`: forecasts and measurements from their publisher."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.spelling import say
from grid_env._util.arguments import one_of
from grid_env._util.exceptions import printable

if TYPE_CHECKING:
    from experiments.download.smard import Download


def command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="The publisher. The only one is smard (SMARD.de).")
    ],
    period: Annotated[
        str,
        typer.Option(
            metavar="FROM/TO", help="The first and the last UTC day, such as 2019-01-01/2019-12-31."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The CSV file to write.")],
    region: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="A country or control area: DE, AT, 50Hertz, Amprion, TenneT, TransnetBW, …"
        ),
    ] = "DE",
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this address in place of SMARD's own.")
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to keep fetched weeks. By default gridbalance in your cache folder."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file, and fetch the cached weeks again.")
    ] = False,
    errors: Annotated[
        str,
        typer.Option(metavar="SERIES", help="Which of wind, solar and load to fetch, with commas between."),
    ] = "wind",
) -> None:
    """Download past forecasts and measurements of onshore wind, solar or load.

    It writes one CSV file in MW and UTC, which the other commands can read.

    Example:

        gridbalance download smard --period 2019-01-01/2019-12-31 --out wind.csv
    """
    from experiments.download.smard import BASE_URL, CREDIT, download_smard
    from experiments.workers.progress import Bars
    from grid_env.history.record import read_kinds

    one_of("SOURCE", source, ("smard",))
    with Bars() as bars:
        bar = bars.add_task("downloading", total=None)
        result = download_smard(
            region,
            period,
            out,
            base_url=BASE_URL if base_url is None else base_url,
            cache=cache,
            overwrite=overwrite,
            errors=errors,
            progress=lambda done, total: bars.update(bar, completed=done, total=total),
        )
    kinds = read_kinds(errors)
    lines = _table_lines(result, kinds, out)
    fetched = result.chunks - result.cached
    lines.append(f"Fetched {fetched:,} weekly file(s), and took {result.cached:,} from the cache.")
    lines.append(f"{CREDIT}. Credit it wherever you show these data.")
    lines.append(_next_step(kinds, out))
    say(lines)


def _table_lines(result: "Download", kinds: tuple[str, ...], out: Path) -> list[str]:
    """Return lines that say what was written, and what it lacks."""
    table = result.table
    minutes = result.interval_seconds // 60
    lines = [printable(f"Wrote {len(table):,} rows of {minutes} min to {out}, in MW and UTC.")]
    for column, gaps in table.isna().sum().items():
        lines.append(f"  {column:<17} {gaps:,} value(s) not published, and left empty")
    has_load = any(column.startswith("load") for column in table)
    if "wind" in kinds and not has_load:
        lines.append("  The load is not published for this region.")
    return lines


def _next_step(kinds: tuple[str, ...], out: Path) -> str:
    fit = f"gridbalance fit {shlex.quote(str(out))}"
    if kinds != ("wind",):
        fit += f" --errors {','.join(kinds)}"
    return printable(f"Next: {fit} --wind-model conditional --out my-wind")
