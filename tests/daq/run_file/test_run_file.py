import gc
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest

from dcpdlab.analysis import InputError
from dcpdlab.analysis.run_format import COLUMN_UNITS
from dcpdlab.daq import Event, Kind, Reason, RunReader, recover
from dcpdlab.daq.run_file.format import RawSegment
from dcpdlab.daq.run_file.side_files import run_lock
from dcpdlab.daq.run_file.writer import RunWriter

FORMAT_1 = Path(__file__).parent / "format-1.h5"

WRITE_FOR_EVER = """
import itertools, sys
from pathlib import Path
import numpy as np
from dcpdlab.daq import Event, RunReader
from dcpdlab.analysis.run_format import COLUMN_UNITS
from dcpdlab.daq.run_file.format import RawSegment
from dcpdlab.daq.run_file.writer import RunWriter
with RunReader(sys.argv[1]) as reader:
    writer = RunWriter.create(Path(sys.argv[2]), reader.info)
for first in itertools.count(1, 700):
    writer.add({name: np.arange(first, first + 700) % (2**16 if name == "flags" else 2**40)
                for name in COLUMN_UNITS})
    writer.add(RawSegment(10 * first, first, np.full((3000, 4), first % 1000, np.int16)))
    writer.add(Event("note", first, 0.0, "x"))
    print(writer.sync(), flush=True)
"""


@pytest.fixture
def info():
    with RunReader(FORMAT_1) as reader:
        return reader.info


def crashed(path, syncs):
    """A writer that does nothing but sync is killed in mid-write. Returns its last saved cycle."""
    command = [sys.executable, "-c", WRITE_FOR_EVER, FORMAT_1, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        lines = [writer.stdout.readline() for _ in range(syncs)]
        writer.kill()
        return int((b"".join(lines) + writer.stdout.read()).split()[-1])


def test_a_file_of_format_1_opens_whole(cli, tmp_path):
    copy = shutil.copy(FORMAT_1, tmp_path)  # HDF5 opens a file one way at a time
    with RunReader(FORMAT_1) as reader, h5py.File(copy, "r") as plain:
        assert (plain.attrs["format"], plain.attrs["format_version"]) == ("dcpdlab-run", 1)
        assert {name: c.attrs["units"] for name, c in plain["cycles"].items()} == COLUMN_UNITS
        for name, values in reader.cycles().items():
            np.testing.assert_array_equal(values, plain["cycles"][name][:])
        assert len(reader.events()) == len(plain["events"])
        assert sum(len(s.counts) for s in reader.raw_segments()) == len(plain["raw/counts"])
        stored, ending = reader.info, reader.ending
    assert (stored.simulated, stored.material.name, stored.test.load.max_n) == (True, "SPC", 5000)
    assert stored.rig.supply.driver == "kepco-bop"
    assert stored.calibration.kind == "johnson"
    assert ending.reason == Reason.FAILURE
    (record,) = cli("analyze", FORMAT_1, "--json").records
    assert record["n_f"] == ending.cycle
    assert 0.55 < record["n_i"] / record["n_f"] < 0.8


@pytest.mark.parametrize("syncs", [1, 7, 40])
def test_a_kill_in_mid_write_loses_no_synced_row(tmp_path, syncs):
    path = tmp_path / "run.h5"
    saved = crashed(path, syncs)
    with RunReader(path) as reader:
        rows = reader.cycles()
        assert reader.ending is None
        assert all((s.counts == s.cycle % 1000).all() for s in reader.raw_segments())
    assert len(rows["cycle"]) >= saved
    np.testing.assert_array_equal(rows["potential_v"], np.arange(len(rows["cycle"])) + 1)
    with pytest.raises(OSError, match="already open"):
        h5py.File(path, "r")

    assert recover(path)
    with h5py.File(path, "r") as plain:
        np.testing.assert_array_equal(plain["cycles/potential_v"][:], rows["potential_v"])
        assert plain["events"][-1]["reason"] == b"crash"
    recovered = path.read_bytes()
    assert not recover(path)
    assert path.read_bytes() == recovered
    assert list(tmp_path.iterdir()) == [path]


def test_after_a_failed_write_the_file_is_left_as_by_a_kill(tmp_path, info, monkeypatch):
    path = tmp_path / "run.h5"
    writer = RunWriter.create(path, info)
    writer.add(dict.fromkeys(COLUMN_UNITS, np.arange(1, 701)))
    writer.sync()
    writer.add(dict.fromkeys(COLUMN_UNITS, np.arange(701, 9001)))
    writer.add(RawSegment(0, 1, np.ones((5, 99), np.int16)))  # fails once the rows are written
    with pytest.raises(TypeError, match="broadcast"):
        writer.sync()
    at_failure = path.read_bytes()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "on the same full disk"))
    writer.abandon()
    del writer
    gc.collect()
    assert path.read_bytes().startswith(at_failure)
    assert recover(path)
    with h5py.File(path, "r") as plain:
        np.testing.assert_array_equal(plain["cycles/potential_v"][:], np.arange(1, 701))


def test_an_interrupted_recovery_leaves_the_original(tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    crashed(path, 3)
    before = path.read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(RunReader, "raw_segments", interrupt)
    with pytest.raises(KeyboardInterrupt):
        recover(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("ending", ["", ".control", ".guardian.log"])
def test_recovery_waits_for_a_brief_reader(tmp_path, ending):
    path = tmp_path / "Prüfung 시험.h5"
    crashed(path, 1)
    (read := Path(f"{path}{ending}")).touch()
    with read.open("rb") as reader:  # as the monitor does; Windows then refuses any change of name
        letting_go = threading.Timer(1, reader.close)
        letting_go.start()
        assert recover(path)
        letting_go.cancel()
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_in_use_is_not_recovered(tmp_path):
    path = tmp_path / "run.h5"
    crashed(path, 1)
    with run_lock(path), pytest.raises(InputError, match="in use"):
        recover(path)


def test_an_existing_file_is_never_replaced(tmp_path, info):
    path = tmp_path / "run.h5"
    path.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        RunWriter.create(path, info)
    assert path.read_text() == "precious"


def test_long_notes_are_cut_at_a_whole_character_and_adjacent_scans_join(tmp_path, info):
    with RunWriter.create(tmp_path / "run.h5", info) as writer:
        writer.add(Event(Kind.NOTE, 0, 0.0, "€" * 400))
        for first_sample in (0, 5, 20):
            writer.add(RawSegment(first_sample, 1, np.ones((5, 4), np.int16)))
    with RunReader(tmp_path / "run.h5") as reader:
        assert reader.events()[0].text == "€" * 333
        assert [(s.first_sample, len(s.counts)) for s in reader.raw_segments()] == [
            (0, 10),
            (20, 5),
        ]


@pytest.mark.parametrize(
    ("attributes", "message"),
    [({}, "not a dcpdlab run file"), ({"format": "dcpdlab-run", "format_version": 2}, "newer")],
)
def test_other_files_are_refused_by_name(tmp_path, attributes, message):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.attrs.update(attributes)
    with pytest.raises(InputError, match=message):
        RunReader(tmp_path / "other.h5")


def test_reading_a_run_file_loads_no_instrument_library():
    script = (
        "import sys; from dcpdlab.daq import RunReader;"
        "info = RunReader(sys.argv[1]).info; info.test, info.rig, info.material;"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, FORMAT_1], text=True).split()
    assert "dcpdlab.daq.settings.test_file" in loaded
    assert not {"pyvisa", "serial", "dcpdlab.instruments"} & set(loaded)
