"""Files in the layouts of meters and data loggers, with a signal of 2 mV + 1 uV a row."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from dcpdlab.analysis import InputError
from dcpdlab.analysis.tables import read_table, select_record

START = datetime(2025, 3, 31, 23, 30)
ROWS = np.arange(60)
SIGNAL = 0.002 + ROWS * 1e-6


def log(header, row, step_s=60.0, rows=ROWS):
    lines = [header]
    for i in rows.tolist():
        t = START + timedelta(seconds=step_s * i)
        days = (t - datetime(1899, 12, 30)) / timedelta(days=1)
        fields = {"i": i + 1, "t": t, "ms": t.microsecond // 1000, "v": f"{SIGNAL[i]:.6f}"}
        fields |= {"days": days, "day": int(days), "part": days % 1}
        lines.append(row.format(**fields, unix=int(1_743_000_000 + step_s * i)))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "form",
    [
        "{t:%d-%b-%Y %H:%M:%S}", "{t:%b %d %Y %H:%M:%S}", "{t:%d %B %Y %H:%M}", "{t:%d-%b-%y %T}",
        '"{t:%A, %B %d, %Y %I:%M:%S %p}"', "{t:%a %b %d %H:%M:%S %Y}", "{t:%d%b%Y %H:%M:%S}",
        "{t:%Y-%b-%d %H:%M:%S}", "{t:%m/%d/%Y %H:%M:%S}:000", "{t:%d.%m.%Y %H:%M:%S}",
        "{t:%y/%m/%d %H:%M:%S}", "{t:%Y-%m-%dT%H:%M:%S}+02:00", "{t:%Y-%m-%d %H:%M:%S}:000",
        "{t:%Y-%m-%d %I:%M:%S %p}", "{t:%I:%M:%S %p}", "{t:%Y%m%d %H:%M:%S}", "{t:%F %T} UTC",
        "{t:%Y年%m月%d日 %H:%M:%S}", "{days:.7f}", "{unix}", "{unix}000",
        "{t:%Y%m%d%H%M%S}", "{t:%Y%m%d_%H%M%S}", "{t:%d%b%Y:%T}", "{t:%d/%m/%Y %H.%M.%S}",
        "{t:%F_%H-%M-%S}",
    ],
)  # fmt: skip
def test_a_clock_counts_from_the_first_row(read, form):
    record = select_record(read(log("Time,PD (V)", form + ",{v}")))
    assert_allclose(record.x, 60 * ROWS, atol=0.01)
    assert record.x_unit == "s"


@pytest.mark.parametrize(
    ("heading", "cells", "seconds"),
    [
        ("Time", ["23:00:00", "1.01:00:00", "2.02:00:00"], [0, 7200, 97_200]),
        ("Time", ["23:00:00", "1 day, 1:00:00", "2 days, 2:00:00.5"], [0, 7200, 97_200.5]),
        ("Time", ["0 days 23:00:00", "1 days 01:00:00", "3 days 01:00:00"], [0, 7200, 180_000]),
        ("Time (mm:ss)", ["00:00", "40:30", "00:10"], [0, 2430, 3610]),
        ("Time (hh:mm)", ["00:00", "00:30", "01:10"], [0, 1800, 4200]),
    ],
)
def test_elapsed_times(read, heading, cells, seconds):
    text = f"{heading};PD\n" + "".join(f"{cell};0.5{i}\n" for i, cell in enumerate(cells))
    assert_allclose(select_record(read(text)).x, seconds)


def autumn_log(form, step_s=60, rows=600, hour=3, paused_s=0):
    """The clock goes back at `hour`, a third of the way through."""
    lines = []
    for i in range(rows):
        t = datetime(2025, 10, 26, hour) + timedelta(seconds=step_s * (i - rows // 3) + 2)
        t += timedelta(seconds=paused_s - 3600) * (i >= rows // 3)
        days = (t - datetime(1899, 12, 30)) / timedelta(days=1)
        lines.append(f"{form.format(t=t, days=days)},{0.002 + i * 1e-6:.6f}\n")
    return lines


@pytest.mark.parametrize("form", ["{t:%F %T}", "{t:%d.%m.%Y %T}", "{t:%I:%M:%S %p}", "{days:.8f}"])
@pytest.mark.parametrize(("step_s", "hour"), [(5, 3), (60, 2), (600, 0), (1800, 4)])
def test_a_clock_is_counted_on_when_summer_time_ends(read, form, step_s, hour):
    record = select_record(read("Time,PD (V)\n" + "".join(autumn_log(form, step_s, hour=hour))))
    assert_allclose(record.x, step_s * np.arange(600), atol=0.01)
    assert "data row 201" in record.warnings[-1] and "summer time" in record.warnings[-1]


def test_so_is_one_that_is_written_newest_first(read):
    record = select_record(read("Time,PD (V)\n" + "".join(autumn_log("{t:%F %T}")[::-1])))
    assert_allclose(record.x, 60 * np.arange(600)[::-1])


@pytest.mark.parametrize("unlike", [{"hour": 15}, {"paused_s": 900}])
def test_any_other_step_back_of_a_clock_is_refused_with_the_likely_cause(read, unlike):
    with pytest.raises(InputError, match=r"data row 201.*clock was put back"):
        select_record(read("Time,PD (V)\n" + "".join(autumn_log("{t:%F %T}", **unlike))))


def clock_record(read, cells):
    rows = (f"{cell},{0.002 + i % 7 * 1e-6:.6f}\n" for i, cell in enumerate(cells))
    return select_record(read("Time,PD (V)\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("form", "seconds"),
    [
        ("{days:.5f}", np.arange(0, 14_400, 60)),
        ("{t:%d.%m.%Y %H:%M}", np.arange(0, 14_400, 5)),
        ("{t:%F %T}", np.add.outer(np.arange(30, 14_400, 300), np.arange(10)).ravel()),
    ],
    ids=["rounded", "coarse stamps", "bursts"],
)
def test_the_end_of_summer_time_is_seen_at_an_uneven_pace(read, form, seconds):
    shown = (seconds - 3600 * (seconds >= 7200)).tolist()
    moments = [datetime(2025, 10, 26, 1) + timedelta(seconds=s) for s in shown]
    cells = (form.format(t=t, days=(t - datetime(1899, 12, 30)) / timedelta(1)) for t in moments)
    assert_allclose(clock_record(read, cells).x, seconds - seconds[0], atol=59)


@pytest.mark.parametrize(
    ("hour", "step_s", "skip_s", "is_warned"),
    [(2, 60, 3600, True), (14, 60, 3600, False), (2, 60, 4500, False), (2, 7200, 0, False)],
)
def test_the_start_of_summer_time_gets_a_warning(read, hour, step_s, skip_s, is_warned):
    seconds = [step_s * i + skip_s * (i >= 0) for i in range(-100, 100)]
    cells = (datetime(2025, 3, 30, hour) + timedelta(seconds=s) for s in seconds)
    record = clock_record(read, cells)
    assert_allclose(record.x, np.subtract(seconds, seconds[0]))
    assert ('row 101, "Time" skips an hour' in record.warnings[-1]) == is_warned


@pytest.mark.parametrize(("form", "way"), [("%T", -1), ("%I:%M:%S", 1)])
def test_a_time_of_day_counts_on_newest_first_or_with_no_am_and_pm(read, form, way):
    seconds = range(0, 100_000, 60)[::way]
    cells = ((datetime(2025, 6, 1, 9) + timedelta(seconds=s)).strftime(form) for s in seconds)
    assert_allclose(clock_record(read, cells).x, seconds)


@pytest.mark.parametrize("form", ["%Y-%m-%d %I:%M:%S", "%d.%m.%Y %I:%M"])
@pytest.mark.parametrize(("hour", "length_s", "way"), [(9, 4e4, 1), (21, 2e5, 1), (9, 2e5, -1)])
def test_so_does_one_with_a_date_and_no_am_and_pm(read, form, hour, length_s, way):
    seconds = range(0, int(length_s), 60)[::way]
    cells = ((datetime(2025, 6, 13, hour) + timedelta(seconds=s)).strftime(form) for s in seconds)
    assert_allclose(clock_record(read, cells).x, seconds)


def test_a_log_of_mornings_is_not_taken_for_one(read):
    seconds = np.add.outer([0, 86_400], np.arange(0, 43_200, 600)).ravel()
    cells = (datetime(2025, 6, 13, 1) + timedelta(seconds=s) for s in seconds.tolist())
    assert_allclose(clock_record(read, cells).x, seconds)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%d %H:%M:%S", [(1, 10), (25, 37)]),
        ("%m/%d/%Y %I:%M:%S %p", [(8, 11), (25, 37)]),
        ("%Y-%m-%dT%H:%M:%S+08:00", [(9, 18), (33, 45)]),  # 01:00 to 12:59 in UTC
        ("%Y-%m-%d %I:%M:%S", [(13, 25)]),
        ("%Y-%m-%d %I:%M:%S", [(8, 12.5), (13.75, 17)]),
    ],
)
def test_a_pause_is_not_taken_for_a_turn_of_the_dial_nor_hides_one(read, form, hours, way):
    seconds = np.hstack([np.arange(a * 3600.0, b * 3600.0, 60) for a, b in hours])[::way]
    cells = ((datetime(2025, 6, 13) + timedelta(seconds=s)).strftime(form) for s in seconds)
    assert_allclose(clock_record(read, cells).x, seconds - seconds.min())


def counted(read, cycles, signal, heading="Cycles", beside="Time (s)"):
    rows = (f"{i + 1},{n},{v:.6f}\n" for i, (n, v) in enumerate(zip(cycles, signal, strict=True)))
    return select_record(read(f"{beside},{heading},PD (V)\n" + "".join(rows)))


def test_a_count_resumed_from_an_earlier_value_is_still_x(read):
    rows = np.r_[0:40, 35:60]
    assert_array_equal(counted(read, 100 * rows, SIGNAL[rows]).x, 100 * rows)


def test_rows_logged_after_the_counter_is_reset_are_left_out(read):
    record = counted(read, 100 * ROWS * (ROWS < 55), SIGNAL)
    assert_array_equal(record.x, np.where(ROWS < 55, 100 * ROWS, np.nan))
    assert "data row 56" in record.warnings[0]


def test_a_bare_n_yields_to_a_named_count(read):
    assert_array_equal(counted(read, 100 * ROWS, SIGNAL, "Ncycles", beside="N").x, 100 * ROWS)


def test_parts_numbered_in_their_suffix_are_joined_in_that_order(tmp_path):
    for number in (3, 0, 5, 1, 4, 2):
        rows = "".join(f"{i},{v:.6f}\n" for i, v in enumerate(SIGNAL[10 * number :][:10]))
        (tmp_path / f"test.{number + 8}").write_text("Time (s),PD (V)\n" + rows)
    assert_allclose(read_table(tmp_path).columns[1].values, SIGNAL)


@pytest.mark.parametrize(("march", "april"), [("Mär", "Apr."), ("mars", "avril"), ("MAR", "ABR")])
def test_months_in_other_languages(read, march, april):
    text = log("Zeit;PD", "{t:%d. %b %Y %H:%M};{v}").replace("Mar", march).replace("Apr", april)
    assert_allclose(select_record(read(text)).x, 60 * ROWS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Reading,Date,Time,Fractional Seconds", "{v},{t:%m/%d/%Y},{t:%T},.{ms:03}"),
        ("Reading,Seconds,Fractional Seconds", "{v},{unix},.{ms:03}"),
        ("No.,Date&Time,ms,CH1 (V)", "{i},{t:%Y/%m/%d %T},{ms},{v}"),
        ("Date,Time,PD", "{day},{part:.10f},{v}"),
        ("Date,Time,PD", "{t:%Y%m%d},{t:%T.%f},{v}"),
        ("Scan,Time,101 (VDC),Alarm 101", "{i},{t:%m/%d/%Y %T}:{ms:03},{v},0"),
        ("101 (Time),101 (VDC),102 (Time),102 (C)", "{t:%F %T.%f},{v},{t:%F %T.%f},21.5"),
    ],
)
@pytest.mark.parametrize("step_s", [0.25, 100_000.25])
def test_a_clock_is_put_together_from_its_parts(read, header, row, step_s):
    record = select_record(read(log(header, row, step_s)))
    assert_allclose(record.x, step_s * ROWS, atol=1e-4)
    assert_allclose(record.signal, SIGNAL)


@pytest.mark.parametrize("step_s", [0.01, 1 / 30, 1 / 64, 0.1037, 0.0005, 1 / 2048])
def test_seconds_since_midnight_are_not_days(read, step_s):
    text = "Time,PD\n" + "".join(f"{45000 + i * step_s:.6f},{v}\n" for i, v in enumerate(SIGNAL))
    assert_allclose(select_record(read(text)).x, 45000 + ROWS * step_s, rtol=1e-10)


@pytest.mark.parametrize("start_s", [0, 34_200, 86_000])
@pytest.mark.parametrize("header", ["Time (h),Time (min),Time (s)", "Hours,Minutes,Seconds"])
def test_hours_minutes_and_seconds_are_one_time(read, header, start_s):
    times = (start_s + 47.5 * ROWS) % 86_400
    rows = [
        f"{t // 3600},{t // 60 % 60},{t % 60},{v}\n" for t, v in zip(times, SIGNAL, strict=True)
    ]
    assert_allclose(select_record(read(f"{header},PD\n" + "".join(rows))).x, 47.5 * ROWS)


def test_a_meter_s_buffer_gives_its_reading_in_its_unit(read):
    header = "Style,Standard\nCapacity,100000\nIndex,Reading,Unit,Range Digits,Relative Time"
    record = select_record(read(log(header, "{i},{v},Volt DC,.1,{i}.5")))
    assert dict(record.columns) == {"x": "Relative Time", "signal": "Reading"}
    assert record.signal_unit == "Volt DC"


def test_channels_that_are_read_in_turn_are_not_one_signal(read):
    rows = "{v},Volt DC,{i}.0,101\n0.001,Volt DC,{i}.3,102\n21.{i},Celsius,{i}.6,103"
    table = read(log("Reading,Unit,Relative Time,Channel", rows))
    record = select_record(table, signal="101", reference="102")
    assert_array_equal(record.x, ROWS + 1)
    assert_allclose(record.ratio, SIGNAL / 0.001)
    with pytest.raises(InputError, match='"Reading 101", "Reading 102"'):
        select_record(table, signal="Reading")


@pytest.mark.parametrize("channels", [1, 5, 22, 60, 200])
@pytest.mark.parametrize("scans", [12, 60])
def test_a_list_of_channels_is_not_the_table(read, channels, scans):
    numbers = range(101, 101 + channels)
    header = (
        f"Name:,Data 1\nTotal Channels,{channels}\nChannel,Name,Function,Range,Gain,Offset,Label\n"
        + "".join(f"{n},,DC Voltage,0.1,1,0,VDC\n" for n in numbers)
        + "Scan Control:,Start Action:,Immediately\nScan,Time,"
        + ",".join(f"{n} <PD {n - 100}> (VDC),Alarm {n}" for n in numbers)
    )
    table = read(log(header, "{i},{t:%m/%d/%Y %T}:000" + ",{v},0" * channels, rows=ROWS[:scans]))
    assert (table.row_count, len(table.columns), table.warnings) == (scans, 2 + 2 * channels, ())
    assert_allclose(select_record(table, signal="101").signal, SIGNAL[:scans])


def tdms(path, **channels):
    with TdmsWriter(path) as writer:
        for name, (step, values) in channels.items():
            properties = {"wf_increment": step, "wf_start_offset": 0.0}
            writer.write_segment([ChannelObject("test", name, values, properties)])
    return path


@pytest.mark.parametrize("other_step", [0.1, 0.7, 20.0])
def test_a_tdms_channel_keeps_its_own_timing(tmp_path, other_step):
    other = 1 + np.arange(0, 130, other_step)
    path = tdms(tmp_path / "a.tdms", Reference=(other_step, other), Potential=(2.0, SIGNAL))
    record = select_record(read_table(path))
    assert_allclose(record.x, 2 * ROWS)
    assert_array_equal(record.signal, SIGNAL)
    assert_allclose(record.reference, 1 + 2 * ROWS)


def test_a_slow_potential_beside_a_fast_load_is_counted_in_cycles(tmp_path):
    load = 1 - np.cos(2 * np.pi * (np.arange(12_000) + 0.5) / 20)
    path = tdms(tmp_path / "a.tdms", Load=(0.005, load), Potential=(1.0, SIGNAL))
    record = select_record(read_table(path))
    known = np.isfinite(record.signal)
    assert_allclose(record.x[known], 1 + 10 * ROWS, atol=1)
    assert_array_equal(record.signal[known], SIGNAL)


def test_a_tdms_file_that_is_cut_short_gets_one_plain_warning(tmp_path, caplog):
    path = tdms(tmp_path / "a.tdms", Potential=(2.0, SIGNAL))
    path.write_bytes(path.read_bytes()[:-83])
    table = read_table(path)
    assert_array_equal(table.columns[1].values, SIGNAL[:49])
    assert ["cut short" in warning for warning in table.warnings] == [True]
    assert not caplog.records


def save_parts(folder, names, row="{t:%d/%m/%Y %T},{v}", header="Time,PD"):
    for name, rows in zip(names, np.split(ROWS, len(names)), strict=True):
        (folder / name).write_text(log(header, row, rows=rows))


@pytest.mark.parametrize(
    "names", [[f"part_{i}.txt" for i in range(1, 13)], ["monday.csv", "tuesday.csv", "friday.csv"]]
)
def test_a_folder_s_parts_are_joined_in_order_of_x(tmp_path, names):
    save_parts(tmp_path, names)
    (tmp_path / "photo.png").write_bytes(b"\x89PNG")
    table = read_table(tmp_path)
    assert table.warnings == ()
    assert_allclose(select_record(table).x, 60 * ROWS)
    assert_allclose(select_record(table).signal, SIGNAL)


def test_parts_without_a_header_or_a_number_and_other_files(tmp_path):
    save_parts(tmp_path, [f"log{i}.csv" for i in range(6)], "{i},{v}", header="")
    (tmp_path / "log0.csv").write_text(log("cycle,PD", "{i},{v}", rows=ROWS[:10]))
    (tmp_path / "log3.csv").unlink()
    (tmp_path / "notes.txt").write_text("The probe was welded again.")
    table = read_table(tmp_path)
    assert_array_equal(select_record(table).x, np.delete(ROWS + 1, slice(30, 40)))
    assert "notes.txt" in table.warnings[0]
    assert table.warnings[1] == "there is no part numbered 3"


def test_a_folder_of_separate_tests_is_refused(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(log("cycle,PD", "{i},{v}"))
    with pytest.raises(InputError, match="separate tests"):
        select_record(read_table(tmp_path), x="cycle")


@pytest.mark.parametrize(
    ("name", "options", "rows", "end"),
    [
        ("keithley-buffer.csv", {}, 400, 990.36),
        ("daq970a-long-preamble.xlsx", {"signal": "101"}, 200, 1990),
        ("excel-date-serial.csv", {}, 600, 35940),
        ("benchlink-milliseconds.csv", {}, 400, 3990),
        ("benchlink-22-channels.csv", {"signal": "101 (VDC)"}, 150, 1490),
        ("tdms-two-rates.tdms", {}, 1000, 1998),
        ("ncycles-column.csv", {}, 600, 60000),
        ("month-name-dates.csv", {}, 600, 35940),
        ("chunks", {}, 1200, 2398),
    ],
)
def test_reference_logs(reference_data, name, options, rows, end):
    record = select_record(read_table(reference_data / "faults" / name), **options)
    assert (len(record.x), record.x[-1]) == (rows, pytest.approx(end, abs=0.1))


def test_a_line_glued_to_the_next_is_no_reading(read):
    lines = [f"{i},0.5\n" for i in range(200)]
    table = read("cycle,PD\n" + "".join(lines).replace("\n101,", "101,"))
    assert [np.flatnonzero(np.isnan(c.values)).tolist() for c in table.columns] == [[100]] * 2
    assert "data row 101 ('100,0.5101,0.5')" in table.warnings[0]


def test_a_first_row_with_no_reading_still_starts_the_clock(read):
    text = log("Time,PD", "{t:%F %T},{v}").replace("0.002000", "warming up")
    assert_allclose(select_record(read(text)).x, 60 * ROWS)
