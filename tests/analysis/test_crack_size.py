import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcpdlab.analysis.crack_size import Calibration, load_calibration
from dcpdlab.analysis.errors import InputError

JOHNSON = Calibration(kind="johnson", width_mm=50, initial_crack_mm=10, probe_spacing_mm=10)
TABLE = Calibration(kind="table", crack_mm=(10, 20, 40), potential_ratio=(1, 1.5, 3.5))
POLYNOMIAL = Calibration(kind="polynomial", coefficients_mm=(-2, 11, 1), ratio_range=(1, 3))


def test_johnson_reference_values():
    assert JOHNSON.ratio([15, 25, 35]) == pytest.approx([1.44523, 2.51612, 4.03342], abs=1e-5)


def test_a_centre_crack_is_two_edge_cracks():
    centre = JOHNSON.model_copy(update={"geometry": "centre", "width_mm": 100})
    assert centre.ratio(25) == pytest.approx(2.51612, abs=1e-5)


def test_table_and_polynomial_values():
    assert TABLE.crack_mm([1.25, 2.5]) == pytest.approx([15, 30])
    assert POLYNOMIAL.crack_mm(2) == pytest.approx(24)


@given(st.sampled_from([JOHNSON, TABLE, POLYNOMIAL]), st.floats(10, 40))
def test_ratio_and_length_are_inverses(calibration, crack_mm):
    assert calibration.crack_mm(calibration.ratio(crack_mm)) == pytest.approx(crack_mm)


@pytest.mark.parametrize("calibration", [JOHNSON, TABLE, POLYNOMIAL])
def test_nothing_is_extrapolated(calibration):
    assert np.isnan(calibration.crack_mm([0.1, np.nan])).all()
    assert np.isnan(calibration.ratio(60))


def test_a_correction_meets_both_measured_lengths():
    corrected = JOHNSON.corrected(initial_mm=10.4, final_mm=27, final_ratio=2.5)
    assert corrected.crack_mm([1, 2.5]) == pytest.approx([10.4, 27])


def test_a_spreadsheet_table_in_other_units(tmp_path):
    path = tmp_path / "calibration.csv"
    path.write_text("Crack length (in);V/V0\r\n1;1,0\r\n2;2,0\r\n", encoding="utf-8-sig")
    assert load_calibration(path).crack_mm(1.5) == pytest.approx(38.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('kind="johnson"\nwidth_mm=5\nprobe_spacing_mm=2', "needs initial_crack_mm"),
        ('kind="johnson"\nwidth_mm=5\nprobe_spacing_mm=2\ninitial_crack_mm=6', "less than width"),
        ('kind="table"\ncrack_mm=[1,2,3]\npotential_ratio=[1,3,2]', "only rise"),
        ('kind="table"\ncrack_mm=[1,2,3]\npotential_ratio=[1,3]', "has 3 values"),
        ('kind="polynomial"\ncoefficients_mm=[0,4,-1]\nratio_range=[1,3]', "only rise"),
    ],
)
def test_an_impossible_calibration_is_named(tmp_path, text, cause):
    path = tmp_path / "calibration.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        load_calibration(path)


def test_a_file_pasted_from_a_page_with_capitals(tmp_path):
    path = tmp_path / "calibration.toml"
    text = 'kind = "Johnson"\nwidth_mm = 50\ninitial_crack_mm = 10\nprobe_spacing_mm = 10'
    path.write_text(text.replace(" ", "\xa0"), encoding="utf-8")
    assert load_calibration(path) == JOHNSON
