import os
import time

import numpy as np
import pytest

from agents import Optimal
from agents.optimum import value_tables
from agents.optimum.kernels.packing import PER_HZ_H, pack_values, unpack_values
from grid_env import InputError
from tests.agents.cases import short_year


def test_packed_values_come_back_as_they_were_rounded():
    values = np.r_[np.zeros(600), np.linspace(0, 7, 700), np.random.default_rng(0).random(500) * 1e4]
    rounded, packed, back = values.copy(), np.empty(10 * len(values), np.uint8), np.empty(len(values))
    packed = packed[: pack_values(rounded, packed)]
    assert unpack_values(packed, back) and (back == rounded).all()
    assert np.abs(back - values).max() <= 0.51 / PER_HZ_H
    assert not unpack_values(packed, back[:-1]) and not unpack_values(packed[:-20], back)


class TestSolvedDaysOnDisk:
    @pytest.fixture(autouse=True)
    def count_solutions(self, monkeypatch, tmp_path):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        self.solved, self.model, self.folder = 0, short_year(), tmp_path / "gridbalance" / "optimum"
        induce = value_tables.induce_backwards

        def counted(*arguments, **options):
            self.solved += 1
            return induce(*arguments, **options)

        monkeypatch.setattr(value_tables, "induce_backwards", counted)

    def table(self, seed):
        return Optimal(self.model.day_for(seed))._days.own.later_cost

    def test_a_day_is_solved_once_and_again_if_its_file_is_damaged(self):
        first = self.table(50)
        assert (self.table(50) == first).all() and self.solved == 1
        (path,) = self.folder.iterdir()
        content = path.read_bytes()
        for solved, damaged in enumerate((content[:-9], content[:99] + b"?" + content[100:], b""), 2):
            path.write_bytes(damaged)
            assert (self.table(50) == first).all() and self.solved == solved
        assert (self.table(51) != first).any()

    def test_a_day_with_continuous_controls_comes_back_as_it_was_solved(self):
        self.model = self.model.with_actions("continuous")
        first = self.table(50)
        assert (self.table(50) == first).all() and self.solved == 1
        unrounded = value_tables.ActionValues(self.model.day_for(50), None, cost=True, safety=False)
        np.testing.assert_allclose(first, unrounded.later_cost, rtol=0, atol=2e-7)

    def test_the_folder_keeps_to_its_limit_and_the_days_used_longest_ago_go_first(self, monkeypatch):
        first = self.table(50)
        (old,) = self.folder.iterdir()
        monkeypatch.setenv("GRIDBALANCE_CACHE_GB", str(1.001 * old.stat().st_size / 1e9))
        self.table(51)
        assert list(self.folder.iterdir()) == [old]
        os.utime(old, (time.time() - 7200,) * 2)
        self.table(51)
        assert not old.exists()
        monkeypatch.setenv("GRIDBALANCE_CACHE_GB", "0")
        assert (self.table(50) == first).all() and not old.exists()
        monkeypatch.setenv("GRIDBALANCE_CACHE_GB", "lots")
        with pytest.raises(InputError, match="GRIDBALANCE_CACHE_GB"):
            self.table(50)

    def test_a_folder_that_cannot_be_written_costs_only_time(self, tmp_path):
        (tmp_path / "gridbalance").touch()
        assert (self.table(50) == self.table(50)).all() and self.solved == 2
