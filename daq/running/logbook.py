"""What is known of the test: blocks in; rows, raw scans and events out to the file."""

import math
import time

import numpy as np

from dcpdlab.analysis.run_format import Flag, probe_of
from dcpdlab.daq.hardware.stream import Block, Stream
from dcpdlab.daq.measuring.box import BoxReader
from dcpdlab.daq.measuring.course import Course
from dcpdlab.daq.measuring.raw_keeper import RawKeeper
from dcpdlab.daq.measuring.reducer import Reducer
from dcpdlab.daq.measuring.rows import raise_flag
from dcpdlab.daq.run_file.format import Event, Kind, Reason, Rows
from dcpdlab.daq.run_file.writer import RunWriter
from dcpdlab.daq.run_file.writer_thread import WriterThread
from dcpdlab.daq.running.notices import Notifier, Progress
from dcpdlab.daq.running.operator_line import State, Status
from dcpdlab.daq.running.preflight import Preflight
from dcpdlab.daq.settings.test_file import FatigueTest
from dcpdlab.daq.watching.box import BoxWatch
from dcpdlab.daq.watching.probes import ProbeWatch
from dcpdlab.daq.watching.specimen import SpecimenWatch

_WAVEFORM_CYCLES = 3
_WAVEFORM_POINTS = 600
_PROBES_LOST = int(Flag.CLIPPED | Flag.PROBE_FAULT)


class Logbook:
    def __init__(
        self,
        test: FatigueTest,
        preflight: Preflight,
        crack_watch: SpecimenWatch,
        last_cycle: int,
        stream: Stream,
        writer: RunWriter,
        notifier: Notifier,
    ) -> None:
        rate_hz = preflight.sample_rate_hz
        self._stream = stream
        self._notifier = notifier
        self._channels = preflight.channels
        self.load_zero_n = preflight.load_n
        self._period = math.ceil(test.load.slowest.period_s * rate_hz)
        context = max(round(rate_hz), _WAVEFORM_CYCLES * self._period)
        self._raw = RawKeeper(test.recording.raw == "all", context, last_cycle)
        self._latest: dict[str, float | None] = {}
        heard = preflight.box
        box = BoxReader(heard, self._channels, rate_hz, test.current.settle_s) if heard else None
        self.reducer = Reducer(
            test.load, test.current, self._channels, rate_hz, preflight.emf_v, last_cycle, box
        )
        self.box_watch = BoxWatch(test.load, self.reducer, heard.longest_hold_s) if heard else None
        self.course = Course(test.load, last_cycle)
        expected_v = dict(zip(preflight.probes, preflight.signal_v, strict=True))
        if box:  # which withholds a lost signal itself, and may be in an earlier scale
            expected_v = {name: 0 * volts for name, volts in expected_v.items()}
        self.probe_watch = ProbeWatch(test.limits.potential.action, expected_v)
        self.crack_watch = crack_watch
        self.correction_percent: tuple[float | None, float | None] = (None, None)
        self.state: State = "ramping"
        self.writer = WriterThread(writer, lambda n: notifier.tell(Progress(n, self.status(False))))

    @property
    def cycle(self) -> int:
        return self.reducer.cycle

    def event(self, kind: Kind, text: str, reason: str = "", cycle: int | None = None) -> None:
        event = Event(
            kind, self.cycle if cycle is None else cycle, self._stream.now_s, text, reason
        )
        self._raw.mark_event(self._stream.next_sample)
        self.writer.add(event)
        self._notifier.tell(event)

    def record(self, block: Block) -> Rows | None:
        cycle_before = self.cycle
        cycles = self.reducer.feed(block.counts)
        if cycles:
            self.probe_watch.blank_faults(cycles.rows)
            if self.state != "running":
                raise_flag(cycles.rows, slice(None), Flag.RAMP)
            self.course.label(cycles.rows)
            self.writer.add(cycles.rows)
            self._remember(cycles.rows)
        while self.reducer.box and self.reducer.box.changes:
            name, change = self.reducer.box.changes.pop(0)
            self.event(Kind.LIMIT, f"the box's {name} output {change.in_words}", Reason.BOX_CHANGED)
        for segment in self._raw.feed(block.first_sample, block.counts, cycles, cycle_before):
            self.writer.add(segment)
        return cycles.rows if cycles else None

    def _remember(self, rows: Rows) -> None:
        for name in ("load_max_n", "load_min_n"):
            known = rows[name][np.isfinite(rows[name])]
            if len(known):
                self._latest[name] = float(known[-1])
        # The potential is that of the first probe that is still read, and none if all are lost.
        probes_v = np.transpose([rows[column] for column in rows if probe_of(column) is not None])
        tried = np.isfinite(probes_v).any(axis=1) | (rows["flags"] & _PROBES_LOST != 0)
        if tried.any():
            last_v = probes_v[tried][-1].tolist()
            self._latest["potential_v"] = next(filter(math.isfinite, last_v), None)

    def status(self, with_waveform: bool = True) -> Status:
        """Safe to call from any thread."""
        return Status(
            self.state,
            self.cycle,
            self._stream.now_s,
            time.monotonic() - self._stream.read_at,
            self._latest.get("load_max_n"),
            self._latest.get("load_min_n"),
            self._latest.get("potential_v"),
            self.crack_watch.ratio,
            self.crack_watch.alarm_cycle,
            self._waveform() if with_waveform else {},
            *self.correction_percent,
            self.course.step if self.course.programme.has_steps else None,
        )

    def _waveform(self) -> dict[str, list[float]]:
        recent, span = self._raw.recent, _WAVEFORM_CYCLES * self._period
        rows = np.arange(len(recent.counts))[-span :: math.ceil(span / _WAVEFORM_POINTS)]
        if not len(rows):
            return {}
        return {"time_s": ((recent.first_sample + rows) / self._stream.rate_hz).tolist()} | {
            channel.name: self.reducer.values(recent.counts[rows], channel.name).tolist()
            for channel in self._channels
        }
