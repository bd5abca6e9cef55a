"""The policy file: a zip of a record in JSON and plain arrays, alone or added to Stable-Baselines3's own archive."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agents.learning.networks.perceptron import Activation, DenseLayer, Head, Networks
from agents.learning.networks.signature import Signature
from grid_env._util.array_types import Floats
from grid_env._util.exceptions import InputError
from grid_env._util.files import check_format_version, describe_problems

POLICY_FORMAT = 3
UNWATCHED_POLICY_FORMAT = 2  # which can hold any policy without watched lines
MAX_POLICY_BYTES = 2_000_000_000
_RECORD = "gridbalance.json"

_LayerCount = Annotated[int, Field(ge=1, le=100)]


class Record(BaseModel):
    """How a policy was trained, and the form of its networks."""

    model_config = ConfigDict(frozen=True)

    format_version: int = 1  # which has an acting network alone
    algorithm: str
    scenario: str
    seed: int
    hyperparameters: dict[str, Any]
    shield: dict[str, Any] | None
    curve: list[tuple[int, float]]  # steps taken, and the mean cost of the validation days in Hz·h
    chosen_steps: int
    cpu_seconds: float
    activation: Activation
    head: Head
    harmonics: int = Field(ge=0)
    num_layers: _LayerCount  # of the acting network
    signature: Signature = Field(repr=False)
    curve_seconds: list[float] = []  # the CPU time at each point of the curve
    teacher: str | None = None
    value_unit: float = Field(1.0, gt=0, allow_inf_nan=False)  # in Hz·h
    other_layers: dict[Literal["ramps", "values", "critic", "spread"], _LayerCount] = {}
    watched_lines: tuple[int, ...] = ()  # their numbers among the scenario's lines


def pack_policy(sb3_archive: bytes, record: Record, networks: Networks) -> bytes:
    """Return a policy file's bytes: the record and the networks, added to `sb3_archive`, which may be empty."""
    buffer = io.BytesIO(sb3_archive)
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_RECORD, record.model_dump_json(indent=1))
        for name, layers in networks.items():
            for index, layer in enumerate(layers):
                for member, array in zip(_member_names(name, index), layer, strict=True):
                    single = array.astype(np.float32)
                    with archive.open(member, "w") as file:
                        np.save(file, single if np.array_equal(single, array) else array)
    return buffer.getvalue()


def unpack_policy(content: bytes, source: object) -> tuple[Record, Networks]:
    """Check a policy file's bytes, and return its record and its networks. No pickle is loaded."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_members(archive, source)
            record = _read_record(archive, source)
            networks = {}
            for name, count in [("acting", record.num_layers), *record.other_layers.items()]:
                networks[name] = tuple(_read_layer(archive, name, index) for index in range(count))
            return record, networks
    except InputError:
        raise
    except ValidationError as error:
        raise InputError(f"{source}: is damaged: {describe_problems(error)}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}: is damaged, or is not a policy file: {error}") from None


def read_file(path: Path) -> bytes:
    """Return a policy's bytes. Anything but a regular file within the limit on size is refused."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file; give the .npz or .zip of a policy")
        _check_size(path.stat().st_size, path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def check_members(archive: zipfile.ZipFile, source: object) -> None:
    """Refuse an archive that unpacks to too much. One that fails a checksum raises `BadZipFile`."""
    _check_size(sum(member.file_size for member in archive.infolist()), source)
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} fails its checksum")


def holds_sb3(content: bytes) -> bool:
    """Return whether Stable-Baselines3's own archive is part of this policy file."""
    return "policy.pth" in zipfile.ZipFile(io.BytesIO(content)).namelist()


def is_ours(content: bytes) -> bool:
    """Return whether `train` wrote this archive."""
    try:
        return _RECORD in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, OSError, ValueError):
        return False


def _member_names(network: str, index: int) -> list[str]:
    prefix = "" if network == "acting" else f"{network}-"
    return [f"gridbalance/{prefix}{field}-{index}.npy" for field in ("weights", "biases")]


def _check_size(size: int, source: object) -> None:
    if size > MAX_POLICY_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_POLICY_BYTES // 10**9} GB for a policy")


def _read_record(archive: zipfile.ZipFile, source: object) -> Record:
    members = set(archive.namelist())
    if _RECORD not in members:
        if {"data", "policy.pth"} <= members:
            cause = (
                f"was not written by `gridbalance train`; play a Stable-Baselines3 model as sb3:path={source}"
            )
        else:
            cause = "is damaged, or is not a policy file: it does not say what it was trained on"
        raise InputError(f"{source}: {cause}")
    fields = json.loads(archive.read(_RECORD))
    version = fields.get("format_version") if isinstance(fields, dict) else None
    check_format_version(version, source, POLICY_FORMAT)
    return Record.model_validate(fields)


def _read_layer(archive: zipfile.ZipFile, network: str, index: int) -> DenseLayer:
    weights, biases = (_read_array(archive.read(member)) for member in _member_names(network, index))
    if weights.ndim != 2 or biases.shape != weights.shape[1:] or not np.isfinite(weights + biases).all():
        raise ValueError(f"layer {index} is not a finite matrix with a bias for each column")
    return DenseLayer(weights, biases)


def _read_array(content: bytes) -> Floats:
    """Return the array of a `.npy` file. Its header is checked first, as NumPy sets aside whatever that claims."""
    file = io.BytesIO(content)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.kind != "f" or 0 in shape or math.prod(shape) * dtype.itemsize != len(content) - file.tell():
        raise ValueError(f"an array claims to be {dtype} of shape {shape}, and has {len(content):,} bytes")
    return np.load(io.BytesIO(content), allow_pickle=False).astype(np.float64)
