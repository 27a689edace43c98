"""Writing a run file so that a kill at any moment leaves every synced row readable."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.run_format import STEP_COLUMN, Flag, columns_of
from dcpdlab.daq.run_file import format as layout
from dcpdlab.daq.run_file.format import Event, RawSegment, Rows
from dcpdlab.daq.run_file.info import RunInfo
from dcpdlab.daq.run_file.side_files import beside, despite_readers, remove_beside

# The oldest layout that has SWMR, so that MATLAB and older HDFView open the file.
_LIBRARY_VERSIONS = ("v110", "v110")
_CHUNK_ROWS = 4096


def refuse_existing(path: Path, advice: str = "choose another name, or add --resume") -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists and is never overwritten: {advice}")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A scratch name beside `path`. The caller holds the run's lock, so a leftover is stale."""
    remove_beside(path, "partial")
    try:
        yield beside(path, "partial")
    finally:
        remove_beside(path, "partial")


def replace_with(draft: Path, path: Path) -> None:
    despite_readers(lambda: draft.replace(path))
    _sync_folder(path)


def _sync_folder(path: Path) -> None:
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def lay_out(path: Path, info: RunInfo) -> None:
    """Create an empty run file. SWMR allows no new object later, so all are made here."""
    with h5py.File(path, "x", libver=_LIBRARY_VERSIONS) as file:
        file.attrs.update(info.to_attributes())

        def growing(name: str, dtype: Any, *width: int, rows: int = _CHUNK_ROWS) -> Any:
            shapes = {"shape": (0, *width), "maxshape": (None, *width), "chunks": (rows, *width)}
            return file.create_dataset(name, dtype=dtype, **shapes)

        names = [channel.name for channel in info.channels]
        units = columns_of(names) | ({STEP_COLUMN: ""} if info.test.load.steps else {})
        for name, unit in units.items():
            column = growing(f"cycles/{name}", layout.COLUMN_TYPES.get(name, np.float64))
            column.attrs["units"] = unit
        file["cycles/flags"].attrs["meaning"] = ", ".join(
            f"{flag.value}: {flag.name}".lower() for flag in Flag
        )

        def counts(path: str, dtype: Any, channels: Sequence[layout.ChannelScale]) -> None:
            growing(path, dtype, len(names), rows=4 * _CHUNK_ROWS).attrs.update(
                channels=names,
                units=[layout.CHANNEL_UNITS.get(name, "V") for name in names],
                scale=[channel.scale for channel in channels],
                offset=[channel.offset for channel in channels],
                bits=channels[0].bits,
            )

        counts("raw/counts", np.int16, [channel.narrowed() for channel in info.channels])
        if info.channels[0].bits > 16:
            counts(layout.WIDE_COUNTS, np.int32, info.channels)
        growing("raw/segments", layout.SEGMENT_TYPE, rows=256)
        growing("events", layout.EVENT_TYPE, rows=16)


def _extend(dataset: Any, values: NDArray[Any]) -> None:
    start = len(dataset)
    dataset.resize(start + len(values), axis=0)
    dataset[start:] = values


def _event_record(event: Event) -> tuple[Any, ...]:
    text = event.text.replace("\0", " ").encode(errors="replace")[: layout.EVENT_TEXT_BYTES]
    whole_characters = text.decode(errors="ignore").encode()
    names = (event.utc, event.kind, event.reason)
    return (event.time_s, event.cycle, *(name.encode() for name in names), whole_characters)


@contextmanager
def _writes_discarded(descriptor: int) -> Iterator[None]:
    with ExitStack() as stack:
        if sys.platform == "win32":
            import ctypes
            import msvcrt

            # HDF5 sets the length through the handle, whose number must not pass to another file.
            kernel, protected = ctypes.windll.kernel32, 2
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
            kernel.SetHandleInformation(handle, protected, protected)
            stack.callback(kernel.CloseHandle, handle)
            stack.callback(kernel.SetHandleInformation, handle, protected, 0)
        with Path(os.devnull).open("r+b", buffering=0) as sink:
            os.dup2(sink.fileno(), descriptor)
        yield


class RunWriter(AbstractContextManager["RunWriter"]):
    """Appends to a run file. Additions wait in memory until `sync`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
        access.set_cache(0, 0, 0, 0)  # without a chunk cache only the new rows are written
        access.set_file_locking(False, True)
        # Opening straight into SWMR leaves no moment at which a kill makes the file unreadable.
        mode = h5py.h5f.ACC_RDWR | h5py.h5f.ACC_SWMR_WRITE
        self._file = h5py.File(h5py.h5f.open(os.fsencode(path), mode, access))
        self._descriptor = os.open(path, os.O_RDWR)
        self._columns = dict(self._file["cycles"].items())
        paths = [path for path in (layout.WIDE_COUNTS, "raw/counts") if path in self._file]
        self._counts = [self._file[path] for path in paths]  # the first is as the scans come
        self._scales = [layout.scales_of(dataset.attrs) for dataset in self._counts]
        self._index = self._file["raw/segments"]
        self._log = self._file["events"]
        self._rows: list[Rows] = []
        self._segments: list[RawSegment] = []
        self._events: list[Event] = []
        self.saved_cycle = len(self._columns["cycle"])

    @classmethod
    def create(cls, path: Path, info: RunInfo) -> Self:
        """Start a new file. It appears whole or not at all, and never replaces another."""
        with draft_of(path) as draft:
            lay_out(draft, info)
            try:
                os.link(draft, path)
            except OSError:  # it exists, or the file system has no links
                refuse_existing(path)
                draft.rename(path)
        _sync_folder(path)
        return cls(path)

    def add(self, item: Rows | RawSegment | Event) -> None:
        if isinstance(item, Event):
            self._events.append(item)
        elif isinstance(item, RawSegment):
            self._segments.append(item)
        elif len(item["cycle"]):
            self._rows.append(item)

    def sync(self) -> int:
        """Put everything on the disk, and return the last cycle that is safe there."""
        rows, segments, events = self._rows, self._segments, self._events
        self._rows, self._segments, self._events = [], [], []
        if not (rows or segments or events):
            return self.saved_cycle
        joined = {name: np.concatenate([r[name] for r in rows]) for name in self._columns if rows}
        cycles = joined.pop("cycle", ())
        for name, values in joined.items():
            _extend(self._columns[name], values)
        index = self._write_counts(segments)
        self._file.flush()
        # The cycle numbers and the index go last: they vouch for the data written above.
        if rows:
            _extend(self._columns["cycle"], np.asarray(cycles))
        if segments:
            _extend(self._index, index)
        if events:
            _extend(self._log, np.array([_event_record(e) for e in events], layout.EVENT_TYPE))
        self._file.flush()
        os.fsync(self._descriptor)
        self.saved_cycle += len(cycles)
        return self.saved_cycle

    def _write_counts(self, segments: list[RawSegment]) -> NDArray[Any]:
        index: list[tuple[int, int, int, int]] = []
        row = len(self._counts[0])
        for segment in segments:
            length = len(segment.counts)
            if index and index[-1][0] + index[-1][2] == segment.first_sample:
                first_sample, first_row, so_far, cycle = index[-1]
                index[-1] = (first_sample, first_row, so_far + length, cycle)
            else:
                index.append((segment.first_sample, row, length, segment.cycle))
            row += length
        if segments:
            counts = np.concatenate([segment.counts for segment in segments])
            for dataset, scales in zip(self._counts, self._scales, strict=True):
                _extend(dataset, layout.rescaled(counts, self._scales[0], scales))
        return np.array(index, layout.SEGMENT_TYPE)

    def close(self) -> None:
        self.sync()
        self._file.close()
        os.fsync(self._descriptor)
        os.close(self._descriptor)

    def abandon(self) -> None:
        """After a failed write: leave the file as a kill would, which readers can cope with.

        Closing it would have HDF5 record a length that never reached the disk, and mark the file
        as whole. Readers then refuse all of it as truncated.
        """
        os.close(self._descriptor)
        with suppress(Exception), _writes_discarded(self._file.id.get_vfd_handle()):
            self._file.close()

    def __exit__(self, *_: object) -> None:
        self.close()
