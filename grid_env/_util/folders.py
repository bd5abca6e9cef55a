"""Changing several files of a folder as a whole, or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from grid_env._util.exceptions import InputError
from grid_env._util.files import copy_access, replaceable, writing_to
from grid_env._util.scratch import COMING, COMMITTED, LEAVING, scratch_folder, sweep


class _Move(NamedTuple):
    source: Path
    target: Path


def check_file(out: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an output file that is a folder, a pipe, a device or an input. Without `overwrite` it must be new."""
    sweep(Path(os.path.realpath(out)).parent)  # a killed run may have moved the file aside
    with writing_to(out):
        if not out.exists():
            return
        if out.is_dir():
            raise InputError(f"out: {out} is a folder, where a file is to be written")
        if not out.is_file():
            raise InputError(f"out: {out} is not a regular file, and cannot be written")
        if any(path and path.exists() and out.samefile(path) for path in inputs):
            raise InputError(f"out: {out} is one of the inputs; name another file")
    if not overwrite:
        raise InputError(f"out: {out} already exists; add `overwrite` to replace it")


def check_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse, before any work, the names that `replacing` could not write. Without `overwrite` they must be new."""
    sweep(folder)
    for name in names:
        check_file(folder / name, overwrite=True)
        if (folder / name).exists() and not overwrite:
            raise InputError(
                f"out: {folder} already holds results ({name}); choose another folder or pass `overwrite`"
            )


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yield a staging folder, whose files take the place of all of `names` in `folder` once the block has succeeded.

    A name that was not written is removed as stale, and other files stay. After any failure the folder is as it was.
    The last name marks a complete folder: it goes first and comes last, so even a kill leaves it beside no mixture.
    The next writer to the folder then finishes or undoes the change.
    Links, modes and pipes are treated as by `atomic_path`. A name may lie in a subfolder, as `images/a.png`.
    """
    names = _last_of_each(list(names))
    for name in names:
        with writing_to(folder / name):
            replaceable(folder / name)
    with ExitStack() as cleanup:
        with writing_to(folder):
            _make_folder(folder, cleanup)
            change = _Change(folder, cleanup)
            staging = change.staging
            for name in names:
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                yield staging
            except InputError as error:
                message = str(error).replace(str(staging), str(folder))
                raise type(error)(message) from None
        _prepare(change, folder, names)
        with writing_to(folder):
            change.carry_out()


def _last_of_each(names: list[str]) -> list[str]:
    """Return the names without repeats. A repeated name keeps its last place, so that the marker stays last."""
    backwards = dict.fromkeys(reversed(names))
    return list(reversed(backwards))


def _prepare(change: "_Change", folder: Path, names: list[str]) -> None:
    """Prepare to replace each name that was written to the staging folder, and to remove the others."""
    staging = change.staging
    written = {path for path in staging.rglob("*") if path.is_file()}
    unnamed = written - {staging / name for name in names}
    if unnamed:
        raise ValueError(f"{min(unnamed).name} was written, and is not among the names to replace")
    for name in names:
        with writing_to(folder / name):
            if staging / name in written:
                change.replace(folder / name, staging / name)
            else:
                change.remove(folder / name)


class _Change:
    """The renames that change a folder. All that can run out of space is done before the first of them."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder = Path(os.path.realpath(folder))
        self._cleanup = cleanup
        self._scratches = {self._folder: cleanup.enter_context(scratch_folder(self._folder))}
        self._leaving: list[_Move] = []
        self._coming: list[_Move] = []
        self.staging = self._scratches[self._folder] / "staging"
        self.staging.mkdir()

    def replace(self, path: Path, staged: Path) -> None:
        """Prepare for a staged file to take the place of `path`, or of the file that it links to."""
        target = Path(os.path.realpath(path))
        old = replaceable(target)
        _make_folder(target.parent, self._cleanup)
        waiting = self._place_in_scratch(target, COMING)
        if old:
            waiting.touch(0o600)
            staged.chmod(0o600)  # private until it has the old file's mode
        shutil.move(staged, waiting)
        if old:
            copy_access(old, waiting)
        self._coming.append(_Move(waiting, target))
        self.remove(target)

    def remove(self, path: Path) -> None:
        """Prepare for `path` to go, if it is there. Of a link, only the link goes."""
        if os.path.lexists(path):
            path = Path(os.path.realpath(path.parent), path.name)
            self._leaving.append(_Move(path, self._place_in_scratch(path, LEAVING)))

    def carry_out(self) -> None:
        """Move the old files aside, mark the change as committed, and move the new files in."""
        marks = []
        for scratch in self._scratches.values():
            undecided = scratch / "undecided"
            undecided.touch()
            marks.append(_Move(undecided, scratch / COMMITTED))
        _move_all([*reversed(self._leaving), *marks, *self._coming])

    def _place_in_scratch(self, path: Path, role: str) -> Path:
        """Return a place from which `path` is one rename away. A link or a mount may lead to another disk."""
        on_same_disk = path.parent.stat().st_dev == self._folder.stat().st_dev
        home = self._folder if on_same_disk and path.is_relative_to(self._folder) else path.parent
        if home not in self._scratches:
            self._scratches[home] = self._cleanup.enter_context(scratch_folder(home))
        place = self._scratches[home] / role / path.relative_to(home)
        place.parent.mkdir(parents=True, exist_ok=True)
        return place


def _make_folder(folder: Path, cleanup: ExitStack) -> None:
    """Make a folder and its parents. `cleanup` removes those of them that are new, if they stay empty."""
    for level in (*reversed(folder.parents), folder):
        if not level.exists():
            level.mkdir(exist_ok=True)
            cleanup.callback(_remove_if_empty, level)


def _move_all(moves: list[_Move]) -> None:
    """Make all the moves, or undo them from the last to the first.

    If one cannot be undone, the earlier ones stay too, so that the marker never returns to a mixture of files.
    """
    begun = []
    try:
        for move in moves:
            begun.append(move)
            move.source.replace(move.target)
    except BaseException:
        for move in reversed(begun):
            was_made = os.path.lexists(move.target) and not os.path.lexists(move.source)
            if was_made:
                move.target.replace(move.source)
        raise


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
