"""A policy's archive that claims more than it holds."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from agents.learning import Policy
from grid_env import InputError, Model


def test_a_policy_whose_array_claims_a_false_shape_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    stored = zipfile.ZipFile(Path(__file__).parents[2] / "stored/ppo-format-1.zip")
    with stored, zipfile.ZipFile(tmp_path / "false.zip", "w") as false:
        for name in stored.namelist():
            false.writestr(name, header.getvalue() if name.endswith("weights-0.npy") else stored.read(name))
    with pytest.raises(InputError, match="claims to be float64 of shape"):
        Policy(Model(), path=tmp_path / "false.zip")
