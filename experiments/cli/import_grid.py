"""`gridbalance import-grid`: from the grid of MATPOWER, pandapower, PSS/E or PyPSA to a scenario."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.cli.spelling import with_flags
from grid_env import save_scenario
from grid_env._util.exceptions import printable
from grid_env._util.folders import check_file

_SIZED = "sized to the forecast error"  # the default of several options


def _option(metavar: str, text: str, default: str) -> Any:
    """Return an option whose default the importer chooses, and which the help describes in words."""
    return typer.Option(metavar=metavar, help=text, show_default=default)


def command(
    case: Annotated[
        Path,
        typer.Argument(
            metavar="GRID",
            help="A MATPOWER case (.m), pandapower's .json, PSS/E's .raw, or a folder of PyPSA's CSV files.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The scenario to write.")],
    chain: Annotated[
        Path | None,
        _option("FILE", "The Markov chain of the forecast error: a wind-chain.json from `fit`.", "built-in"),
    ] = None,
    profile: Annotated[
        Path | None,
        _option("FILE", "The day's load and wind forecast: a mean-day.csv from `fit`.", "built-in"),
    ] = None,
    loading: Annotated[
        float | None,
        _option("X", "The day's peak load, as a multiple of the case's load.", "1, or less if need be"),
    ] = None,
    wind_share: Annotated[
        float | None,
        _option(
            "X", "The mean wind forecast, as a share of the mean load.", "the data's, or less if need be"
        ),
    ] = None,
    wind_bus: Annotated[
        list[str] | None,
        _option(
            "BUS[:MW]",
            "A wind farm's bus, and its rated power. Repeat for more.",
            "the bus that can send out the most",
        ),
    ] = None,
    battery_bus: Annotated[
        list[str] | None,
        _option(
            "BUS[:GROUP]",
            "A battery's bus. Repeat for more. Batteries with the same GROUP act as one, and so do all without.",
            "the next best bus",
        ),
    ] = None,
    battery_mw: Annotated[float | None, _option("X", "The batteries' total power, in MW.", _SIZED)] = None,
    battery_mwh: Annotated[
        float | None, _option("X", "The batteries' total capacity, in MWh.", _SIZED)
    ] = None,
    reserve_mw: Annotated[
        float | None, _option("X", "The generators' total reserve in each direction, in MW.", _SIZED)
    ] = None,
    damping_mw_per_hz: Annotated[
        float | None,
        _option("X", "By how many MW the total load changes for each Hz of frequency deviation.", _SIZED),
    ] = None,
    inertia_seconds: Annotated[
        float, typer.Option(metavar="X", help="Each generator's inertia constant, in seconds.")
    ] = 5.0,
    ramp_percent_per_min: Annotated[
        float | None,
        _option(
            "X",
            "How fast each generator can change its output, in percent of its size a minute.",
            "the case's, or 2",
        ),
    ] = None,
    levels: Annotated[
        int, typer.Option(metavar="N", help="How many evenly spaced values each control can take.")
    ] = 5,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
    dispatch: Annotated[
        str | None,
        _option(
            "RULE",
            "How the generators' day-ahead plan is made. economic: at the least cost, which keeps the "
            "grid's bottlenecks. even: with all generators loaded alike.",
            "economic, if the case has costs",
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        _option("NAME", "The encoding of a case that is not in Unicode, such as cp850.", "guessed"),
    ] = None,
    solar_bus: Annotated[
        list[str] | None,
        _option("BUS[:MW]", "A solar farm's bus, and its rated power. Repeat for more.", "no solar"),
    ] = None,
    reserve_rule: Annotated[
        str,
        typer.Option(
            metavar="RULE",
            help="deliverable: the reserve is moved from behind full lines, and the dispatch leaves room for it. "
            "proportional: each generator holds its share, even where that overloads a line.",
        ),
    ] = "deliverable",
) -> None:
    """Turn the network of MATPOWER, pandapower, PSS/E or PyPSA into a scenario.

    A case file has no wind, batteries or frequency dynamics, so the command adds
    them, and prints all that it assumed. The other commands take the result as
    --scenario. It needs the matpower extra, or for the other formats the grids
    extra.

    Example:

        gridbalance import-grid case118.m --out case118.toml
    """
    from grid_env.importing.importer import convert
    from grid_env.importing.options import ImportOptions

    options = ImportOptions(
        chain=chain,
        profile=profile,
        loading=loading,
        wind_share=wind_share,
        wind_bus=wind_bus or (),
        battery_bus=battery_bus or (),
        battery_mw=battery_mw,
        battery_mwh=battery_mwh,
        reserve_mw=reserve_mw,
        damping_mw_per_hz=damping_mw_per_hz,
        inertia_seconds=inertia_seconds,
        ramp_percent_per_min=ramp_percent_per_min,
        levels=levels,
        dispatch=dispatch,
        encoding=encoding,
        solar_bus=solar_bus or (),
        reserve_rule=reserve_rule,
    )
    check_file(out, overwrite, [case, chain, profile])
    scenario, summary = convert(case, options)
    origin = f"Imported from {case.name}, whose credit and licence hold for this grid too."
    save_scenario(scenario, out, comment="\n".join([origin, "", *summary]))
    for line in summary:
        print(with_flags(line))
    # Without its ending, a file's name could be that of a built-in scenario, which would be taken in its place.
    named = out if out.suffix else out.absolute()
    print("\n" + printable(f"Wrote {out}. Next: gridbalance compare --scenario {shlex.quote(str(named))}"))
