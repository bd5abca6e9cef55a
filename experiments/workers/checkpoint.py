"""A results folder while its run is under way. It holds the record of each finished work item until the end."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from experiments.workers.manifest import CodeRecord, Manifest
from experiments.workers.methods import TRAINING, changed_since, redone_note, versions_of
from experiments.workers.provenance import OWN_CODE, RELEASED_CODE, file_digest, is_installed, object_digest
from experiments.workers.run_folders import lock_folder, lock_numbered_folder, remove_if_bare
from grid_env import InputError, Model
from grid_env._util.folders import check_free, replacing
from grid_env._util.scratch import discard_folder
from grid_env._util.sealed import PROGRESS_FORMAT, read_record, write_record

_PROGRESS_FOLDER = ".gridbalance-progress"
_METHOD_VERSIONS = "method versions"  # the entry of a saved record that holds them, as JSON
_DATA_SETTINGS = {"`history`", "the history", "`period`"}  # digests of measured data as it was read
_SAVED_WORK = ("[!.]*.npz", "*.training-*/[!.]*.npz", "*.training-*/[!.]*.zip")


class Checkpoint:
    """The records of finished work items, by name. Each is a file of its own that appears whole or not at all."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.folder = out / _PROGRESS_FOLDER
        self.keep = False  # even after success: an agent has failed, and its days may yet be resumed
        self.damaged = False  # whether saved work had to go, since it is unknown what it was for
        self.notes: list[str] = []  # on saved work that is done again, because its method has changed
        self._code = CodeRecord.current()
        self._results: Sequence[str] = ()
        self._overwrite = False

    def begin(self, settings: dict[str, Any], results: Sequence[str], overwrite: bool) -> None:
        """Go on with an unfinished run of the same settings and code, or start afresh where that loses nothing."""
        self._results = results
        self._overwrite = overwrite
        unfinished = Manifest.read(self.folder)
        changed = unfinished.changes(settings) if unfinished else []
        if unfinished and not changed:
            self._resume(unfinished)
        else:
            if unfinished and not overwrite and not self.is_empty():
                raise self._refusal(changed, unfinished.code)
            self._check_results()
            self.damaged = unfinished is None and not self.is_empty()
            self.clear()
        Manifest(settings, self._code).write(self.folder)

    def saved_settings(self) -> dict[str, Any] | None:
        """Return the settings of the unfinished run here, or None if there is none."""
        unfinished = Manifest.read(self.folder)
        return unfinished.settings if unfinished else None

    def load(self, name: str, methods: Iterable[str] = ()) -> dict[str, NDArray[Any]] | None:
        """Return a saved record, or None if it is absent, damaged, or made by another version of one of `methods`."""
        record = self._read(name)
        if record is None:
            return None
        saved_versions = json.loads(str(record.pop(_METHOD_VERSIONS, "{}")))
        changed = changed_since(saved_versions, methods)
        for method in changed:
            self._note_redone(method)
        return None if changed else record

    def save(self, name: str, record: dict[str, Any], methods: Iterable[str] = ()) -> None:
        """Write a work item's record, with the versions of the methods that made it."""
        versions = json.dumps(versions_of(methods))
        write_record(self.path(name), record | {_METHOD_VERSIONS: versions})

    def path(self, name: str, suffix: str = ".npz") -> Path:
        """Return the file of a work item, whatever characters its name holds."""
        digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
        return self.folder / (digest[:24] + suffix)

    def training_folder(self, name: str, methods: Iterable[str]) -> Path:
        """Return where a training keeps its checkpoints. Those of another version of its methods are removed."""
        revised = {method: number for method, number in versions_of(methods).items() if number > 1}
        tag = hashlib.sha256(json.dumps(revised).encode()).hexdigest()[:8]
        folder = self.path(name, f".training-{tag}")
        for other in set(self.folder.glob(f"{folder.stem}.training-*")) - {folder}:
            self._note_redone(TRAINING)
            discard_folder(other)
        for file in self.folder.glob("*.checkpoint.npz"):  # where version 1 of the training kept them
            self._note_redone(TRAINING)
            file.unlink(missing_ok=True)
        return folder.absolute()

    def is_empty(self) -> bool:
        """Return whether no record and no part of a training has been saved, so that nothing would be lost."""
        return not any(any(self.folder.glob(pattern)) for pattern in _SAVED_WORK)

    def clear(self) -> None:
        """Remove the saved progress, and leave any results."""
        discard_folder(self.folder)

    def note_code(self, files: dict[str, str]) -> None:
        """Remember the files, with their digests, that a worker loaded for a user's agent, as far as they are here."""
        new = [path for path in files if path not in self._code.files and Path(path).exists()]
        edited = [path for path in new if self._may_have_been_edited(path)]
        if edited:
            self._code.files[edited[0]] = "edited"  # no digest equals this, so a repeated run is refused too
            self._code.write(self.folder)
            raise self._refusal(edited, self._code)
        if new:
            self._code.files |= {path: files[path] for path in new}
            self._code.write(self.folder)

    @contextmanager
    def publishing(self, stale: Iterable[str] = ()) -> Iterator[Path]:
        """Yield a staging folder for the results, which replace those in `out` and an earlier run's `stale` files."""
        self._check_results()  # a file may have appeared during the run
        replaced = [*stale, *self._results] if self._overwrite else list(self._results)
        with replacing(self.out, replaced) as staging:
            yield staging
            self._note_written(staging, self._results)
            self._code.write(self.folder)

    def _read(self, name: str) -> dict[str, NDArray[Any]] | None:
        return read_record(self.path(name))

    def _resume(self, unfinished: Manifest) -> None:
        self._code = replace(unfinished.code, gridbalance=OWN_CODE)
        if unfinished.settings["format_version"] < PROGRESS_FORMAT:
            # Such a run noted none of its results. It wrote a policy at once, and the rest beside unfinished days.
            wrote_all = (self.out / "unfinished.csv").exists()
            self._note_written(self.out, self._results if wrote_all else ["policy.zip"])
        self._check_results()

    def _refusal(self, changed: list[str], saved_code: CodeRecord) -> InputError:
        if saved_code.gridbalance in RELEASED_CODE and _DATA_SETTINGS.issuperset(changed):
            return InputError(
                f"out: {self.out} holds an unfinished run of an earlier release on other measured days. Either "
                "the history or the period has changed, or this release reads the same files differently; "
                "choose another folder, or pass `overwrite` to start again"
            )
        return InputError(
            f"out: {self.out} holds an unfinished run with other settings ({', '.join(changed[:4])} changed); "
            "resume it with its command and its files unchanged, choose another folder, or pass `overwrite` to start "
            "again"
        )

    def _may_have_been_edited(self, path: str) -> bool:
        """Return whether a user's file is newer than a run that began without noting its files."""
        since = self._code.unrecorded_since
        return since is not None and not is_installed(path) and Path(path).stat().st_mtime > since

    def _note_redone(self, method: str) -> None:
        note = redone_note(method)
        if note not in self.notes:
            self.notes.append(note)

    def _check_results(self) -> None:
        """Refuse to replace anything but what this run wrote itself, unless it may overwrite."""
        foreign = [name for name in reversed(self._results) if self._is_foreign(name)]
        check_free(self.out, foreign, self._overwrite)

    def _is_foreign(self, name: str) -> bool:
        path = self.out / name
        if path.is_file():
            return file_digest(path) not in self._code.written.get(name, ())
        return path.exists()

    def _note_written(self, folder: Path, names: Iterable[str]) -> None:
        """Remember these results as this run's, which it may replace when it is resumed."""
        for name in names:
            if (folder / name).is_file():
                self._code.written.setdefault(name, []).append(file_digest(folder / name))


@contextmanager
def open_checkpoint(
    out: Path | None, command: str, settings: dict[str, Any], results: Sequence[str], overwrite: bool
) -> Iterator[Checkpoint]:
    """Hold a folder for one run that writes the files `results`, of which the last marks the run as finished.

    Without `out` the folder is runs/COMMAND-N: an unfinished one with these settings, or else a new one. Success
    removes the saved progress.
    """
    settings = {"the command": command, "the release": version("gridbalance")} | settings
    settings = json.loads(json.dumps(settings))  # as they will be read back

    def can_resume(folder: Path) -> bool:
        unfinished = Manifest.read(folder / _PROGRESS_FOLDER)
        return unfinished is not None and not unfinished.changes(settings)

    with ExitStack() as stack:
        is_our_folder = out is None or not out.exists()
        folder = lock_numbered_folder(stack, command, can_resume) if out is None else lock_folder(stack, out)
        checkpoint = Checkpoint(folder)
        if is_our_folder:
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
    """Return a digest of the scenario with its profile, its chains and any code of a user's, but not its levels."""
    scenario = model.scenario
    text = scenario.model_dump_json(exclude={"levels": True} | scenario.later_fields())
    if users_code := scenario.own_code():
        text += object_digest(users_code)
    return hashlib.sha256(text.encode()).hexdigest()


def _remove_if_unused(checkpoint: Checkpoint) -> None:
    """Remove a folder that this run made, if the run has saved nothing in it."""
    if checkpoint.is_empty():
        checkpoint.clear()
    remove_if_bare(checkpoint.out)
