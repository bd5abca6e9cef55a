"""What Minari asks of a data set's place and file: an id that is its path, and a disk with room."""

import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from grid_env import InputError
from grid_env._util.files import writing_to

_ARRAY_SLACK_BYTES = 16_384  # for the header and the index of chunks that HDF5 gives to each array
_EPISODE_SLACK_BYTES = 262_144  # for the growth of the file's own indexes


def store_folder() -> Path:
    """Return the folder in which Minari looks for data sets. Minari's own function would create it."""
    return Path(os.environ.get("MINARI_DATASETS_PATH", Path("~/.minari/datasets").expanduser()))


def place_in_store(out: Path) -> Path | None:
    """Return a folder's path below Minari's store, or None if Minari does not look there."""
    for absolute in (os.path.abspath, os.path.realpath):
        folder = Path(absolute(out))
        store = Path(absolute(store_folder()))
        if folder.is_relative_to(store):
            place = folder.relative_to(store)
            is_hidden = any(part.startswith(".") for part in place.parts)
            return None if is_hidden else place
    return None


def dataset_id(out: Path) -> str:
    """Return the id of a data set in this folder. A place that would spoil Minari's list of data sets is refused."""
    name = re.sub(r"[^-\w]", "_", out.resolve().name) or "days"
    if not re.fullmatch(r".+-v\d+", name):
        name += "-v0"
    place = place_in_store(out)
    if place is None:
        return name
    if fault := _fault_of(place):
        raise InputError(
            f"out: {out} lies in Minari's store, where {fault}; choose a folder such as {_free_folder(name)}"
        )
    return place.as_posix()


def _fault_of(place: Path) -> str | None:
    """Return why no data set can lie at this path below the store, or None if one can."""
    from minari.dataset.minari_dataset import parse_dataset_id

    store = store_folder()
    try:
        parse_dataset_id(place.as_posix())
    except (ValueError, TypeError):  # the latter for an id without a version
        return (
            "a data set's path must be NAME-vNUMBER or NAMESPACE/NAME-vNUMBER, in letters, digits, - and _, "
            "with a namespace of at least two characters"
        )
    if "data" in place.parts or any((store / above / "data").exists() for above in place.parents):
        return "a folder that holds one named data counts as a data set, and none can lie within another"
    if any((store / place).glob("[!.]*/**/data/metadata.json")):
        return "a data set would hide those that lie below it"
    return None


def _free_folder(name: str) -> Path:
    """Return the store's folder for this name, or for its first later version that is not taken."""
    stem, _, version = name.rpartition("-v")
    number = int(version)
    while (store_folder() / f"{stem}-v{number}").exists():
        number += 1
    return store_folder() / f"{stem}-v{number}"


def register_namespace(out: Path) -> None:
    """Make the namespace of a data set in Minari's store known to Minari, as its own data sets do."""
    from minari.namespace import create_namespace, list_local_namespaces

    place = place_in_store(out)
    if place is None or len(place.parts) == 1:
        return
    with writing_to(out.parent):
        if place.parent.as_posix() not in list_local_namespaces():
            create_namespace(place.parent.as_posix())


def add_episode(storage: Any, episode: Any) -> None:
    """Add an episode to a `MinariStorage`, or raise `OSError` if the disk has no room for it.

    HDF5 crashes the interpreter when a write fails. So plain writes first lengthen its file by more than the episode
    needs. HDF5 writes into that room, and cuts off the rest when it closes the file.
    """
    arrays = [
        episode.observations,
        episode.actions,
        episode.rewards,
        episode.terminations,
        episode.truncations,
        *episode.infos.values(),
    ]
    room_bytes = _EPISODE_SLACK_BYTES
    for array in arrays:
        room_bytes += 2 * np.asarray(array).nbytes + _ARRAY_SLACK_BYTES
    with (storage.data_path / "main_data.hdf5").open("ab") as file:
        if file.tell() == 0:
            file.write(_empty_hdf5())
        file.write(bytes(room_bytes))
    storage.update_episodes([episode])


def _empty_hdf5() -> bytes:
    import h5py

    buffer = io.BytesIO()
    h5py.File(buffer, "w", track_order=True).close()
    return buffer.getvalue()
