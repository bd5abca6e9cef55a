"""A results folder while its run is under way: locked, and holding each finished task until the end."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from numpy.typing import NDArray

from experiments.workers.methods import TRAINING, changed_since, redone_note, versions_of
from experiments.workers.provenance import (
    OWN_CODE,
    RELEASED_CODE,
    file_digest,
    is_installed,
    library_versions,
    object_digest,
)
from experiments.workers.sealed import PROGRESS_FORMAT, read_fields, write_fields
from grid_env import InputError, Model
from grid_env._util.folders import check_free, replacing
from grid_env._util.scratch import discard_folder, sweep
from grid_env._util.sealed import read_record, write_record

RUNS = Path("runs")
_PROGRESS = ".gridbalance-progress"
_VERSIONS = "method versions"  # the entry of a saved record that holds them, as JSON
_DATA_SETTINGS = {"`history`", "the history", "`period`"}  # digests of measured data as it was read


class Checkpoint:
    """Finished tasks by name. Each is a file of its own that appears whole or not at all."""

    def __init__(self, out: Path) -> None:
        self.out, self.folder = out, out / _PROGRESS
        self._settings, self._code_file = self.folder / "settings.json", self.folder / "code.json"
        self._code: dict[str, Any] = {"gridbalance": OWN_CODE, "libraries": library_versions(), "files": {}}
        self._results: Sequence[str] = ()
        self._overwrite = False
        self.keep = False  # even after success: an agent has failed, and its days may yet be resumed
        self.damaged = False  # whether saved tasks had to go, since it is unknown what they were for
        self.notes: list[str] = []  # on saved work that is done again, because its method has changed

    def load(self, name: str, methods: Iterable[str] = ()) -> dict[str, NDArray[Any]] | None:
        """Return a saved task, or None if it is absent, damaged, or made by another version of one of `methods`."""
        record = self._read(name)
        if record is None:
            return None
        saved_versions = json.loads(str(record.pop(_VERSIONS, "{}")))
        changed = changed_since(saved_versions, methods)
        self._note_redone(changed)
        return None if changed else record

    def _read(self, name: str) -> dict[str, NDArray[Any]] | None:
        return read_record(self.path(name))

    def _note_redone(self, methods: Iterable[str]) -> None:
        for note in map(redone_note, methods):
            if note not in self.notes:
                self.notes.append(note)

    def save(self, name: str, record: dict[str, Any], methods: Iterable[str] = ()) -> None:
        """Write a finished task's arrays, whole or not at all, with the versions of the methods that made them."""
        versions = json.dumps(versions_of(methods))
        write_record(self.path(name), record | {_VERSIONS: versions})

    def training_folder(self, name: str, methods: Iterable[str]) -> Path:
        """Return where a training keeps its checkpoints. Those of another version of its methods are removed."""
        later = {method: number for method, number in versions_of(methods).items() if number > 1}
        tag = hashlib.sha256(json.dumps(later).encode()).hexdigest()[:8]
        folder = self.path(name, f".training-{tag}")
        for other in set(self.folder.glob(f"{folder.stem}.training-*")) - {folder}:
            self._note_redone([TRAINING])
            discard_folder(other)
        for file in self.folder.glob("*.checkpoint.npz"):  # where the first three releases kept them
            self._note_redone([TRAINING])
            file.unlink(missing_ok=True)
        return folder.absolute()

    def path(self, name: str, suffix: str = ".npz") -> Path:
        """The file of a task, whatever characters its name holds."""
        return self.folder / (hashlib.sha256(name.encode(errors="replace")).hexdigest()[:24] + suffix)

    def is_empty(self) -> bool:
        """Whether no task and no part of a training has been saved, so that nothing would be lost."""
        patterns = "[!.]*.npz", "*.training-*/[!.]*.npz", "*.training-*/[!.]*.zip"
        return not any(any(self.folder.glob(pattern)) for pattern in patterns)

    def clear(self) -> None:
        """Remove the saved progress, and leave any results."""
        discard_folder(self.folder)

    def _saved(self) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """The settings and the code of the unfinished run here. None if there is none, or either is damaged."""
        settings, code = read_fields(self._settings), read_fields(self._code_file)
        if settings is None:
            return None
        if settings["format_version"] == 1:  # it named the settings as the command line then did
            settings = {
                re.sub(r"^--(\S+) ?(.*)", _as_parameter, key, flags=re.DOTALL): value
                for key, value in settings.items()
            }
            if not self._code_file.exists():  # the first release wrote none; tests hold its days to today's
                code = self._code | {"unrecorded_since": self._settings.stat().st_mtime}
        if code is None or not {"gridbalance", "libraries", "files"} <= code.keys():
            return None
        return settings, {key: value for key, value in code.items() if key != "format_version"}

    def saved_settings(self) -> dict[str, Any] | None:
        """Those of the unfinished run here, or None."""
        return (self._saved() or [None])[0]

    def changes(self, settings: dict[str, Any]) -> list[str] | None:
        """What differs from the unfinished run here, in its settings or its code. None if there is no such run."""
        if (found := self._saved()) is None:
            return None
        saved, code = found
        changed = [
            key
            for key in {**settings, **saved}
            if saved.get(key) != settings.get(key) and key not in ("format_version", "the release")
        ]
        if code["gridbalance"] not in (OWN_CODE, *RELEASED_CODE):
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
        write_fields(self._code_file, self._code)

    def _refusal(self, changed: list[str]) -> InputError:
        return InputError(
            f"out: {self.out} holds an unfinished run with other settings ({', '.join(changed[:4])} changed); "
            "repeat its command to resume it, choose another folder, or pass `overwrite` to start again"
        )

    def begin(self, settings: dict[str, Any], results: Sequence[str], overwrite: bool) -> None:
        """Go on with an unfinished run of the same settings and code, or start afresh where that loses nothing."""
        self._results, self._overwrite = results, overwrite
        changed, saved = self.changes(settings), self._saved()
        if saved and changed and not overwrite and not self.is_empty():
            if saved[1]["gridbalance"] in RELEASED_CODE and _DATA_SETTINGS.issuperset(changed):
                raise InputError(
                    f"out: {self.out} holds an unfinished run of an earlier release on other measured days. Either "
                    "the history or the period has changed, or this release reads the same files differently; "
                    "choose another folder, or pass `overwrite` to start again"
                )
            raise self._refusal(changed)
        if saved and not changed:
            self._code = saved[1] | {"gridbalance": OWN_CODE}
            if saved[0]["format_version"] < PROGRESS_FORMAT:
                self._note_written(self.out, self._written_by_older_run())
        self._check_results()
        if changed != []:
            self.damaged = changed is None and not self.is_empty()
            self.clear()
        self._write_code()
        write_fields(self._settings, settings)

    @contextmanager
    def publishing(self, stale: Iterable[str] = ()) -> Iterator[Path]:
        """Yield a staging folder for the results, which replace those in `out` and an earlier run's `stale` files."""
        self._check_results()  # a file may have appeared during the run
        with replacing(self.out, [*(stale if self._overwrite else ()), *self._results]) as staging:
            yield staging
            self._note_written(staging, self._results)
            self._write_code()

    def foreign_results(self) -> list[str]:
        """Those of the results' names that are taken by anything but a file as this run wrote it."""
        own = self._code.get("written", {})
        taken = (name for name in self._results if (self.out / name).exists())
        return [
            name
            for name in taken
            if not ((self.out / name).is_file() and file_digest(self.out / name) in own.get(name, ()))
        ]

    def _check_results(self) -> None:
        check_free(self.out, self.foreign_results()[::-1], self._overwrite)

    def _note_written(self, folder: Path, names: Iterable[str]) -> None:
        """A run that is resumed may replace what it wrote itself."""
        for name in names:
            if (folder / name).is_file():
                self._code.setdefault("written", {}).setdefault(name, []).append(file_digest(folder / name))

    def _written_by_older_run(self) -> Sequence[str]:
        """Earlier releases noted no files. They wrote a policy at once, and results beside unfinished days."""
        return self._results if (self.out / "unfinished.csv").exists() else ["policy.zip"]


def _as_parameter(flag: re.Match[str]) -> str:
    return f"`{flag[1].replace('-', '_')}{'=' * bool(flag[2])}{flag[2]}`"


@contextmanager
def open_checkpoint(
    out: Path | None, command: str, settings: dict[str, Any], results: Sequence[str], overwrite: bool
) -> Iterator[Checkpoint]:
    """Hold a folder for one run that writes the files `results`, the marker last. Success removes the saved tasks.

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
        if created:
            stack.callback(_remove_if_unused, checkpoint)
        checkpoint.begin(settings, results, overwrite)
        try:
            yield checkpoint
            if not checkpoint.keep:
                checkpoint.clear()
        finally:
            if checkpoint.is_empty():
                checkpoint.clear()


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
    sweep(out)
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


def _remove_if_unused(checkpoint: Checkpoint) -> None:
    """Remove a folder that this run made, if the run has saved nothing in it."""
    out = checkpoint.out
    if checkpoint.is_empty():
        checkpoint.clear()
    with suppress(OSError):
        if {path.name for path in out.iterdir()} <= {".gridbalance.lock"}:
            (out / ".gridbalance.lock").unlink(missing_ok=True)
            out.rmdir()
