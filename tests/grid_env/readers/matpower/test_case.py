import math
import re
import sys

import pytest

from grid_env import BudgetError, InputError
from grid_env.importing import import_grid
from grid_env.readers.matpower import source
from grid_env.readers.matpower.case import read_case
from tests.grid_env.readers.matpower.cases import SMALL, edited, write


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return import_grid(write(tmp_path_factory.mktemp("clean")))


def test_awkward_features_are_read_as_matpower_means_them(clean):
    assert [(node.name, node.load_share, node.fixed_load_mw) for node in clean.nodes] == [
        ("10", 0, 0),
        ("20", 60.5, 0),
        ("35", 90, 1.5),
        ("7", 0, -8),
    ]
    assert [(*line.nodes, line.susceptance_mw, line.limit_mw) for line in clean.lines] == [
        ("10", "20", 1000, 150),
        ("10", "20", 500, None),
        ("20", "35", 2500, 160),
        ("10", "35", 800, 140),
        ("35", "7", 400, 130),
    ]
    assert clean.lines[3].phase_shift_rad == pytest.approx(math.radians(-2))
    assert [(unit.node, unit.min_mw, unit.max_mw) for unit in clean.generators] == [
        ("10", 10, 200),
        ("20", 0, 120),
    ]
    assert clean.controls == "pooled"


VERSION_1 = SMALL.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", "")
SAVED_AS = {
    "windows": (SMALL.replace("\n", "\r\n"), "cp1252"),
    "old mac": (SMALL.replace("\n", "\r"), "mac-roman"),
    "byte-order mark": (SMALL, "utf-8-sig"),
    "utf-16": (SMALL, "utf-16"),
    "utf-16 without a mark": (SMALL, "utf-16-be"),
    "spaces": (SMALL.replace("\t", "   "), "utf-8"),
    "pasted from a web page": (SMALL.replace("\t", "\u00a0"), "utf-8"),
    "commas": (re.sub(r"(?<=\d)\t", ",", SMALL), "utf-8"),
    "commas and blanks": (re.sub(r"(?<=\d)\t", ", ", SMALL), "utf-8"),
    "no semicolons": (SMALL.replace(";\n", "\n"), "utf-8"),
    "tables on one line": (SMALL.replace(";\n\t", "; "), "utf-8"),
    "blank lines": (SMALL.replace("\n", "  \n\n"), "utf-8"),
    "continued rows": (SMALL.replace("\t230", " ... base voltage\n 230"), "utf-8"),
    "comments after rows": (SMALL.replace("0.9;", "0.9; % was [1 2]; it's old"), "utf-8"),
    "octave comments": (SMALL.replace("% R", "# R") + "endfunction", "utf-8"),
    "a row commented out": (edited("mpc.gen = [\n", "mpc.gen = [\n%\t7 1 1 1 1 1 1 1 9 0;\n"), "utf-8"),
    "a table commented out": (edited("mpc.gen =", "% mpc.gen = [1 2 3];\nmpc.gen ="), "utf-8"),
    "a block comment": (SMALL + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\n", "utf-8"),
    "a table set twice": (edited("mpc.gen =", "mpc.gen = [1 2 3];\nmpc.gen ="), "utf-8"),
    "a script": (edited("function mpc = small\n", "mpc = struct();\n"), "utf-8"),
    "another name for the struct": (SMALL.replace("mpc =", "[s] =").replace("mpc.", "s."), "utf-8"),
    "version 1": (VERSION_1 + "return;\n", "utf-8"),
    "exponents": (edited("60.5", "6.05E+01"), "utf-8"),
    "a solved case's extra columns": (SMALL.replace("0.9;", "0.9 1 2 3 4 5 6;"), "utf-8"),
    "harmless code": (SMALL + "define_constants;\nkv = mpc.bus(1, 10)';\nmpc.gencost(:, 5) = 0;", "utf-8"),
    "a DC line out of service": (SMALL + "mpc.dcline = [10 20 0 5 5];", "utf-8"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_case_reads_the_same_however_it_was_saved(way, clean, tmp_path):
    assert import_grid(write(tmp_path, *SAVED_AS[way])) == clean


def test_an_unusual_encoding_is_read_with_the_option_that_the_refusal_names(cli, tmp_path):
    path = write(tmp_path, SMALL.replace("\t", "\u00a0"), "cp850")
    status, _, refusal = cli("import-grid", path, "--out", tmp_path / "grid.toml")
    assert status == 2 and "--encoding" in refusal
    assert cli("import-grid", path, "--out", tmp_path / "grid.toml", "--encoding", "cp850")[0] == 0
    assert read_case(path, "cp850").load_mw.tolist() == [0, 60.5, 90, -8]
    with pytest.raises(InputError, match="encoding: 'hex' is not an encoding"):
        import_grid(path, encoding="hex")


REFUSED = [
    (edited("0.25\t0\t130\t0\t0\t0\t0\t1", "0.25\t0\t130\t0\t0\t0\t0\t0"), r"bus row 4 \(bus 7\).*2 islands"),
    (edited("0.125", "0"), r"branch row 4 \(bus 10-35\): zero reactance"),
    (edited("35\t7\t", "35\t35\t"), "joins a bus to itself"),
    (edited("35\t7\t", "35\t8\t"), r"branch row 5 \(bus 35-8\): names a bus that is not"),
    (edited("\t50\t1\t0", "\t20\t1\t0"), "used more than once"),
    (edited("\t50\t1\t0", "\t5.5\t1\t0"), "must be whole"),
    (edited("\t0.8\t", "\t-0.8\t"), "tap ratio"),
    (edited("\t160\t", "\t-160\t"), "rating is negative"),
    (edited("\t-2\t", "\t150\t"), "phase shift"),
    (edited("120\t0", "120\t130"), "PMIN is above"),
    (edited("200\t10", "0\t0").replace("120\t0", "9\t9"), "no generator in service can change"),
    (edited("60.5", "0").replace("1\t90\t10", "1\t0\t10"), "no bus in service has a load"),
    (SMALL + "mpc.dcline = [10 21 1 5 5];", r"dcline row 1 \(bus 10-21\): names a bus"),
    (SMALL + "mpc.bus(:, 3) = mpc.bus(:, 3) * rand();", r"line 30: `mpc.bus\(:, 3\).*code.*savecase"),
    (SMALL + "k = 2; k = system('x'); mpc.bus(:, 3) = mpc.bus(:, 3) * k;", "line 30.*code"),
    (SMALL + "k = 2; k(2) = 3; mpc.bus(:, 3) = mpc.bus(:, 3) * k;", "line 30.*code"),
    (SMALL + "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "line 30.*code"),
    (SMALL + "mpc.bus(2:3, 3) = 0;", "line 30.*code"),
    (SMALL + "mpc.bus(7, 3) = 1;", "line 30.*code"),
    (SMALL + "mpc.bus(2, :) = [];", "line 30.*code"),
    (SMALL + "mpc.bus(2, 3) = 2^3^2;", "line 30.*code"),
    (SMALL + "mpc.bus(2, 3) = __import__(1);", "line 30.*code"),
    (SMALL + "mpc.bus(2, 3) = 9^9999;", "bus row 2: PD"),
    (edited("= 100;", "= base;"), "baseMVA: 'base' is not a plain number"),
    (edited("60.5", "load/2"), "bus row 2: PD: 'load/2' is not a plain number"),
    (SMALL + "mpc.busdc = [1 1 0];", "a DC grid"),
    (SMALL + "mpc = scale_load(2, mpc);", "line 30.*code"),
    (SMALL + "if peak\n mpc.baseMVA = 1;\nend", "line 30.*code"),
    (SMALL + "eval('mpc.baseMVA = 1');", "line 30.*code"),
    (edited("];\nmpc.gen", "] * 2;\nmpc.gen"), "line 5.*code"),
    (edited("= 100;", "= 0;"), "baseMVA: must be a positive"),
    (edited("60.5", "NaN"), "bus row 2: PD"),
    (edited("0.125", "Inf"), "branch row 4: BR_X"),
    (edited("0.125", "1e-300"), "no valid scenario.*susceptance_mw"),
    (edited("60.5\t", ""), "bus row 2: has 12 columns, and row 1 has 13"),
    (re.sub(r"(?<=\d)\.(?=\d)", ",", SMALL), "decimal commas|baseMVA"),
    (SMALL[: SMALL.index("\t35\t7")], "line 20.*cut short"),
    (SMALL[: SMALL.index("mpc.branch")], "branch: is missing"),
    ("", "is not a MATPOWER case"),
    ("<!DOCTYPE html><html>(</html>", "is not a MATPOWER case"),
    ("MATLAB 5.0 MAT-file", "binary MAT-file"),
    ("PK\3\4\0\0", "not a text file"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_cannot_be_modelled_is_refused_by_name(text, cause, tmp_path):
    with pytest.raises(InputError, match=rf"small\.m: .*({cause})"):
        import_grid(write(tmp_path, text))


CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, R, X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) * 529 ./ (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) * 1e3;
pf = 0.6; mpc.bus(:, PD) = mpc.bus(:, PD) * sin(acos(pf)) / 800;
"""


@pytest.mark.parametrize(
    "text",
    [
        edited("60.5", "121/2").replace("= 100;", "= 300/3;"),
        edited("60.5", "70 - 19 / sqrt(4)"),
        edited("60.5", "-2^2+64.5"),
        edited("60.5", "1") + "define_constants; mpc.bus(2, PD) = 60.5;",
        VERSION_1.replace("60.5", "1") + "bus(2, 3) = 60.5;",
        SMALL + CONVERSIONS,
        SMALL + "mpc.dcline = [10 20 0 5 5; 20 35 1 0 0];",
    ],
    ids=range(7),
)
def test_arithmetic_and_conversions_are_worked_out(text, tmp_path):
    plain, worked = (read_case(write(tmp_path, each)) for each in (SMALL, text))
    for name in ("load_mw", "shunt_mw", "susceptance_mw"):
        assert getattr(worked, name) == pytest.approx(getattr(plain, name))


def test_a_dc_line_is_held_at_its_flow_less_its_losses(tmp_path):
    case = read_case(write(tmp_path, SMALL + "mpc.dcline = [10 20 1 30 0 0 0 1 1 0 50 0 0 0 0 1 0.02];"))
    assert (
        case.shunt_mw == pytest.approx([30, -28.4, 1.5, 0])
        and "DC lines, held at their set flow: 1." in case.notes
    )


def test_a_dispatchable_load_is_held_and_a_feeders_source_covers_its_load(tmp_path):
    case = read_case(
        write(tmp_path, SMALL + "mpc.gen = [10 0 0 0 0 1 100 1 10 0; 20 -7 0 0 0 1 100 1 0 -30];")
    )
    assert case.shunt_mw.tolist() == [0, 7, 1.5, 0] and case.max_mw.tolist() == [2 * 150.5]
    assert "Dispatchable loads, held at their set power: 1." in case.notes
    assert any("only generator" in note for note in case.notes)


def test_costs_are_read_or_else_left_out(tmp_path):
    rows = "2 0 0 3 0.5 10 7 0; 1 0 0 2 0 0 120 600;" + "2 0 0 2 1 0 0 0;" * 3
    first, second = read_case(write(tmp_path, SMALL + f"mpc.gencost = [{rows}];")).costs
    assert (first[0], first[-1], second) == ((10, 157), (200, 22_007), [(0, 0), (120, 600)])
    for broken in ("[2 0 0 2 1 0];", f"[{rows}]; mpc.gencost(:, 5) = rand();", "[2 0 0 9 1; 2 0];"):
        assert read_case(write(tmp_path, SMALL + f"mpc.gencost = {broken}")).costs is None


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(BudgetError, match="bus: has 20,006 rows, beyond the limit of 20,000"):
        import_grid(write(tmp_path, edited("mpc.bus = [", "mpc.bus = [" + "1 1 0 0 0;" * 20_000)))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 100)
    with pytest.raises(BudgetError, match="larger than the limit"):
        import_grid(write(tmp_path))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matpowercaseframes", None)
    with pytest.raises(InputError, match=r"pip install 'gridbalance\[matpower\]'"):
        import_grid(write(tmp_path))


def test_one_bus_with_an_unbounded_generator(tmp_path):
    text = "mpc.baseMVA = 1; mpc.bus = [4 3 50 0 0]; mpc.gen = [4 0 0 0 0 1 1 1 Inf 0]; mpc.branch = [];"
    scenario = import_grid(write(tmp_path, text))
    assert (scenario.lines, scenario.generators[0].max_mw, scenario.batteries[0].node) == ((), 100, "4")


def test_the_case_s_own_ramps_are_used_unless_the_option_is_given(tmp_path):
    text = re.sub(r"(\t1\t100\t.*);", r"\1 0 0 0 0 0 0 0 0 0 0 0;", SMALL)
    path = write(tmp_path, text.replace("200\t10 0 0 0 0 0 0 0 0 0", "200\t10 0 0 0 0 0 0 9 0 45"))
    assert [unit.ramp_mw_per_min for unit in import_grid(path).generators] == [1.5, 2.4]
    assert [unit.ramp_mw_per_min for unit in import_grid(path, ramp_percent_per_min=1).generators] == [2, 1.2]
