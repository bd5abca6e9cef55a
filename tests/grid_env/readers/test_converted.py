"""The grids of pandapower, PSS/E and PyPSA.

Each file holds a made-up grid with a tap, a phase shift, and a line, a generator and a load out of service. pandapower
3.5.6 and PyPSA 1.2.4 wrote theirs, and pandapower's lacks its empty tables and standard types.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from grid_env import InputError, Model
from grid_env.importing import import_grid
from grid_env.network.linear_flows import LinearFlows
from grid_env.readers.converted import read_converted
from grid_env.readers.matpower.case import read_case
from tests.grid_env.readers.matpower.cases import edited, write

GRIDS = Path(__file__).parents[2] / "reference" / "grids"
PANDAPOWER, PSSE, PYPSA = (GRIDS / name for name in ("pandapower.json", "psse.raw", "pypsa"))


def flows_mw(case, power_mw):
    flows = LinearFlows(case.line_from, case.line_to, case.susceptance_mw, case.demand_mw)
    return flows.carry(np.array([power_mw]))[0] + flows.shifted(case.shift_rad)


def prices(case):
    return [(curve[-1][1] - curve[0][1]) / (curve[-1][0] - curve[0][0]) for curve in case.costs]


def test_pandapowers_limits_costs_taps_and_shifts_survive():
    case = read_converted(PANDAPOWER)
    assert (case.bus, case.load_mw.tolist()) == (["1", "2", "3", "4", "8"], [0, 0, 120, 0, 30])
    assert (case.min_mw.tolist(), case.max_mw.tolist()) == ([10, 0], [150, 400])
    assert prices(case) == pytest.approx([30 + 0.1 * 160, 10])
    lines = [220**2 / 4, 110**2 / 2, 110**2 / 3, 110**2 / 5]  # kV² over ohms
    transformers = np.divide(200 / 0.12, [1.06, 1, 0.92])
    assert case.susceptance_mw == pytest.approx([*lines, *transformers], rel=1e-4)
    assert np.degrees(case.shift_rad) == pytest.approx([0, 0, 0, 0, 0, 3, 0])
    assert case.limit_mw[[0, -1]] == pytest.approx([3**0.5 * 220, 200])


def test_a_raw_file_keeps_its_numbers_limits_taps_and_shifts_in_either_encoding(tmp_path):
    (tmp_path / "GRID.RAW").write_bytes(
        PSSE.read_text(encoding="utf-8").replace("\n", "\r\n").encode("cp1252")
    )
    for case in (read_converted(PSSE), read_converted(tmp_path / "GRID.RAW")):
        assert (case.bus, case.load_mw.tolist()) == (["1", "2", "3", "40"], [0, 0, 120, 30])
        assert (case.min_mw.tolist(), case.max_mw.tolist(), case.costs) == ([0, 10], [400, 150], None)
        assert case.susceptance_mw == pytest.approx([100 / 0.01, 100 / 0.02, 200 / 0.12 / 1.06, 100 / 0.06])
        assert np.degrees(case.shift_rad) == pytest.approx([0, 0, 0, 3])


def test_pypsas_grid_keeps_its_names_limits_and_costs_and_has_the_flows_of_its_lpf():
    case = read_converted(PYPSA)
    assert (case.bus, case.load_mw.tolist()) == (list("ABCD"), [0, 0, 120, 30])
    assert (case.min_mw.tolist(), case.max_mw.tolist()) == ([0, 15], [400, 135])
    assert prices(case) == pytest.approx([10, 30 + 0.1 * 150])
    assert flows_mw(case, [100, 0, -120, 20]) == pytest.approx([5.346827, -25.346827, 94.653173, 5.346827])


def test_of_several_snapshots_that_with_the_highest_load_is_read(tmp_path):
    folder = Path(shutil.copytree(PYPSA, tmp_path / "day"))
    (folder / "snapshots.csv").write_text(",snapshot\n0,0\n1,1\n2,2\n")
    (folder / "loads-p_set.csv").write_text(",l\n0,100\n1,140\n2,110\n")
    case = read_converted(folder)
    assert case.load_mw.tolist() == [0, 0, 140, 30]
    assert "Of 3 snapshots, only that with the highest load is used: 1." in case.notes


def test_what_the_converter_dropped_is_passed_on(cli, tmp_path):
    dropped = "1 out of service load(s) dropped, 33.0000 MW"
    status, printed, _ = cli("import-grid", PANDAPOWER, "--out", tmp_path / "grid.toml")
    assert status == 0 and dropped in printed and "its index in pandapower plus one" in printed
    assert dropped in (tmp_path / "grid.toml").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="the converter says: 1 out of service load"):
        assert import_grid(PYPSA, wind_bus=["D"]).wind_farms[0].node == "D"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("cut.json", PANDAPOWER.read_text()[:900], "EOF while parsing"),
        ("other.json", '{"a": 1}', "is not 'pandapowerNet'"),
        ("empty.raw", "", "empty file"),
        ("words.raw", "some words", "SBASE is not a number"),
        ("folder", None, "network.csv"),
    ],
    ids=lambda value: str(value)[:10],
)
def test_a_grid_that_the_converter_cannot_read_gets_one_message(name, text, cause, cli, tmp_path):
    if text is None:
        (tmp_path / name).mkdir()
    else:
        (tmp_path / name).write_text(text)
    status, _, error = cli("import-grid", tmp_path / name, "--out", tmp_path / "grid.toml")
    assert (status, error.count("\n")) == (2, 1)
    assert name in error and cause in error
    assert not (tmp_path / "grid.toml").exists()


def test_a_missing_converter_and_a_large_folder_are_refused(monkeypatch):
    monkeypatch.setattr("grid_env.readers.converted.MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        import_grid(PYPSA)
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match=r"pip install 'gridbalance\[grids\]'"):
        import_grid(PSSE)


def test_vector_groups_and_an_external_grid_without_limits_are_read(tmp_path):
    plain = read_case(write(tmp_path))
    turned = edited("\t1\t-2\t", "\t1\t148\t").replace("\t0.8\t0\t", "\t0.8\t150\t")
    case = read_case(write(tmp_path, turned.replace("200\t10;", "Inf\t-Inf;")))
    assert flows_mw(case, [90, 10, -70, -30]) == pytest.approx(flows_mw(plain, [90, 10, -70, -30]))
    assert (case.min_mw[0], case.max_mw[0]) == (-301, 301)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case39", "case118"])
def test_pandapowers_own_cases_have_the_flows_of_its_rundcpp(name, tmp_path):
    pandapower = pytest.importorskip("pandapower")
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    pandapower.to_json(net, str(tmp_path / "net.json"))
    model = Model(import_grid(tmp_path / "net.json"))
    grid = model.grid
    for table in (net.gen, net.load, net.shunt):
        table["in_service"] = False
    loads = pandapower.create_loads(net, [int(node.name) - 1 for node in model.scenario.nodes], 0.0)
    for step in range(0, 288, 36):
        generation_mw = np.bincount(grid.generator_node, grid.planned_dispatch_mw[step], grid.num_nodes)
        wind_mw = np.bincount(grid.farm_node, grid.forecast_mw[step], grid.num_nodes)
        net.load.loc[loads, "p_mw"] = grid.load_mw[step] - generation_mw - wind_mw
        pandapower.rundcpp(net, numba=False)
        expected_mw = np.r_[net.res_line.p_from_mw, net.res_trafo.p_hv_mw]
        assert model.planned_flow_mw[step] == pytest.approx(
            expected_mw, abs=0.002 * np.abs(expected_mw).max()
        )
