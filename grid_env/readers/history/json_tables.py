"""The tables in a JSON document: lists of records or of rows, lists side by side, and what pandas writes."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.sheets import NoTableError, check_shape

MAX_VALUES = 10_000_000
MAX_DEPTH = 20
_DESCRIBES = re.compile(
    r"type|unit|variable|technology|source$", re.I
)  # such a key says what the lists beside it are


def json_frames(text: str) -> list[tuple[str, pd.DataFrame]]:
    """Each table with the keys that lead to it. A document on each line counts as a list of them."""
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise BudgetError(f"holds more than the limit of {MAX_VALUES:,} values; split it by year")
    try:
        try:
            document = json.loads(text, object_pairs_hook=_unrepeated)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.lineno < 2:
                raise
            document = [
                json.loads(line, object_pairs_hook=_unrepeated) for line in text.splitlines() if line.strip()
            ]
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"is not valid JSON: {str(error)[:200]}") from None
    if not (frames := list(_tables(document, "", 0))):
        raise NoTableError("is JSON with no table in it: no list of records, and no lists of one length")
    return frames


def _too_deep() -> BudgetError:
    return BudgetError(f"is JSON nested deeper than the limit of {MAX_DEPTH} levels")


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError(
            f"an object repeats the key {next(key for key, value in pairs if fields[key] is not value)!r}"
        )
    return fields


def _is_flat(values: Any) -> bool:
    return (
        isinstance(values, list)
        and len(values) > 1
        and not any(isinstance(each, list | dict) for each in values)
    )


def _tables(node: Any, name: str, depth: int) -> Iterator[tuple[str, pd.DataFrame]]:
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, dict):
        if (frame := _side_by_side(node)) is not None:
            yield name, frame
            return
        children = list(node.items())
    elif not isinstance(node, list) or not node:
        return
    elif all(map(_is_flat, node)):
        check_shape(len(node), max(map(len, node)))
        yield name, pd.DataFrame(node, dtype=object)
        return
    elif all(isinstance(each, dict) for each in node) and not any(map(_holds_table, node[0].values())):
        records = [dict(_flattened(each, "", depth)) for each in node]
        check_shape(len(records), len({key for record in records for key in record}))
        yield name, pd.DataFrame(records, dtype=object)
        return
    else:
        children = [(str(_label(each) or place), each) for place, each in enumerate(node, 1)]
    for key, child in children:
        yield from _tables(child, f"{name} {key}".strip(), depth + 1)


def _holds_table(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 10


def _label(node: Any) -> Any:
    return node.get("name") or node.get("label") or node.get("id") if isinstance(node, dict) else None


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_DEPTH:
        raise _too_deep()
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, key + " " if prefix or key != "fields" else "", depth + 1)
        else:
            yield prefix + key, "a list" if isinstance(value, list) else value


def _side_by_side(node: dict[str, Any]) -> pd.DataFrame | None:
    """The table that this object is itself, if it is one."""
    if (
        _is_flat(node.get("columns"))
        and isinstance(rows := node.get("data"), list)
        and all(map(_is_flat, rows))
    ):
        if {len(row) for row in rows} != {len(node["columns"])} or len(node.get("index", rows)) != len(rows):
            raise InputError("is JSON whose data does not match its columns")
        return pd.DataFrame(rows, node.get("index"), node["columns"], dtype=object)
    if len(node) > 1 and all(
        isinstance(each, dict) and _is_flat([0, *each.values()]) for each in node.values()
    ):
        sizes = len(node), len({key for each in node.values() for key in each})
        check_shape(max(sizes), min(sizes))
        frame = pd.DataFrame(node, dtype=object)
        frame = frame.T if frame.shape[1] > frame.shape[0] else frame
        counted = all(key.isdecimal() and len(key) < 9 for key in frame.index)
        return frame.reset_index(drop=True) if counted else frame
    about = " ".join(
        value for key, value in node.items() if isinstance(value, str) and _DESCRIBES.search(key)
    )
    lists = [(key, values) for key, values in node.items() if _is_flat(values)]
    lists[1:] = [(f"{key} {about}".strip(), values) for key, values in lists[1:]]
    for group in (each for each in node.values() if isinstance(each, list) and lists):
        lists += [
            (str(_label(series)), values)
            for series in group
            if _label(series)
            for values in series.values()
            if _is_flat(values)
        ]
    if len(lists) < 2 or max(len(values) for _, values in lists) < 3:
        return None
    if len(lengths := {len(values) for _, values in lists}) > 1:
        lengths_by_key = ", ".join(f"{key[:40]!r} has {len(values):,}" for key, values in lists[:6])
        raise InputError(f"is JSON whose lists differ in length: {lengths_by_key}")
    check_shape(lengths.pop(), len(lists))
    return pd.DataFrame([values for _, values in lists], [key for key, _ in lists], dtype=object).T
