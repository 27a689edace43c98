import numpy as np
import pytest

pytest.importorskip("ngsolve")

from dcpdlab.analysis import fem
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.fem import Point


def johnson(crack_mm):
    """For a width of 25 mm and probes 2.5 mm from the crack's plane."""
    return np.arccosh(np.cosh(np.pi * 2.5 / 50) / np.cos(np.pi * crack_mm / 50))


def solve(specimen, **options):
    return fem.solve_potential(specimen, mesh="coarse", **options)


@pytest.fixture(scope="module")
def edge():
    return solve(fem.EdgeCrack())


def test_an_edge_crack_meets_johnsons_equation(edge):
    probes = edge.responses[0]
    exact_uv = 1e6 * 4 * 2e-7 * 5 / (np.pi * 0.010) * johnson(edge.crack_mm)
    assert probes.signal_uv == pytest.approx(exact_uv, rel=0.002)
    between = np.linspace(5, 22.4, 300)
    assert probes.calibration.ratio(between) == pytest.approx(
        johnson(between) / johnson(5), rel=0.002
    )
    assert probes.calibration.ratio([7.5, 12.5, 17.5]) == pytest.approx(
        [1.44523, 2.51612, 4.03342], rel=0.002
    )


def test_the_smallest_growth_that_shows(edge):
    near, far, _ = edge.responses
    assert johnson(5 + near.growth_at_one_percent_mm) / johnson(5) - 1 == pytest.approx(
        0.01, rel=0.03
    )
    rise = johnson(5 + near.detectable_growth_mm) / johnson(5) - 1
    assert rise * near.signal_uv[0] == pytest.approx(0.1, rel=0.05)
    assert far.detectable_growth_mm > near.detectable_growth_mm


def test_a_centre_crack_is_two_edge_cracks():
    result = solve(fem.CentreCrack(), current_a=10, resistivity_ohm_m=4e-8)
    exact_uv = 1e6 * 2 * 4e-8 * 10 / (np.pi * 0.005) * johnson(result.crack_mm)
    assert result.responses[0].signal_uv == pytest.approx(exact_uv, rel=0.002)


@pytest.mark.parametrize("specimen", [fem.CompactTension(), fem.Keyhole()])
def test_current_crosses_a_compact_ligament_freely(specimen):
    """Both leads on one half: the potential must vary along the ligament, and be continuous."""
    width = specimen.width_mm
    leads = (Point(-0.2 * width, 0.5 * width), Point(width, 0.3 * width))
    start, end = 0.6 * width, 0.95 * width
    along = [(Point(start, y), Point(end, y)) for y in (0.01, -0.01)]
    mouth = fem.mirrored(specimen, Point(-0.25 * width, 0.1 * width))
    result = solve(specimen, probes=[*along, mouth], leads=leads)
    above, below, _ = (response.signal_uv[0] for response in result.responses)
    sheet_uv = 1e6 * 2e-7 * 5 / (specimen.thickness_mm / 1000)
    assert above > 0.1 * sheet_uv
    assert below == pytest.approx(above, rel=0.01)
    assert result.mesh_change.percent["signal_uv"] < 1.5


def test_the_deep_ligament_of_a_compact_specimen_has_the_closed_form_slope():
    """A narrow ligament b at a free edge has the resistance (4 rho / pi B) ln(1 / b) + constant."""
    result = solve(fem.CompactTension())
    ligament, signal = 50 - result.crack_mm[[-4, -1]], result.responses[0].signal_uv[[-4, -1]]
    slope_uv = np.diff(signal) / -np.diff(np.log(ligament))
    assert slope_uv.item() == pytest.approx(1e6 * 4 * 2e-7 * 5 / (np.pi * 0.0125), rel=0.03)


def test_a_spot_weld_obeys_ohms_law_and_shows_its_crack_best_from_near():
    specimen = fem.SpotWeld(width_mm=12, overlap_mm=12, free_length_mm=80)
    along = (Point(35, 0, "upper"), Point(25, 0, "upper"))
    across = [fem.mirrored(specimen, Point(x, 0)) for x in (3.5, 25)]
    result = solve(specimen, probes=[*across, along])
    near, far, sheet = result.responses
    assert sheet.signal_uv == pytest.approx(1e6 * 5 * 2e-7 * 0.010 / 12e-6, rel=0.002)
    assert sheet.calibration is None
    assert near.potential_ratio[-1] > far.potential_ratio[-1] > 1.01
    assert near.calibration.crack_mm(near.potential_ratio[4]) == pytest.approx(result.crack_mm[4])
    assert result.crack_mm[[0, -1]] == pytest.approx([0, 0.9])


@pytest.mark.parametrize(
    ("specimen", "options", "message"),
    [
        (fem.EdgeCrack(), {"probes": [(Point(-1, 2), Point(0, -2))]}, "off the specimen"),
        (fem.EdgeCrack(), {"probes": [(Point(1, 0), Point(0, -2))]}, "on the crack's plane"),
        (fem.EdgeCrack(), {"probes": [(Point(1, 2), Point(1, 2))]}, "both probes"),
        (fem.EdgeCrack(), {"leads": (Point(0, 2.6), Point(0, -9))}, "from a current lead"),
        (fem.EdgeCrack(), {"resistivity_ohm_m": 20}, "ohm metres"),
        (fem.EdgeCrack(), {"current_a": 0}, "the current must be"),
        (fem.Keyhole(), {"probes": [(Point(21, 2), Point(21, -9))]}, "in a hole"),
        (fem.CompactTension(), {"leads": (Point(0, 14), Point(0, -25))}, "in a hole"),
        (fem.SpotWeld(), {"probes": [(Point(0, 0), Point(20, 0, "lower"))]}, "off the specimen"),
        (fem.SpotWeld(), {"crack_aspect": 9}, "fit around the nugget"),
    ],
)
def test_impossible_wiring_is_named(specimen, options, message):
    with pytest.raises(InputError, match=message):
        solve(specimen, **options)
