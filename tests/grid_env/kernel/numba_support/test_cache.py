"""The cache of compiled kernels follows edits, and survives damage and a full disk."""

import importlib
import sys

import pytest

from grid_env.kernel.numba_support import cache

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
    # the index is written, and names the old file
    monkeypatch.setattr(cache._SealedFiles, "_save_data", full)
    assert [result_and_hit(load_kernel()) for _ in range(2)] == [(2, False)] * 2
