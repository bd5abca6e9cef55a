"""Compiled kernels on disk. Whatever is stale, damaged or cannot be written is compiled again.

Numba's own cache watches only the file that defines a kernel, and trusts what it finds.
"""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*|.*)|import ([\w.]+))", re.MULTILINE)
_seen: dict[str, tuple[Any, dict[str, str]]] = {}


def note_sources(name: str) -> dict[str, str]:
    """Return the digests of a module's file, and of each file of ours that it imports, directly or not.

    A file is read once, while it is being imported, so a later edit cannot lend its digest to the old code.
    """
    module = sys.modules.get(name)
    spec = getattr(module, "__spec__", None)
    if name in _seen and _seen[name][0] is spec:  # a reload brings a new spec
        return _seen[name][1]
    try:
        source = Path(getattr(module, "__file__", None) or "").read_bytes()
    except OSError:
        source = b""
    digests = {name: hashlib.sha256(source).hexdigest()}
    _seen[name] = spec, digests
    for imported in _own_imports(name, source):
        digests |= note_sources(imported)
    return digests


def _own_imports(module: str, source: bytes) -> list[str]:
    """Return the modules of `grid_env`, and of the module's own package, that its source imports."""
    found = []
    for origin, names, whole in _IMPORT.findall(source):
        imported = (origin or whole).decode()
        if imported.partition(".")[0] not in ("grid_env", module.partition(".")[0]):
            continue
        members = [f"{imported}.{name}" for name in re.findall(r"\w+", names.decode(errors="ignore"))]
        submodules = [member for member in members if member in sys.modules]
        found += submodules or [imported]
    return found


class KernelCache(FunctionCache):
    """Numba's cache for one function, valid while every source that went into it is unchanged."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = repr(sorted(note_sources(function.__module__).items()))
        self._cache_file = _SealedFiles(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save compiled code. A full disk costs only the next start's time."""
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _SealedFiles(IndexDataCacheFile):
    """Each entry carries its key and a checksum, since running damaged or mismatched code would crash."""

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (key, self._seal(code), code))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            saved_key, seal, code = super().load(key)
            if (saved_key, seal) == (key, self._seal(code)):
                return pickle.loads(code)
        return None

    def _seal(self, code: bytes) -> str:
        return hashlib.sha256(self._source_stamp.encode() + code).hexdigest()

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}
