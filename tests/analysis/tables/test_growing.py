from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dcpdlab.analysis import InputError
from dcpdlab.analysis.tables import select_record
from dcpdlab.analysis.tables.growing import RecordStream, TableStream

ROWS = range(900)
START = datetime(2025, 2, 1, 23, 0)


def lines(form, rows=ROWS, step_s=10):
    return "".join(
        form.format(i=i, pd=1 + i / 4096, t=START + timedelta(seconds=step_s * i)) + "\n"
        for i in rows
    )


def lvm_segment(rows):
    header = "Channels\t1\t\nY_Unit_Label\tmV\t\nX0\t0\t\nDelta_X\t0.5\t\n***End_of_Header***\t\t\n"
    return header + "X_Value\tPD\tComment\n" + lines("\t{pd}", rows)


def waveform():
    turns = (np.arange(3000) + 0.5) / 20
    rows = zip(turns / 5, 1 - np.cos(2 * np.pi * turns), 1 + np.floor(turns) / 1000, strict=True)
    return "time (s),load (kN),PD\n" + "".join(f"{t:.3f},{f:.5f},{v:.3f}\n" for t, f, v in rows)


PLAIN = "cycle,PD (mV)\n" + lines("{i},{pd}")
FILES = {
    "plain": PLAIN,
    "windows, utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "korean": ("사이클,전위차,비고\n" + lines("{i},{pd},정상")).encode("cp949"),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "repeated header": PLAIN.replace("\n500,", "\n\nresumed\ncycle,PD (mV)\n500,"),
    "other order and unit": PLAIN
    + "PD (V),cycle\n"
    + "".join(f"0.002,{i}\n" for i in range(900, 999)),
    "day first, past midnight": "time,PD\n" + lines("{t:%d/%m/%Y %H:%M:%S},{pd}"),
    "time of day": "time,PD\n" + lines("{t:%H:%M:%S},{pd}", step_s=300),
    "end of summer time": "time,PD\n"
    + lines("{t:%F %T},{pd}", range(480), 30)
    + lines("{t:%F %T},{pd}", range(360, 780), 30),
    "date and time apart": "Date,Time,PD\n" + lines("{t:%m/%d/%Y},{t:%H:%M:%S},{pd}"),
    "day numbers": "Timestamp,PD\n" + "".join(f"{45730 + i / 1440:.6f},{i / 7}\n" for i in ROWS),
    "lvm": "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
    + "".join(lvm_segment(range(i, i + 100)) for i in range(0, 900, 100)),
    "waveform": waveform(),
    "reversed current": "cycle,PD (uV),current (A)\n"
    + "".join(f"{i},{20 + 100 * (-1) ** (i // 5)},{5 * (-1) ** (i // 5)}\n" for i in ROWS),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_file_cut_anywhere_gives_the_record_of_the_whole(read, content):
    data = content if isinstance(content, bytes) else content.encode()
    cuts = np.sort(np.random.default_rng(0).integers(len(data) // 4, len(data), 25)).tolist()
    stream = TableStream(Path("growing.csv"))
    fed = [stream.feed(data[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    records = RecordStream(fed[0])
    pieces = [records.read(table) for table in fed if table]
    whole = select_record(read(data))
    # The last cycle of a waveform, or hold of the current, may yet go on.
    complete = slice(-1 if "load" in whole.columns else -5 if b"current" in data else None)
    assert {piece.x_unit for piece in pieces} == {whole.x_unit}
    assert_allclose(np.concatenate([p.x for p in pieces]), whole.x[complete], atol=1e-5)
    assert_allclose(np.concatenate([p.signal for p in pieces]), whole.signal[complete])


def test_nothing_is_given_until_a_row_is_complete():
    stream = TableStream(Path("growing.csv"))
    assert [stream.feed(more) for more in (b"", b"cyc", b"le,PD\n", b"1,0.")] == [None] * 4
    assert stream.feed(b"5\n2,0.").columns[1].values.tolist() == [0.5]
    assert stream.feed(b"7") is None
    assert stream.feed(b"5\n").columns[1].values.tolist() == [0.75]


def test_a_binary_file_is_refused():
    with pytest.raises(InputError, match=r"growing\.csv: a binary file"):
        TableStream(Path("growing.csv")).feed(np.linspace(1, 2, 999).tobytes())


@pytest.mark.parametrize("garbled", [b"3,0.4,0.5", b'3,"0.4'])
def test_a_garbled_line_costs_no_other(garbled):
    stream = TableStream(Path("growing.csv"))
    stream.feed(b"cycle,PD\n1,0.5\n")
    readings = stream.feed(b"2,0.25\n" + garbled + b"\n5,0.75\n").columns[1].values
    assert readings[np.isfinite(readings)].tolist() == [0.25, 0.75]
