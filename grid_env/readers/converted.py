"""The grids of other tools, which powerio converts into MATPOWER's format for the reader of that."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from grid_env._util.arguments import blamed_on
from grid_env._util.exceptions import BudgetError, InputError, printable
from grid_env._util.files import MAX_FILE_BYTES
from grid_env.readers.matpower.case import Case, case_of
from grid_env.readers.matpower.source import read_text, tables_in

_PANDAPOWER = "pandapower-json"
_FORMAT_OF_SUFFIX = {".json": _PANDAPOWER, ".raw": "psse"}
_PYPSA = "pypsa-csv"
_MOST_REPORTED = 40
_MOST_CHARACTERS = 300
# What a user must know of each format, and the converter does not say.
_FORMAT_NOTES = {
    _PANDAPOWER: (
        "Each bus is numbered by its index in pandapower plus one. Static generators are dispatched like the others. "
        "Ratings are not reduced by df or max_loading_percent."
    ),
    _PYPSA: (
        "All generators are dispatched, whatever their carrier. Ratings are not reduced by s_max_pu, and the "
        "capacities are p_nom and s_nom."
    ),
}


def needs_converting(path: Path) -> bool:
    """Return whether a path is that of pandapower's JSON, PSS/E's RAW or PyPSA's folder of CSV files."""
    return path.suffix.lower() in _FORMAT_OF_SUFFIX or path.is_dir()


def read_converted(path: Path, encoding: str | None = None) -> Case:
    """Return another tool's grid as a case, whose `dropped` holds what the converter said of it."""
    try:
        import powerio
    except ImportError:
        raise InputError(
            "reading the grid of pandapower, PSS/E or PyPSA needs powerio: pip install 'gridbalance[grids]'"
        ) from None
    try:
        parsed = _parse(powerio, path, encoding)
        network, notes = _one_network(powerio, parsed.value)
        emitted = powerio.emit(powerio.PioModule.from_value(network), "matpower")
    except InputError:
        raise
    except (ValueError, OSError) as error:  # powerio's own errors are ValueErrors
        raise InputError(
            f"cannot be read as pandapower's JSON, PSS/E's RAW or a folder of PyPSA's CSV files. The converter says: "
            f"{_quoted(str(error))}"
        ) from None

    if network.source_format in _FORMAT_NOTES:
        notes.append(_FORMAT_NOTES[network.source_format])
    dropped = _messages([*parsed.diagnostics, *emitted.diagnostics])
    try:
        with blamed_on("converted to MATPOWER's format"):
            case = case_of(*tables_in(emitted.text or ""))
    except InputError as error:  # Its cause may be something that the converter dropped.
        said = f". The converter says: {'; '.join(dropped)}" if dropped else ""
        raise type(error)(f"{error}{said}") from None
    if network.source_format == _PYPSA:
        case = _with_pypsa_names(case, network, path)
    return replace(case, notes=[*case.notes, *notes], dropped=dropped)


def _parse(powerio: Any, path: Path, encoding: str | None) -> Any:
    if not path.is_dir():
        text = io.StringIO(read_text(path, encoding))
        return powerio.parse(text, format=_FORMAT_OF_SUFFIX[path.suffix.lower()], name=path.name)
    if sum(file.stat().st_size for file in path.glob("*.csv")) > MAX_FILE_BYTES:
        raise BudgetError(
            f"its CSV files are together larger than the limit of {MAX_FILE_BYTES // 10**6} MB; export fewer snapshots"
        )
    return powerio.parse(path)


def _one_network(powerio: Any, value: Any) -> tuple[Any, list[str]]:
    """Return the network, which of a time series is the snapshot with the highest load, and a note on that."""
    notes = []
    if isinstance(value, powerio.TimeSeries) and len(value):
        snapshots = value
        peak = max(range(len(snapshots)), key=lambda index: _load_mw(_network_of(powerio, snapshots[index])))
        value = snapshots[peak]
        label = _quoted(snapshots.time_points[peak].label)
        notes.append(f"Of {len(snapshots):,} snapshots, only that with the highest load is used: {label}.")
    return _network_of(powerio, value), notes


def _network_of(powerio: Any, value: Any) -> Any:
    if isinstance(value, powerio.OperatingPoint):
        value = value.network
    if not isinstance(value, powerio.BalancedNetwork):
        raise InputError(f"holds a {type(value).__name__}, where one balanced network is needed")
    return value


def _load_mw(network: Any) -> float:
    return sum(load["p"] for load in network.loads if load["in_service"])


def _with_pypsa_names(case: Case, network: Any, folder: Path) -> Case:
    """Return the case with PyPSA's names for its buses, which the converter has numbered."""
    names = pd.read_csv(folder / "buses.csv", dtype=str, keep_default_na=False)["name"]
    name_of = {
        str(bus["id"]): printable(name.strip()) for bus, name in zip(network.buses, names, strict=True)
    }
    return replace(case, bus=[name_of[number] for number in case.bus])


def _messages(diagnostics: list[Any]) -> list[str]:
    messages = list(dict.fromkeys(_quoted(diagnostic.message) for diagnostic in diagnostics))
    if len(messages) > _MOST_REPORTED:
        return [*messages[:_MOST_REPORTED], f"and {len(messages) - _MOST_REPORTED:,} more"]
    return messages


def _quoted(text: str) -> str:
    """Return the converter's words short and printable. Backticks would mark a name as one of our options."""
    return printable(text[:_MOST_CHARACTERS]).replace("`", "'")
