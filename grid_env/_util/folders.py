"""Changing several files of a folder as a whole, or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from grid_env._util.exceptions import InputError
from grid_env._util.files import copy_access, replaceable, writing_to
from grid_env._util.scratch import COMING, COMMITTED, LEAVING, scratch_folder, sweep

Move = tuple[Path, Path]


def check_file(out: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse an output file that would replace a folder, a pipe or device, an input, or, unasked, anything else."""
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
    """Refuse, before any work, names that `replacing` could not take or, without `overwrite`, that are taken."""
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
    names = list(dict.fromkeys(reversed(list(names))))[::-1]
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
                raise type(error)(str(error).replace(str(staging), str(folder))) from None
        written = {path for path in staging.rglob("*") if path.is_file()}
        if unnamed := written - {staging / name for name in names}:
            raise ValueError(f"{min(unnamed).name} was written, and is not among the names to replace")
        for name in names:
            with writing_to(folder / name):
                if staging / name in written:
                    change.replace(folder / name, staging / name)
                else:
                    change.remove(folder / name)
        with writing_to(folder):
            change.carry_out()


class _Change:
    """The renames that change a folder. All that can run out of space is done before the first of them."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = Path(os.path.realpath(folder)), cleanup
        self._scratches = {self._folder: cleanup.enter_context(scratch_folder(self._folder))}
        self._leaving: list[Move] = []
        self._coming: list[Move] = []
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
        self._coming.append((waiting, target))
        self.remove(target)

    def remove(self, path: Path) -> None:
        """Prepare for `path` to go, if it is there. Of a link, only the link goes."""
        if os.path.lexists(path):
            path = Path(os.path.realpath(path.parent), path.name)
            self._leaving.append((path, self._place_in_scratch(path, LEAVING)))

    def carry_out(self) -> None:
        """Move the old files aside, mark the change as committed, and move the new files in."""
        marks = []
        for scratch in self._scratches.values():
            (scratch / "undecided").touch()
            marks.append((scratch / "undecided", scratch / COMMITTED))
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
    """The folders that this makes go again if they stay empty."""
    for each in (*reversed(folder.parents), folder):
        if not each.exists():
            each.mkdir(exist_ok=True)
            cleanup.callback(_remove_if_empty, each)


def _move_all(moves: list[Move]) -> None:
    """If a move cannot be undone either, the earlier ones stay too: the marker must not return to a mixture."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source) and os.path.lexists(target):
                target.replace(source)
        raise


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
