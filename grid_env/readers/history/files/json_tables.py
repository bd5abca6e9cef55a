"""The tables in a JSON document: lists of records or of rows, lists side by side, and what pandas writes."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from grid_env._util.exceptions import BudgetError, InputError
from grid_env.readers.history.files.sheets import NoTableError, check_shape

MAX_VALUES = 10_000_000
MAX_DEPTH = 20
_DESCRIBING_KEY = re.compile(r"type|unit|variable|technology|source$", re.I)
_LONGEST_FIELD = 10  # a longer list within a record is a table of its own


def json_frames(text: str) -> list[tuple[str, pd.DataFrame]]:
    """Return each table in a JSON text, named by the keys that lead to it."""
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise BudgetError(f"holds more than the limit of {MAX_VALUES:,} values; split it by year")
    try:
        document = _parse(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"is not valid JSON: {str(error)[:200]}") from None
    frames = list(_tables(document, "", depth=0))
    if not frames:
        raise NoTableError("is JSON with no table in it: no list of records, and no lists of one length")
    return frames


def _parse(text: str) -> Any:
    """Return a JSON document. A document on each line counts as a list of them."""
    load = partial(json.loads, object_pairs_hook=_without_repeated_keys)
    try:
        return load(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or error.lineno < 2:
            raise
    return [load(line) for line in text.splitlines() if line.strip()]


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        keys = pd.Index([key for key, _ in pairs])
        raise ValueError(f"an object repeats the key {keys[keys.duplicated(keep='last')][0]!r}")
    return fields


def _too_deep() -> BudgetError:
    return BudgetError(f"is JSON nested deeper than the limit of {MAX_DEPTH} levels")


def _tables(node: Any, name: str, depth: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the node if it is a table, and otherwise the tables within it."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, dict):
        frame = _object_as_table(node)
        children = list(node.items())
    elif isinstance(node, list) and node:
        frame = _list_as_table(node, depth)
        children = [(str(_label(child) or place), child) for place, child in enumerate(node, 1)]
    else:
        return
    if frame is not None:
        yield name, frame
        return
    for key, child in children:
        yield from _tables(child, f"{name} {key}".strip(), depth + 1)


def _list_as_table(items: list[Any], depth: int) -> pd.DataFrame | None:
    """Return a list of rows or of records as a table, and None for any other list."""
    if all(map(_is_flat_list, items)):
        check_shape(len(items), max(map(len, items)))
        return pd.DataFrame(items, dtype=object)
    if not all(isinstance(item, dict) for item in items):
        return None
    if any(isinstance(value, list) and len(value) > _LONGEST_FIELD for value in items[0].values()):
        return None
    records = [dict(_flattened(item, "", depth)) for item in items]
    check_shape(len(records), len(set().union(*records)))
    return pd.DataFrame(records, dtype=object)


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield a record's fields. Those of an inner object have its key before their own."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    for key, value in record.items():
        if isinstance(value, dict):
            is_wrapper = key == "fields" and not prefix
            yield from _flattened(value, "" if is_wrapper else f"{key} ", depth + 1)
        elif isinstance(value, list):
            yield prefix + key, "a list"
        else:
            yield prefix + key, value


def _object_as_table(node: dict[str, Any]) -> pd.DataFrame | None:
    """Return the table that an object is itself, if it is one."""
    rows = node.get("data")
    if _is_flat_list(node.get("columns")) and isinstance(rows, list) and all(map(_is_flat_list, rows)):
        return _from_columns_and_data(node)
    if len(node) > 1 and all(map(_is_flat_object, node.values())):
        return _from_objects(node)
    return _from_lists(_named_lists(node))


def _from_columns_and_data(node: dict[str, Any]) -> pd.DataFrame:
    """Return the table that pandas writes with `orient="split"`."""
    rows = node["data"]
    widths = {len(row) for row in rows}
    if widths != {len(node["columns"])} or len(node.get("index", rows)) != len(rows):
        raise InputError("is JSON whose data does not match its columns")
    return pd.DataFrame(rows, node.get("index"), node["columns"], dtype=object)


def _from_objects(node: dict[str, Any]) -> pd.DataFrame:
    """Return the table that has an object for each column, or for each row. Its longer side is that of the rows."""
    sides = len(node), len(set().union(*node.values()))
    check_shape(max(sides), min(sides))
    frame = pd.DataFrame(node, dtype=object)
    if len(frame.columns) > len(frame):
        frame = frame.T
    keys_count_rows = all(key.isdecimal() and len(key) < 9 for key in frame.index)
    return frame.reset_index(drop=True) if keys_count_rows else frame


def _named_lists(node: dict[str, Any]) -> list[tuple[str, list[Any]]]:
    """Return the lists that stand side by side in an object, each with the name that it has as a column."""
    lists = [(key, values) for key, values in node.items() if _is_flat_list(values)]
    if not lists:
        return []
    # The first list holds the times. A key such as "unit" says what the others hold.
    descriptions = [
        text for key, text in node.items() if isinstance(text, str) and _DESCRIBING_KEY.search(key)
    ]
    description = " ".join(descriptions)
    named = lists[:1] + [(f"{key} {description}".strip(), values) for key, values in lists[1:]]
    for group in node.values():
        if not isinstance(group, list):
            continue
        for series in filter(_label, group):
            named += [(str(_label(series)), values) for values in series.values() if _is_flat_list(values)]
    return named


def _from_lists(lists: list[tuple[str, list[Any]]]) -> pd.DataFrame | None:
    lengths = {len(values) for _, values in lists}
    if len(lists) < 2 or max(lengths) < 3:
        return None
    if len(lengths) > 1:
        lengths_by_key = ", ".join(f"{key[:40]!r} has {len(values):,}" for key, values in lists[:6])
        raise InputError(f"is JSON whose lists differ in length: {lengths_by_key}")
    check_shape(lengths.pop(), len(lists))
    keys, columns = zip(*lists, strict=True)
    return pd.DataFrame(list(columns), list(keys), dtype=object).T


def _label(node: Any) -> Any:
    """Return what an object calls itself, or None."""
    if not isinstance(node, dict):
        return None
    return node.get("name") or node.get("label") or node.get("id")


def _is_flat_list(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and _are_scalars(node)


def _is_flat_object(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 0 and _are_scalars(node.values())


def _are_scalars(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)
