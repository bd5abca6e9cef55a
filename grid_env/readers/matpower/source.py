"""The tables in a MATPOWER case file.

A case file is a MATLAB program, and matpowercaseframes matches patterns in it. It would pass over code that
changes a table, read a table that is commented out, and take a comma for a decimal mark. So it is handed
the tables only once they are known to be plain, with one row to a line.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from grid_env.errors import BudgetError, InputError
from grid_env.files import MAX_FILE_BYTES
from grid_env.scenario.description import MAX_NODES

MAX_ROWS = {"bus": MAX_NODES, "gen": 10_000, "branch": 50_000, "dcline": 50_000}
_COLUMNS = {
    "bus": (5, 13),
    "gen": (10, 21),
    "branch": (11, 13),
    "dcline": (3, 17),
}  # fewest needed, most kept
_DC_GRID = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch")
_UNSUPPORTED = {**dict.fromkeys(_DC_GRID, "a DC grid"), "switch": "switches", "bus3p": "three-phase buses"}
_DECISIVE = {"baseMVA", *_COLUMNS, *_UNSUPPORTED}

_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_CONTINUED = "\f"  # stands for the end of a line that goes on: a blank that still counts as a line
_ASSIGNMENT = re.compile(r"(?!(?:if|for|parfor|while|switch)\b)([^=]+?)=(?!=)(.*)", re.DOTALL)
_SAVE_IT = "load it in MATPOWER and write it out with savecase('plain.m', mpc)"


def read_tables(path: Path) -> tuple[Any, list[str]]:
    """The case as `CaseFrames`, and the names of the fields that were passed over."""
    try:
        from matpowercaseframes import CaseFrames
    except ImportError:
        raise InputError(
            "reading a MATPOWER case needs matpowercaseframes: pip install 'gridbalance[matpower]'"
        ) from None
    fields = _fields(_without_comments(_decode(path)))
    for name, what in _UNSUPPORTED.items():
        if re.search(r"\d", fields.get(name, "")):
            raise InputError(f"{name}: the case has {what}, which cannot be modelled")
    tables = {name: _tidy_table(name, fields[name]) for name in _COLUMNS if name in fields}
    for name in ("bus", "gen", "branch", "baseMVA"):
        if name not in fields or (name in ("bus", "gen") and not tables[name]):
            raise InputError(
                f"{name}: is missing or empty; a MATPOWER case sets baseMVA, bus, gen and branch"
            )
    text = f"function mpc = tidy\nmpc.baseMVA = {_base_mva(fields['baseMVA'])};\n"
    text += "".join(f"mpc.{name} = [\n{rows}\n];\n" for name, rows in tables.items() if rows)
    with tempfile.TemporaryDirectory() as folder:
        tidy = Path(folder) / "tidy.m"
        tidy.write_text(text, encoding="ascii", errors="replace")
        frames = CaseFrames(str(tidy), update_index=False)
    return frames, [name for name in fields if name not in _DECISIVE and name != "version"]


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise BudgetError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    if raw.startswith(b"MATLAB "):
        raise InputError(f"is a binary MAT-file; {_SAVE_IT}")
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif raw[:2].count(0) == 1:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # the tables are ASCII in every other encoding
    if "\0" in text:
        raise InputError("is not a text file; unpack it if it is an archive, and give the case's .m file")
    return re.sub(r"\r+\n?", "\n", text.replace(_CONTINUED, " ").rstrip("\x1a"))


def _without_comments(text: str) -> str:
    """The code, line for line, with every string emptied."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _TEXT_OR_COMMENT.sub(_blank, line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
        lines.append(code if code.endswith(_CONTINUED) else code + "\n")
    return "".join(lines) + "\n"


def _blank(found: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(found[0][0], "''")


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the number of its first line."""
    line, start, depth = 1, 0, 0
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth < 0:
            break
        if depth == 0 and mark[0] in ";,\n":
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line += code.count("\n", start, mark.end()) + code.count(_CONTINUED, start, mark.end())
            start = mark.end()
    if depth:
        raise InputError(f"line {line}: its brackets do not match; is the file cut short?")


def _fields(code: str) -> dict[str, str]:
    """What is assigned to each field of the case. Code that could change a table is refused."""
    if not re.search(r"\bbus\s*=", code):
        raise InputError("is not a MATPOWER case: it sets no table mpc.bus")
    fields: dict[str, str] = {}
    struct = "mpc"
    for index, (line, statement) in enumerate(_statements(code)):
        if re.match(r"(function|return|end|endfunction)\b", statement):
            if index:
                break
            # Version 1 of the format returns its tables one by one, and not in a struct.
            header = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement)
            struct = header[1] if header else "" if "," in statement else struct
        elif not _note_assignment(statement, struct, fields) and statement != "define_constants":
            raise InputError(
                f"line {line}: `{' '.join(statement[:200].split())[:60]}` is code that may change the tables, "
                f"and code is not run; {_SAVE_IT}"
            )
    return fields


def _note_assignment(statement: str, struct: str, fields: dict[str, str]) -> bool:
    """Record the field that a statement sets. False where it may change a table in any other way."""
    if not (assignment := _ASSIGNMENT.fullmatch(statement)):
        return False
    target, value = assignment[1].strip(), assignment[2].strip()
    if field := re.fullmatch(rf"{struct}\.(\w+)(.*)" if struct else r"(\w+)(.*)", target, re.DOTALL):
        fields[field[1]] = value
        plain = not field[2] and (field[1] == "baseMVA" or re.fullmatch(r"\[[^\[\]]*\]", value))
        return bool(plain) or field[1] not in _DECISIVE
    if target == struct and not fields and re.fullmatch(r"struct(\(\s*\))?|\[\s*\]", value):
        return True
    return not set(re.findall(r"\w+", target)) & ({struct} if struct else _DECISIVE)


def _base_mva(value: str) -> float:
    try:
        return float(value.strip("[] "))
    except ValueError:
        raise InputError(f"baseMVA: {value[:40]!r} is not a plain number; {_SAVE_IT}") from None


def _tidy_table(name: str, value: str) -> str:
    lines = [line for line in re.split(r"[;\n]", value[1:-1]) if line.strip()]
    if len(lines) > MAX_ROWS[name]:
        raise BudgetError(f"{name}: has {len(lines):,} rows, beyond the limit of {MAX_ROWS[name]:,}")
    if "." not in value and re.search(r"\d,\d+[ \t]+-?\d", value):
        raise InputError(f"{name}: its numbers have decimal commas; MATPOWER needs decimal points")
    rows = [line.replace(",", " ").split() for line in lines]
    fewest, most = _COLUMNS[name]
    for number, row in enumerate(rows, 1):
        if len(row) < fewest or len(row) != len(rows[0]):
            expected = f"at least {fewest} are needed" if len(row) < fewest else f"row 1 has {len(rows[0])}"
            raise InputError(f"{name} row {number}: has {len(row)} columns, and {expected}")
        if not {"+", "-", "*", "/"}.isdisjoint(row):
            raise InputError(f"{name} row {number}: holds arithmetic, and code is not run; {_SAVE_IT}")
    return "\n".join(" ".join(row[:most]) for row in rows)
