"""The test as a state machine, drawn in docs/development.md. Each state is a method.

What holds in every state is the lookout's business, and is not repeated here.
"""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dcpdlab.daq.hardware.instrument_threads import Bench
from dcpdlab.daq.hardware.stream import Block
from dcpdlab.daq.run_file.format import SPECIMEN_FAILED, Kind, Reason, Rows
from dcpdlab.daq.running.current_control import CurrentControl
from dcpdlab.daq.running.frame_control import FrameControl, FrameListener
from dcpdlab.daq.running.lookout import Lookout
from dcpdlab.daq.running.preflight import prepare_meter
from dcpdlab.daq.running.unloading import Unloader
from dcpdlab.daq.settings.rig_file import Rig
from dcpdlab.daq.settings.test_file import FatigueTest
from dcpdlab.daq.watching.trips import Trip
from dcpdlab.instruments.errors import InstrumentError, LinkError

_MOST_RECONNECTS = 5
_RECONNECT_WINDOW_S = 600.0
_ENDINGS = (Reason.FAILURE, Reason.RUNOUT, Reason.INITIATION, Reason.OPERATOR, Reason.INTERRUPTED)


@dataclass(frozen=True)
class Outcome:
    """`cycle` is the last one saved. `unsafe` says what is not confirmed safe, and why."""

    reason: Reason
    text: str
    cycle: int
    simulated: bool
    unsafe: tuple[str, ...] = ()
    left_on: bool = False  # a load or a current that dcpdlab does not command, or may be one

    @property
    def safe(self) -> bool | None:
        """None if dcpdlab has done its part, and the rest is for the operator to stop."""
        return None if self.left_on and not self.unsafe else not self.unsafe


State = Callable[[], "State | Trip"]  # runs until it has the next state, or a reason to stop


class Runner:
    def __init__(
        self, test: FatigueTest, rig: Rig, bench: Bench, lookout: Lookout, unloader: Unloader
    ) -> None:
        self._test, self._rig, self._bench = test, rig, bench
        self._lookout, self._unloader = lookout, unloader
        self._stream, self._log = lookout.stream, lookout.log
        self._reconnected_at: list[float] = []

    def run(self, resumed: bool, simulated: bool) -> Outcome:
        try:
            self._start_stream(after_gap=resumed)
            trip = self._follow(self._cycling)
        except InstrumentError as error:
            trip = Trip(Reason.INSTRUMENT, str(error))
        except BaseException as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            trip = Trip(Reason.ERROR, f"{error!r} at {Path(place.filename).name}:{place.lineno}")
        return self._stopping(trip, simulated)

    def _follow(self, state: State | Trip) -> Trip:
        while not isinstance(state, Trip):
            try:
                state = state()
            except LinkError as error:
                back_to = self._holding if state == self._holding else self._cycling
                state = partial(self._reconnecting, error, back_to)
        return state

    def _answer(self, trip: Trip) -> State | Trip:
        return partial(self._pausing, trip) if trip.action == "hold" else trip

    def _cycling(self) -> State | Trip:
        """From no load, up the ramp and on."""
        test, log, lookout, now_s = self._test, self._log, self._lookout, self._stream.now_s
        if trip := lookout.verdict():
            return self._answer(trip)
        frame: FrameControl | FrameListener
        if station := self._bench.frame:
            frame = FrameControl(test.load, self._rig.frame.capacity_n, station, log, now_s)
        else:
            frame = FrameListener(test.load, test.end.passive_idle_s, log, now_s)
        supply, meter = self._bench.supply, self._bench.meter
        current = CurrentControl(test, supply, meter, log.reducer, now_s) if supply else None
        while True:
            block, rows = lookout.tick()
            if block:
                lookout.report(self._inspect(block, rows, frame, current))
            if trip := lookout.verdict() or lookout.desk.hold():
                return self._answer(trip)
            if block:
                frame.act(block.end_s, rows)
                if current:
                    current.act(block.end_s)

    def _inspect(
        self,
        block: Block,
        rows: Rows | None,
        frame: FrameControl | FrameListener,
        current: CurrentControl | None,
    ) -> Iterator[Trip]:
        """What is checked only under load."""
        log = self._log
        load_n = log.reducer.values(block.counts, "load")
        yield from frame.check(block, load_n, rows)
        if current:
            yield from current.check(block, load_n, frame.should_carry_load)
        if rows:
            yield from log.probe_watch.check(rows)
            yield from self._lookout.limits.check_cycles(rows)

    def _pausing(self, trip: Trip) -> State | Trip:
        trip = self._unloader.diagnose(trip) if self._rig.passive else self._unloader.unload(trip)
        if trip.action == "stop":
            return trip
        self._log_limit(trip)
        if (meanwhile := self._lookout.verdict()) and meanwhile.action == "stop":
            return meanwhile
        self._log.event(Kind.PAUSE, trip.text, trip.reason)
        for failure in self._unloader.unconfirmed.values():
            return partial(self._reconnecting, LinkError(failure), self._holding)
        return self._if_safe(self._cycling if self._rig.passive else self._holding)

    def _if_safe(self, state: State) -> State | Trip:
        unsafe = self._unloader.unsafe
        return Trip(Reason.INSTRUMENT, unsafe[0]) if unsafe else state

    def _holding(self) -> State | Trip:
        log, lookout = self._log, self._lookout
        log.state = "holding"
        told: set[str] = set()
        while not lookout.desk.continues():
            block, _ = lookout.tick()
            if (trip := lookout.verdict()) and trip.action == "stop":
                return trip
            # Someone may be loading the specimen by hand to look at the crack, so only tell.
            for role, text in self._unloader.unrest().items() if block else ():
                if role not in told:
                    told.add(role)
                    reason = Reason.LOAD_LIMIT if role == "frame" else Reason.CURRENT_LIMIT
                    log.event(Kind.WARNING, f"NOT AT REST on hold: {text}", reason)
        waived = "; past max_ratio, which it will not hold at again" * log.crack_watch.waive_limit()
        log.event(Kind.CONTINUE, f"the operator continued the test{waived}", Reason.OPERATOR)
        return self._cycling

    def _reconnecting(self, error: LinkError, back_to: State) -> State | Trip:
        """Unload first: the frame must never cycle while nobody is watching it."""
        log, lookout, started_at = self._log, self._lookout, time.monotonic()
        log.event(Kind.PAUSE, str(error), Reason.LINK_LOST)
        self._unloader.unload(Trip(Reason.LINK_LOST, str(error)), "reconnecting")
        unloaded_at = time.monotonic()
        recent = [at for at in self._reconnected_at if started_at - at < _RECONNECT_WINDOW_S]
        self._reconnected_at = [*recent, started_at]
        if len(recent) >= _MOST_RECONNECTS:
            text = f"{error}; links have failed {len(recent) + 1} times lately"
            return Trip(Reason.LINK_LOST, text)
        while not (trip := lookout.verdict()) or trip.action == "hold":
            if trip and back_to != self._holding:
                back_to = partial(self._pausing, trip)
            seen_until = self._stream.read_at if self._stream.fault else None
            try:
                self._restore_links()
            except InstrumentError as again:
                if time.monotonic() - started_at >= self._rig.reconnect_s:
                    return Trip(Reason.LINK_LOST, str(again))
                lookout.wait(lambda: False, longest_s=0.5)
                continue
            now = time.monotonic()
            gap = self._describe_gap(seen_until, now if self._rig.passive else unloaded_at)
            log.event(Kind.GAP, gap, Reason.LINK_LOST)
            log.event(Kind.RECONNECT, f"all answer again after {now - started_at:.1f} s")
            self._unloader.await_rest()
            return self._if_safe(back_to)
        return trip

    def _restore_links(self) -> None:
        bench, lookout, lost = self._bench, self._lookout, self._stream.fault
        self._unloader.secure_outputs({})
        bench.connect(lookout.tick_regardless, skip=None if lost else bench.digitizer)
        for failure in self._unloader.unconfirmed.values():
            raise LinkError(failure)
        prepare_meter(bench, self._test, lookout.tick_regardless)
        if lost:
            self._start_stream(after_gap=True)
        elif self._stream.fault:
            raise LinkError("digitizer: its stream broke as well")

    def _start_stream(self, after_gap: bool) -> None:
        self._stream.start(self._lookout.guardian.beat)
        self._log.reducer.restart(self._stream.next_sample, after_gap)

    def _describe_gap(self, seen_until: float | None, unloaded_at: float) -> str:
        if seen_until is None:
            return "the test paused, but the load was watched throughout: no cycle is uncounted"
        cycles = max(unloaded_at - seen_until, 0.0) * self._log.course.load.frequency_hz
        return f"samples were lost: up to about {cycles + 1:.0f} cycles are not counted"

    def _stopping(self, trip: Trip, simulated: bool) -> Outcome:
        log, lookout = self._log, self._lookout
        trip = self._unloader.unload(trip)
        lost = self._stream.fault
        measured = not lost or self._measure_rest_anew()
        unsafe = self._unloader.unsafe
        if not self._unloader.unconfirmed:  # it could only repeat commands that were obeyed
            lookout.guardian.disarm()
        self._stream.stop()
        self._bench.close()
        lookout.guardian.release()
        lookout.desk.attend()
        self._log_limit(trip)
        for late in lookout.take_trips():
            if trip.reason not in (late.reason, *SPECIMEN_FAILED):
                self._log_limit(late)
        if lost:
            text = "samples were lost: the last cycles are not counted"
            if self._bench.outputs and not measured:
                text += ", and that the rig is at rest is its instruments' word, not a measurement"
            log.event(Kind.GAP, text, Reason.LINK_LOST)
        if loaded := self._unloader.left_loaded:
            text = f"THE FRAME WAS NOT STOPPED, as dcpdlab does not command it: it {loaded}"
            log.event(Kind.WARNING, text, Reason.LOAD_LIMIT)
        for failure in unsafe:
            log.event(Kind.WARNING, f"NOT CONFIRMED SAFE: {failure}", Reason.INSTRUMENT)
        log.event(Kind.STOP, trip.text, trip.reason, trip.cycle)
        log.writer.close()
        if (error := log.writer.write_error) and error != trip.text:
            trip = Trip(Reason.DISK, f"{trip.text}; then {error}")
        left_on = bool(loaded or self._rig.box)
        return Outcome(trip.reason, trip.text, log.writer.saved_cycle, simulated, unsafe, left_on)

    def _measure_rest_anew(self) -> bool:
        """One try at a lost stream, as an instrument's word is a poor second to a measurement."""
        if self._bench.outputs:
            with suppress(Exception):
                self._bench.digitizer.call(lambda adc: adc.connect(), self._lookout.guardian.beat)
                self._start_stream(after_gap=True)
                self._unloader.await_rest()
        return not self._stream.fault

    def _log_limit(self, trip: Trip) -> None:
        if trip.reason not in (*_ENDINGS, Reason.SEPARATION):
            self._log.event(Kind.LIMIT, trip.text, trip.reason, trip.cycle)
