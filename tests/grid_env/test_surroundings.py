"""The kernels' cache, output files, the terminal, and input past a limit."""

import importlib
import io
import os
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from agents import Foresight, ReductionError
from agents.learning import Policy
from grid_env import InputError, Model, load_scenario, save_scenario
from grid_env._util.files import write_text
from grid_env.kernel.numba_support import cache
from grid_env.readers.history import read_history

KERNEL = "from grid_env.kernel.numba_support.compile import kernel\n"
KERNEL += "from lab.far.part import part\n\n@kernel\ndef run(): return part()\n"
PART = "from grid_env.kernel.numba_support.compile import inner\n"
PART += "from lab.far.value import VALUE\n\n@inner\ndef part(): return VALUE\n"


@pytest.fixture
def load_kernel(tmp_path, monkeypatch):
    """Imports, as a new process would, a kernel that reads a constant two imports and one folder away."""
    (tmp_path / "lab/far").mkdir(parents=True)
    for name, text in {"main": KERNEL, "far/part": PART, "far/value": "VALUE = 1"}.items():
        (tmp_path / f"lab/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for name in [name for name in sys.modules if name.split(".")[0] == "lab"]:
            del sys.modules[name]

    yield lambda: forget() or importlib.import_module("lab.main").run
    forget()


def result_and_hit(run):
    return run(), bool(run.stats.cache_hits)


def test_the_cache_follows_an_edit_anywhere_even_one_between_import_and_use(load_kernel, tmp_path):
    run = load_kernel()
    (tmp_path / "lab/far/value.py").write_text("VALUE = 2")
    assert [result_and_hit(run), result_and_hit(load_kernel()), result_and_hit(load_kernel())] == [
        (1, False),
        (2, False),
        (2, True),
    ]


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize(
    "damage", [lambda raw: raw[: len(raw) // 2], lambda raw: raw[:200] + bytes(64) + raw[264:]]
)
def test_a_damaged_cache_is_compiled_again_and_mended(load_kernel, tmp_path, pattern, damage):
    load_kernel()()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [result_and_hit(load_kernel()) for _ in range(2)] == [(1, False), (1, True)]


def test_a_full_disk_costs_only_the_cache_and_brings_no_old_code_back(load_kernel, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    load_kernel()()
    (tmp_path / "lab/far/value.py").write_text("VALUE = 2")
    monkeypatch.setattr(
        cache._SealedFiles, "_save_data", full
    )  # the index is written, and names the old file
    assert [result_and_hit(load_kernel()) for _ in range(2)] == [(2, False)] * 2


@pytest.mark.parametrize(
    ("variables", "arguments", "status", "said"),
    [
        ({"NUMBA_DISABLE_JIT": "1"}, ["verify", "--agent", "idle"], 2, "NUMBA_DISABLE_JIT"),
        ({"PYTHONIOENCODING": "cp1252"}, ["export", "--horizon", "1", "--out", "風.drn"], 0, "Wrote ?.drn"),
    ],
)
@pytest.mark.slow
def test_odd_surroundings_give_no_traceback(tmp_path, variables, arguments, status, said):
    command = [sys.executable, "-m", "experiments", *arguments]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert (done.returncode, said in done.stdout + done.stderr, "Traceback" in done.stderr) == (
        status,
        True,
        False,
    )


def test_a_writer_keeps_a_link_and_a_mode_and_refuses_a_pipe(tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_text(link, "new")
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (
        True,
        "new",
        0o640,
    )
    os.mkfifo(pipe := tmp_path / "pipe")
    (to_pipe := tmp_path / "to-pipe").symlink_to(pipe)
    (loop := tmp_path / "loop").symlink_to(loop)
    for path in (pipe, to_pipe, loop, tmp_path):
        with pytest.raises(InputError, match="cannot be written"):
            save_scenario(load_scenario("one-node"), path)
    assert pipe.is_fifo() and len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "a." * 10_000 + "a = 1", "dotted key"),
        (lambda text: "[" + '"a,b" . ' * 10_000 + "a]", "dotted key"),
        (lambda text: text.replace("288", "9" * 10_000), "thousands of digits"),
        (lambda text: text.replace("288", "0x" + "f" * 10_000), "thousands of digits"),
        (lambda text: text.replace("levels = 5", "levels = " + "9" * 4000), "beyond the limit of 100,000"),
        (
            lambda text: text.replace("builtin:wind-chain.json", "flat.json"),
            "more than the limit of 1,004,003 values",
        ),
        (
            lambda text: (
                text.replace("288", "100000") + '[[lines]]\nnodes = ["1", "2"]\nsusceptance_mw = 1\n' * 1001
            ),
            "planned flows",
        ),
        (lambda text: '"\\u001b[2J\\nkey" = 1\n' + text, r"\x1b[2J\nkey: unknown key"),
    ],
)
def test_an_oversized_or_odd_scenario_gets_one_short_line(cli, tmp_path, change, cause):
    save_scenario(load_scenario("three-node"), path := tmp_path / "grid.toml")
    path.write_text(change(path.read_text()))
    (tmp_path / "flat.json").write_text('{"counts": [' + "0," * 1_100_000 + "0]}")
    status, _, message = cli("export", "--scenario", path, "--horizon", 1, "--out", tmp_path / "tree.drn")
    assert status == 2 and cause in message and message.count("\n") == 1 and len(message) < 500


def test_a_very_wide_sheet_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "wind_forecast_mw", "wind_actual_mw"])
    book.active.cell(2, 16_000, 1)
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="wider than the limit of 2,000 columns"):
        read_history([tmp_path / "wide.xlsx"])


def test_a_policy_whose_array_claims_a_false_shape_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    stored = zipfile.ZipFile(Path(__file__).parents[1] / "stored/ppo-format-1.zip")
    with stored, zipfile.ZipFile(tmp_path / "false.zip", "w") as false:
        for name in stored.namelist():
            false.writestr(name, header.getvalue() if name.endswith("weights-0.npy") else stored.read(name))
    with pytest.raises(InputError, match="claims to be float64 of shape"):
        Policy(Model(), path=tmp_path / "false.zip")


def test_foresight_on_a_very_large_lattice_is_refused():
    with pytest.raises(ReductionError, match="over the limit"):
        Foresight(Model("three-node-two-batteries", levels=301))
