"""Hidden folders for work under way, and the clearing up of those whose process was killed.

A process holds a lock for as long as it uses such a folder, and the system frees that lock however the process ends.
So any later writer can tell an abandoned folder from one that a concurrent run is using.
"""

import atexit
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from grid_env._util.exceptions import InputError

# What a scratch folder holds while it replaces files of the folder around it.
COMING = "coming"  # the new files
LEAVING = "leaving"  # the old files, once they have been moved out of the way
COMMITTED = "committed"  # the mark that all the old files have been moved

_PREFIX = ".gridbalance-"
_FOLDER_SUFFIX = ".partial"
_LOCK_SUFFIX = ".lock"
_LOCKING_SECONDS = 60  # a lock without a folder may be about to be taken, unless it is older than this
_CROWDED_ENTRIES = 1000
_swept_once: set[Path] = set()  # the crowded folders
_lasting_folders = ExitStack()


@contextmanager
def scratch_folder(parent: Path, mode: int = 0o777) -> Iterator[Path]:
    """Yield a new hidden folder in `parent`, which goes when the block ends, or else at the next `sweep`."""
    sweep(parent)
    folder = _new_name(parent)
    with ExitStack() as cleanup:
        with suppress(OSError, NotImplementedError):  # a disk without locks is written to, and never swept
            cleanup.enter_context(_locked(folder))
        cleanup.callback(_settle, folder)
        folder.mkdir(mode)
        yield folder


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield a private scratch folder among the system's temporary files."""
    with ExitStack() as cleanup:
        try:
            folder = cleanup.enter_context(scratch_folder(Path(tempfile.gettempdir()), 0o700))
            (folder / "files").mkdir()
        except OSError as error:
            raise InputError(f"a temporary folder cannot be written: {error.strerror or error}") from None
        yield folder / "files"


def lasting_folder() -> Path:
    """Return a temporary folder that stays until this process ends."""
    return _lasting_folders.enter_context(temporary_folder())


@atexit.register
def remove_lasting_folders() -> None:
    """Remove the folders of `lasting_folder`. A process that ends by `os._exit` must call this itself."""
    _lasting_folders.close()


def sweep_temporary_folders() -> None:
    """Clear up the temporary folders of processes that have ended."""
    with suppress(OSError):  # a full disk offers no place for temporary files
        sweep(Path(tempfile.gettempdir()))


def discard_folder(folder: Path) -> None:
    """Remove a folder at one stroke: a kill leaves either all of it, or something that `sweep` takes away."""
    with suppress(OSError):
        folder = folder.rename(_new_name(folder.parent))
    shutil.rmtree(folder, ignore_errors=True)


def sweep(parent: Path) -> None:
    """Clear up this user's abandoned scratch folders in `parent`. A crowded folder is swept once in a process."""
    if parent in _swept_once:
        return
    try:
        names = os.listdir(parent)  # noqa: PTH208 (a path for each entry takes many times as long)
    except OSError:
        return
    if len(names) > _CROWDED_ENTRIES and str(parent) != tempfile.tempdir:
        _swept_once.add(parent)
    scratches = {
        (parent / name).with_suffix(_FOLDER_SUFFIX)
        for name in names
        if name.startswith(_PREFIX) and name.endswith((_FOLDER_SUFFIX, _LOCK_SUFFIX))
    }
    for folder in scratches:
        with suppress(OSError, NotImplementedError):  # a lock that is held raises a kind of OSError
            if _may_be_abandoned(folder):
                with _locked(folder):
                    _settle(folder)


def _new_name(parent: Path) -> Path:
    return parent / f"{_PREFIX}{uuid.uuid4().hex[:12]}{_FOLDER_SUFFIX}"


def _may_be_abandoned(folder: Path) -> bool:
    """Return whether a scratch folder, or the lock that is left of one, is ours to clear up if nobody holds it."""
    if not os.path.lexists(folder):
        lock_age_seconds = time.time() - folder.with_suffix(_LOCK_SUFFIX).lstat().st_mtime
        return lock_age_seconds > _LOCKING_SECONDS
    is_this_users = not hasattr(os, "geteuid") or folder.lstat().st_uid == os.geteuid()
    return is_this_users and not folder.is_symlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a scratch folder's lock, or raise an OSError at once if another writer holds it."""
    from filelock import FileLock  # here, so that only a process that writes loads it

    file = folder.with_suffix(_LOCK_SUFFIX)
    lock = FileLock(file, timeout=0, thread_local=False)
    lock.acquire()
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            file.unlink()


def _settle(folder: Path) -> None:
    """Finish a replacement that was committed, or else undo it, and then remove the scratch folder.

    If a file cannot be moved, the folder stays.
    """
    committed = (folder / COMMITTED).exists()
    kept = folder / (COMING if committed else LEAVING)
    with suppress(OSError):
        if kept.is_dir() and not kept.is_symlink():
            _move_to_free_names(kept, folder.parent)
        # Before the mark goes, or a kill in between would have the old files taken for ones to put back.
        shutil.rmtree(folder / LEAVING, ignore_errors=True)
        shutil.rmtree(folder, ignore_errors=True)


def _move_to_free_names(source: Path, target: Path) -> None:
    """Move the files below `source` to the same places below `target`, without overwriting anything."""
    for file in sorted(source.rglob("*")):
        place = target / file.relative_to(source)
        if not file.is_dir() and not os.path.lexists(place):
            place.parent.mkdir(parents=True, exist_ok=True)
            file.rename(place)
