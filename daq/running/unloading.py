"""Taking the load and the current off, which every pause and every ending does first."""

from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from dcpdlab.daq.hardware.instrument_threads import Bench, failures_of
from dcpdlab.daq.hardware.stream import Errand
from dcpdlab.daq.run_file.format import CHANNEL_UNITS, Kind, Reason
from dcpdlab.daq.running.lookout import Lookout
from dcpdlab.daq.running.operator_line import State
from dcpdlab.daq.settings.test_file import Current
from dcpdlab.daq.watching.rest import Rest
from dcpdlab.daq.watching.trips import Trip
from dcpdlab.instruments.roles import CurrentSource

_REST_PATIENCE_S = 3.0
_MEASURED_BY = {"frame": "load", "supply": "current"}
# A parting specimen sets off whichever of these is quickest.
_MAY_BE_SEPARATION = (Reason.STALLED_FRAME, Reason.POSITION_LIMIT, Reason.LOAD_LIMIT)
_CIRCUIT_FAULTS = (Reason.LOOSE_LEAD, Reason.SATURATED_PROBE)


class Unloader:
    """`rests` says, by role, what the frame's and the supply's input read at rest."""

    def __init__(
        self, current: Current, rests: Mapping[str, Rest], bench: Bench, lookout: Lookout
    ) -> None:
        self._current, self._rests, self._bench, self._lookout = current, rests, bench, lookout
        self.unconfirmed: dict[str, str] = {}  # by role: why it has not confirmed its safe state
        self.restless: dict[str, str] = {}  # by role: what is measured, though it has
        self.left_loaded: str | None = None  # why a passive frame is not known to be unloaded

    @property
    def unsafe(self) -> tuple[str, ...]:
        return tuple((self.restless | self.unconfirmed).values())

    def secure_outputs(self, under_way: dict[str, Future[None]]) -> None:
        others = (s for s in self._bench.outputs if s.role not in under_way)
        futures = under_way | {station.role: station.secure() for station in others}
        self.unconfirmed = failures_of(futures, self._lookout.tick_regardless)

    def unload(self, trip: Trip, state: State = "stopping") -> Trip:
        """Ramp the load down and switch the current off. Returns the trip, perhaps better named."""
        frame, lookout = self._bench.frame, self._lookout
        log = lookout.log
        trip = replace(trip, cycle=log.cycle) if trip.cycle is None else trip
        under_way = {frame.role: frame.secure()} if frame else {}
        # Once the supply is off, no current proves nothing; and on hold, hands may be on the leads.
        was_live, log.state = log.state in ("ramping", "waiting", "running"), state
        with suppress(Exception):
            trip = self.diagnose(trip) if was_live else trip
        self.secure_outputs(under_way)
        self.await_rest()
        if frame and not self.unconfirmed:
            with suppress(Exception):
                cycles = frame.call(lambda it: it.status(), lookout.tick_regardless).cycles
                if cycles is not None:
                    text = f"the controller counted {cycles:.0f} cycles since its wave last started"
                    log.event(Kind.COUNTER, text)
        return trip

    def unrest(self) -> dict[str, str]:
        """By role: the load or current that the latest scans show, where there should be none."""
        found = {}
        for role in (s.role for s in self._bench.outputs if s.role not in self.unconfirmed):
            channel = _MEASURED_BY[role]
            if (value := self._rests[role].excess(self._lookout.recent(channel))) is not None:
                unit = CHANNEL_UNITS[channel]
                found[role] = f"{role}: the {channel} reads {value:.4g} {unit} with none commanded"
        return found

    def await_rest(self) -> None:
        """An instrument's word is not enough while there is a stream to measure with."""
        stream, memory_s = self._lookout.stream, self._lookout.memory_s
        fresh_at_s = stream.now_s + memory_s
        self.left_loaded = None if self._bench.frame else "may still be loaded"

        def over() -> bool:
            if stream.now_s > fresh_at_s:
                self.restless = self.unrest()
                if not self._bench.frame:
                    load_n = self._rests["frame"].excess(self._lookout.recent("load"))
                    self.left_loaded = f"is still loaded ({load_n:.0f} N)" if load_n else None
                if not self.restless or stream.now_s > fresh_at_s + _REST_PATIENCE_S:
                    return True
            return not stream.running

        self._lookout.wait(over, longest_s=memory_s + 3 * _REST_PATIENCE_S)

    def diagnose(self, trip: Trip) -> Trip:
        """A frame that has lost its load has lost the specimen too if no current will pass."""
        lookout, current = self._lookout, self._current
        stream, reducer = lookout.stream, lookout.log.reducer
        if trip.reason not in _MAY_BE_SEPARATION or not (self._bench.supply and stream.running):
            return trip
        if any(map(lookout.warned_of, _CIRCUIT_FAULTS)):
            return trip
        errand: Errand[CurrentSource, None] = Errand(self._bench.supply, stream.now_s)
        errand.send(lambda supply: supply.set_current(current.level_a), stream.now_s)

        def settled() -> bool:
            if lookout.blocks:
                errand.observe(lookout.blocks[-1])
            return errand.rested(stream.now_s, min(current.settle_s, 1.0))

        lookout.wait(lambda: settled() or not stream.running)
        if not settled():
            return trip
        if reducer.polarity.polarity and not reducer.probes_clipped(lookout.blocks[-1].counts[-1]):
            return trip
        text = "the specimen has parted: it carries neither load nor current"
        return Trip(Reason.SEPARATION, text, cycle=trip.cycle)
