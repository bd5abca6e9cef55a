"""The policy file: Stable-Baselines3's own zip archive, with a record and the acting network added."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agents.learning.network import Activation, Head, Layer
from agents.learning.signature import Signature
from grid_env.errors import InputError
from grid_env.files import FORMAT_VERSION, check_format_version, describe_problems

MAX_POLICY_BYTES = 2_000_000_000
_RECORD = "gridbalance.json"
_LAYER = "gridbalance/{}-{}.npy"


class Record(BaseModel):
    """How a policy came about."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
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
    num_layers: int = Field(ge=1, le=100)
    signature: Signature = Field(repr=False)


def pack(sb3_archive: bytes, record: Record, layers: tuple[Layer, ...]) -> bytes:
    buffer = io.BytesIO(sb3_archive)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(_RECORD, record.model_dump_json(indent=1))
        for index, layer in enumerate(layers):
            for part, array in zip(("weights", "biases"), layer, strict=True):
                with archive.open(_LAYER.format(part, index), "w") as file:
                    np.save(file, array)
    return buffer.getvalue()


def read_file(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file; give the .zip that `gridbalance train` wrote")
        _check_size(path.stat().st_size, path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def unpack(content: bytes, source: object) -> tuple[Record, tuple[Layer, ...]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), source)
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            record = _read_record(archive, source)
            return record, tuple(_read_layer(archive, index) for index in range(record.num_layers))
    except InputError:
        raise
    except ValidationError as error:
        raise InputError(f"{source}: is damaged: {describe_problems(error)}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}: is damaged, or is not a policy file: {error}") from None


def _check_size(size: int, source: object) -> None:
    if size > MAX_POLICY_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_POLICY_BYTES // 10**9} GB for a policy")


def _read_record(archive: zipfile.ZipFile, source: object) -> Record:
    if _RECORD not in archive.namelist():
        raise InputError(
            f"{source}: is damaged, or was not written by `gridbalance train`: it does not say what it was "
            "trained on. A model trained in another way is played by an agent of your own"
        )
    fields = json.loads(archive.read(_RECORD))
    check_format_version(fields.get("format_version") if isinstance(fields, dict) else None, source)
    return Record.model_validate(fields)


def _read_layer(archive: zipfile.ZipFile, index: int) -> Layer:
    weights, biases = (
        np.load(io.BytesIO(archive.read(_LAYER.format(part, index))), allow_pickle=False).astype(np.float64)
        for part in ("weights", "biases")
    )
    if weights.ndim != 2 or biases.shape != weights.shape[1:] or not np.isfinite(weights + biases).all():
        raise ValueError(f"layer {index} is not a finite matrix with a bias for each column")
    return weights, biases
