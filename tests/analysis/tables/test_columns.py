import numpy as np
import pytest
from numpy.testing import assert_allclose

from dcpdlab.analysis import InputError


@pytest.mark.parametrize(
    ("heading", "unit", "size"),
    [
        ("potential (uV)", "V", 1e-6),
        ("potential [µV]", "V", 1e-6),
        ("POTENTIAL (ΜV)", "V", 1e-6),
        ("potential in mV", "V", 1e-3),
        ("potential", "V", 1),
        ("load_max_kn", "N", 1000),
        ("Force (kgf)", "N", 9.80665),
        ("Force (lbf)", "N", 0.45359237 * 9.80665),
        ("Load Min", "N", 1),
        ("Load (kN) max", "N", 1000),
        ("load_kn_max", "N", 1000),
        ("Cycles (to failure)", "cycles", 1),
        ("Load (min)", "N", 1),
        ("Stress S", "MPa", 1),
        ("Stress (ksi)", "MPa", 1000 * 0.45359237 * 9.80665 / 25.4**2),
        ("Stress [N/mm²]", "MPa", 1),
        ("kilocycles", "cycles", 1000),
        ("Life (kcycles)", "cycles", 1000),
        ("Cycles (x1000)", "cycles", 1000),
        ("Cycles (×10³)", "cycles", 1000),
        ("Cycles x1000", "cycles", 1000),
        ("N (10^6 cycles)", "cycles", 1e6),
        ("Cycles (thousands)", "cycles", 1000),
        ("Cycles (in thousands)", "cycles", 1000),
        ("Cycles (N)", "cycles", 1),
        ("Cycles N [-]", "cycles", 1),
        ("Reversals to failure", "cycles", 0.5),
        ("Nf_rev", "cycles", 0.5),
        ("2Nf", "cycles", 0.5),
        ("half cycles", "cycles", 0.5),
        ("Axial Count (segments)", "cycles", 0.5),
        ("Time (min)", "s", 60),
        ("time_h", "s", 3600),
        ("hours", "s", 3600),
        ("kN", "N", 1000),
        ("crack (in)", "mm", 25.4),
        ("Strain (%)", "strain", 0.01),
        ("Strain (µε)", "strain", 1e-6),
    ],
)
def test_units_are_honoured(read, heading, unit, size):
    column = read(f"row,{heading}\n1,2\n").columns[1]
    assert_allclose(column.in_unit(unit), [2 * size])


@pytest.mark.parametrize("heading", ["Load (stone)", "Load (metric tons)", "Load (MPa)"])
def test_an_unknown_or_foreign_unit_is_refused(read, heading):
    with pytest.raises(InputError, match="cannot be turned into N"):
        read(f"row,{heading}\n1,2\n").columns[1].in_unit("N")


def test_units_written_in_the_cells_are_honoured(read):
    table = read("cycle,potential,strain\n1,500 uV,0.5%\n2,0.6 mV,0.6%\n")
    assert_allclose(table.columns[1].in_unit("V"), [500e-6, 600e-6])
    assert_allclose(table.columns[2].in_unit("strain"), [0.005, 0.006])


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-02-01T23:59:00", "2024-02-01T23:59:30.5", "2024-02-02T00:01:00"],
        ["01/02/2024 23:59:00", "01/02/2024 23:59:30.5", "02/02/2024 00:01:00"],
        ["2/1/2024 11:59:00 PM", "2/1/2024 11:59:30.5 PM", "2/2/2024 12:01:00 AM"],
        ["01.02.2024 23:59:00,0", "01.02.2024 23:59:30,5", "02.02.2024 00:01:00,0"],
        ["23:59:00", "23:59:30.5", "00:01:00"],
    ],
)
def test_time_stamps_become_seconds(read, stamps):
    table = read("time;pd\n" + "".join(f"{stamp};1\n" for stamp in stamps))
    assert_allclose(table.columns[0].in_unit("s"), [0, 30.5, 120])


@pytest.fixture
def table(read):
    return read("Cycle,Max Stress (MPa),Min Stress (MPa),Stress Ratio,crack (in)\n1,2,3,4,5\n")


@pytest.mark.parametrize("wanted", ["Stress Ratio", "stress_ratio", "STRESSRATIO", "ratio", "4"])
def test_a_column_can_be_asked_for_loosely(table, wanted):
    assert np.array_equal(table.find(wanted, (), "--signal").values, [4])


def test_candidates_are_tried_in_order_and_without_their_units(table):
    assert table.find(None, ("life", "stress max", "cycle"), "--x").name == "Cycle"
    assert table.find(None, ("stress_max_mpa",), "--x").name == "Max Stress"
    assert table.find(None, ("crack_mm",), "--x").name == "crack"
    assert table.find(None, ("life",), "--x", required=False) is None


@pytest.mark.parametrize(("wanted", "names"), [("strain", ()), (None, ["stress"]), (None, ["x"])])
def test_a_doubt_lists_the_columns_and_the_flag(table, wanted, names):
    with pytest.raises(InputError, match=r'--stress COLUMN.*"Cycle", "Max Stress \(MPa\)"'):
        table.find(wanted, names, "--stress")
