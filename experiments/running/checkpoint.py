"""A results folder while its run is under way: locked, and holding each finished task until the end."""

import hashlib
import json
import math
import re
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from experiments.running.provenance import (
    OWN_CODE,
    file_digest,
    is_installed,
    library_versions,
    object_digest,
)
from grid_env import InputError, Model
from grid_env.files import atomic_path, check_format_version, write_text

PROGRESS_FORMAT = 2
RUNS = Path("runs")
_PROGRESS = ".gridbalance-progress"


class Checkpoint:
    """Finished tasks by name. Each is a file of its own that appears whole or not at all."""

    def __init__(self, out: Path) -> None:
        self.out, self.folder = out, out / _PROGRESS
        self._settings, self._code_file = self.folder / "settings.json", self.folder / "code.json"
        self._code: dict[str, Any] = {"gridbalance": OWN_CODE, "libraries": library_versions(), "files": {}}
        self.keep = False  # even after success: an agent has failed, and its days may yet be resumed

    def load(self, name: str) -> dict[str, NDArray[Any]] | None:
        """None where the task is still to do. A file that a power cut has damaged counts as that."""
        return read_record(self.path(name))

    def save(self, name: str, record: dict[str, Any]) -> None:
        """Write a finished task's arrays, whole or not at all."""
        with atomic_path(self.path(name)) as scratch:
            np.savez(scratch, **record)

    def path(self, name: str, suffix: str = ".npz") -> Path:
        """The file of a task, whatever characters its name holds."""
        return self.folder / (hashlib.sha256(name.encode(errors="replace")).hexdigest()[:24] + suffix)

    def is_empty(self) -> bool:
        """Whether no task has been saved, so that nothing would be lost."""
        return not any(self.folder.glob("[!.]*.npz"))

    def clear(self) -> None:
        """Remove the saved progress, and leave any results."""
        self._settings.unlink(missing_ok=True)  # first, so that a folder half removed is never resumed
        shutil.rmtree(self.folder, ignore_errors=True)

    def saved_settings(self) -> dict[str, Any] | None:
        """Those of the unfinished run here, in today's format, or None."""
        return _read(self._settings)

    def changes(self, settings: dict[str, Any]) -> list[str] | None:
        """What differs from the unfinished run here, in its settings or its code. None if there is no such run."""
        if (saved := self.saved_settings()) is None:
            return None
        changed = [key for key in {**settings, **saved} if saved.get(key) != settings.get(key)]
        if not self._code_file.exists():  # the first release wrote none; tests hold its days to today's
            return changed
        code = _read(self._code_file) or {}
        if code.get("gridbalance") != OWN_CODE:
            return [*changed, "gridbalance's code"]
        changed += [
            name for name, now in library_versions().items() if code["libraries"].get(name, now) != now
        ]
        return changed + [path for path, digest in code["files"].items() if file_digest(path) != digest]

    def note_code(self, files: dict[str, str]) -> None:
        """Remember the files, with their digests, that a worker loaded for a user's agent, as far as they are here."""
        new = {
            path: digest
            for path, digest in files.items()
            if path not in self._code["files"] and Path(path).exists()
        }
        since = self._code.get("unrecorded_since", math.inf)
        if edited := [path for path in new if not is_installed(path) and Path(path).stat().st_mtime > since]:
            self._code["files"][edited[0]] = "edited"
            self._write_code()
            raise self._refusal(edited)
        if new:
            self._code["files"] |= new
            self._write_code()

    def _write_code(self) -> None:
        write_text(self._code_file, json.dumps({"format_version": PROGRESS_FORMAT, **self._code}, indent=1))

    def _refusal(self, changed: list[str]) -> InputError:
        return InputError(
            f"out: {self.out} holds an unfinished run with other settings ({', '.join(changed[:4])} changed); "
            "repeat its command to resume it, choose another folder, or pass `overwrite` to start again"
        )

    def begin(self, settings: dict[str, Any], results: Sequence[str], overwrite: bool) -> None:
        """Go on with an unfinished run of the same settings and code, or start afresh where that loses nothing."""
        changed = self.changes(settings)
        if changed == []:
            self._code = _read(self._code_file) or self._code | {
                "unrecorded_since": self._settings.stat().st_mtime
            }
            self._write_code()
            return
        if changed and not overwrite and not self.is_empty():
            raise self._refusal(changed)
        for name in results:
            if (self.out / name).is_dir():
                raise InputError(f"out: {self.out / name} is a folder, where a file is to be written")
            if (self.out / name).exists() and not overwrite:
                raise InputError(
                    f"out: {self.out} already holds results ({name}); choose another folder or pass `overwrite`"
                )
        self.clear()
        self._write_code()
        write_text(self._settings, json.dumps({"format_version": PROGRESS_FORMAT, **settings}, indent=1))


def read_record(path: Path) -> dict[str, NDArray[Any]] | None:
    """A saved task, or None where it is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as record:
            return dict(record)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _as_parameter(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}{'=' * bool(flag[2])}{flag[2]}`"


def _read(path: Path) -> dict[str, Any] | None:
    try:
        saved = dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None
    check_format_version(written := saved.pop("format_version", None), path, PROGRESS_FORMAT)
    if written == 1:  # it named the settings as the command line then did
        saved = {
            re.sub(r"^--(\S+) ?(.*)", _as_parameter, key, flags=re.DOTALL): value
            for key, value in saved.items()
        }
    return saved


@contextmanager
def open_checkpoint(
    out: Path | None, command: str, settings: dict[str, Any], results: Sequence[str], overwrite: bool
) -> Iterator[Checkpoint]:
    """Hold a folder for one run, which will write the files `results`. Success removes the saved tasks.

    Without `out` the folder is runs/COMMAND-N: an unfinished one with these settings, or else a new one.
    """
    settings = json.loads(
        json.dumps({"the command": command, "the release": version("gridbalance")} | settings)
    )
    with ExitStack() as stack:
        created = out is None or not out.exists()
        checkpoint = Checkpoint(
            _take_numbered(stack, command, settings) if out is None else _take(stack, out)
        )
        checkpoint.begin(settings, results, overwrite)
        try:
            yield checkpoint
            if not checkpoint.keep:
                checkpoint.clear()
        finally:
            if checkpoint.is_empty():
                checkpoint.clear()
                if created:
                    _remove_if_unused(checkpoint.out)


def model_digest(model: Model) -> str:
    """Of the scenario with its profile and chains, apart from the levels."""
    own = object_digest(parts) if (parts := model.scenario.own_code()) else ""
    text = model.scenario.model_dump_json(exclude={"levels": True} | model.scenario.later_fields())
    return hashlib.sha256((text + own).encode()).hexdigest()


def _take(stack: ExitStack, out: Path) -> Path:
    """Lock the folder. The system frees the lock when its process ends, however that happens."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        stack.enter_context(FileLock(out / ".gridbalance.lock", timeout=0))
    except Timeout:
        raise InputError(
            f"out: another run is writing to {out}; wait for it, or choose another folder"
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"out: {out} is a file, or lies under one, and must be a folder") from None
    except OSError as error:
        raise InputError(f"out: {out} cannot be written: {error.strerror or error}") from None
    return out


def _take_numbered(stack: ExitStack, command: str, settings: dict[str, Any]) -> Path:
    matches = (re.fullmatch(rf"{command}-(\d+)", path.name) for path in RUNS.glob(f"{command}-*"))
    numbers = sorted(int(match[1]) for match in matches if match)
    for number in reversed(numbers):
        with suppress(InputError):
            if Checkpoint(out := RUNS / f"{command}-{number}").changes(settings) == []:
                return _take(stack, out)
    number = max(numbers, default=0)
    while True:
        out = RUNS / f"{command}-{(number := number + 1)}"
        try:
            out.mkdir(parents=True)
        except OSError as error:
            if out.exists():  # another run has just taken this number
                continue
            raise InputError(f"{out}: cannot be made: {error.strerror}; name a folder with `out`") from None
        return _take(stack, out)


def _remove_if_unused(out: Path) -> None:
    with suppress(OSError):
        if {path.name for path in out.iterdir()} <= {".gridbalance.lock"}:
            (out / ".gridbalance.lock").unlink(missing_ok=True)
            out.rmdir()
