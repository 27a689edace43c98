from datetime import datetime, timedelta

import numpy as np
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from dcpdlab.analysis import InputError
from dcpdlab.analysis.tables import read_table

DATA = [["cycle", "potential"], ["", "mV"], *([i, 1.234] for i in range(1, 40))]
NOTES = [["Operator", "Kim"], ["Width", 30]]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, 2):
                sheet.write_row(number, 1, row)
    return path


def test_a_workbook_s_data_sheet_is_found_among_notes(tmp_path):
    table = read_table(workbook(tmp_path / "a.xlsx", notes=NOTES, data=[["Weld 7"], [], *DATA]))
    assert [column.heading for column in table.columns] == ["cycle", "potential (mV)"]
    assert_array_equal(table.columns[1].values, [1.234] * 39)


def test_two_data_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", first=DATA, second=DATA[:30])
    with pytest.raises(InputError, match=r'"first", "second".*--sheet'):
        read_table(path)
    assert read_table(path, sheet="Second").row_count == read_table(path, sheet="2").row_count == 28
    with pytest.raises(InputError, match='no sheet "third"'):
        read_table(path, sheet="third")


def test_workbook_numbers_typed_as_text_and_dates(tmp_path):
    start = datetime(2024, 2, 1, 23, 59)
    rows = [[start + timedelta(minutes=i), cell] for i, cell in enumerate([1.234, "1,5", "#N/A"])]
    time, potential = read_table(workbook(tmp_path / "a.xlsx", s=[["time", "pd"], *rows])).columns
    assert_allclose(time.in_unit("s"), [0, 60, 120], atol=1e-3)
    assert_array_equal(potential.values, [1.234, 1.5, np.nan])


def test_a_far_off_cell_is_refused_before_the_sheet_is_unpacked(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "a.xlsx")


def lvm(x_columns, segments, separator="\t"):
    text = (
        f"LabVIEW Measurement\t\nSeparator\t{'Comma' if separator == ',' else 'Tab'}\n"
        f"Decimal_Separator\t.\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    )
    for start, rows in segments:
        text += (
            "\t\nChannels\t2\t\t\nSamples\t2\t2\t\nY_Unit_Label\tkN\tVolts\t\n"
            f"X_Dimension\tTime\tTime\t\nX0\t{start}\t{start}\t\nDelta_X\t0.5\t0.5\t\n"
            f"***End_of_Header***\t\t\t\nX_Value\tLoad\tPD\tComment\n{rows}"
        )
    return text.replace("\t", separator)


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize(
    ("x_columns", "segments"),
    [
        ("One", [(0, "0\t1\t5\n0.5\t2\t6\n"), (10, "10\t3\t7\n10.5\t4\t8\n")]),
        ("No", [(0, "\t1\t5\n\t2\t6\n"), (10, "\t3\t7\n\t4\t8\n")]),
    ],
)
def test_lvm_segments_are_joined_with_their_units_and_times(read, x_columns, segments, separator):
    time, load, potential = read(lvm(x_columns, segments, separator), "a.lvm").columns
    assert_array_equal(time.in_unit("s"), [0, 0.5, 10, 10.5])
    assert_array_equal(load.in_unit("N"), [1000, 2000, 3000, 4000])
    assert_array_equal(potential.in_unit("V"), [5, 6, 7, 8])


def test_tdms_channels_become_columns_beside_their_time(tmp_path):
    properties = {"unit_string": "mV", "wf_increment": 0.25, "wf_start_offset": 1.0}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for group, size in (("first", 40), ("second", 30)):
            writer.write_segment([ChannelObject(group, "PD", np.arange(size) / 2, properties)])
    with pytest.raises(InputError, match="--sheet"):
        read_table(tmp_path / "a.tdms")
    time, potential = read_table(tmp_path / "a.tdms", sheet="second").columns
    assert_array_equal(time.values, 1 + np.arange(30) / 4)
    assert_allclose(potential.in_unit("V"), np.arange(30) / 2000)


@pytest.mark.parametrize(
    ("name", "rows", "heading"),
    [
        ("exports/mts-mpt-spanish.dat", 510, "Channel 1 Force (kgf)"),
        ("exports/mts-793-german.dat", 574, "Ch 1 Kraft (kN)"),
        ("exports/wavematrix-trends.csv", 702, "Total Cycles"),
        ("exports/wavematrix-german.steps.trends.csv", 29, "Spannung:Maximum (MPa)"),
        ("exports/short.lvm", 10, "X_Value (s)"),
        ("exports/with_comments.lvm", 9, "Temperatura (°C)"),
        ("exports/raw1.tdms", 2000, "Time (s)"),
        ("sn/laminate_panel.csv", 125, "kilocycles"),
    ],
)
def test_real_exports(reference_data, name, rows, heading):
    table = read_table(reference_data / name)
    assert table.row_count == rows
    assert np.isfinite(table.find(heading, (), "--x").values).all()
