"""What is done and checked in every state of the test, however long the state lasts."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.daq.hardware.guardian import Guardian
from dcpdlab.daq.hardware.stream import Block, Stream
from dcpdlab.daq.run_file.format import Kind, Reason, Rows
from dcpdlab.daq.running.logbook import Logbook
from dcpdlab.daq.running.operator_desk import OperatorDesk
from dcpdlab.daq.watching.limits import LimitWatch
from dcpdlab.daq.watching.trips import Trip

_REPEAT_WARNING_S = 600.0
# Where dcpdlab only listens, stopping for one of these would stop nothing but the record.
_OF_THE_CIRCUIT = (
    Reason.POTENTIAL_LIMIT, Reason.CURRENT_LIMIT, Reason.OPEN_PROBE, Reason.SATURATED_PROBE
)  # fmt: skip


@dataclass
class Lookout:
    """A state calls `tick` or `wait` without cease, and acts on the `verdict`."""

    guardian: Guardian
    stream: Stream
    log: Logbook
    desk: OperatorDesk
    limits: LimitWatch
    passive: bool
    memory_s: float  # how far back `recent` reaches

    def __post_init__(self) -> None:
        self.blocks: list[Block] = []
        self._pressing: dict[Reason, Trip] = {}
        self._quiet_until_s: dict[tuple[Reason, str], float] = {}

    def tick(self) -> tuple[Block | None, Rows | None]:
        """Feed the guardian, hear the operator, and record and check whatever has arrived."""
        self.guardian.beat()
        self.desk.attend()
        block = self.stream.take()
        if block is None:
            return None, None
        self.blocks = [*(b for b in self.blocks if b.end_s > block.end_s - self.memory_s), block]
        rows = self.log.record(block)
        self.report(self._inspect(block, rows))
        return block, rows

    def _inspect(self, block: Block, rows: Rows | None) -> Iterator[Trip]:
        """Causes come before their effects, as the first to call for a stop names it."""
        if rows:
            yield from self.log.crack_watch.check(rows, self.guardian.beat)
        if self.log.box_watch:
            yield from self.log.box_watch.check(block.first_sample, block.counts, rows)
        self.limits.follow(self.log.course.in_play)
        yield from self.limits.check_count(self.log.cycle)
        yield from self.limits.check_scans(lambda name: self.log.reducer.values(block.counts, name))

    def recent(self, channel: str) -> Floats:
        counts = np.concatenate([block.counts for block in self.blocks])
        scans = round(self.memory_s * self.stream.rate_hz)
        return self.log.reducer.values(counts[-scans:], channel)

    def tick_regardless(self) -> None:
        """While the rig is being made safe nothing may get in the way. A lost stream stays lost."""
        try:
            self.tick()
        except Exception:
            time.sleep(0.01)

    def wait(self, over: Callable[[], bool], longest_s: float = 3.0) -> None:
        deadline = time.monotonic() + longest_s
        while not over() and time.monotonic() < deadline:
            self.tick_regardless()

    def report(self, trips: Iterable[Trip]) -> None:
        """Log the alarm and the warnings, and keep the rest for the verdict."""
        for trip in trips:
            # Only a pause of a passive frame's own making is a hold.
            unholdable = self.passive and trip.reason != Reason.STALLED_FRAME
            if trip.action == "hold" and (unholdable or self.log.state == "holding"):
                trip = replace(trip, action="warn")
            if self.log.box_watch and trip.reason in _OF_THE_CIRCUIT:
                trip = replace(trip, action="warn")
            if trip.reason == Reason.INITIATION:
                self.log.event(Kind.ALARM, trip.text, trip.reason, trip.cycle)
            elif trip.action == "warn" and not self.warned_of(trip.reason, trip.probe):
                self._quiet_until_s[trip.reason, trip.probe] = self.stream.now_s + _REPEAT_WARNING_S
                self.log.event(Kind.LIMIT, f"{trip.text} (warning only)", trip.reason)
            known = self._pressing.get(trip.reason)
            if trip.action != "warn" and not (known and known.action in ("stop", trip.action)):
                self._pressing[trip.reason] = trip

    def warned_of(self, reason: Reason, probe: str = "") -> bool:
        return self._quiet_until_s.get((reason, probe), 0) > self.stream.now_s

    def take_trips(self) -> list[Trip]:
        """The calls to stop or hold since the last verdict, the first for each reason."""
        trips, self._pressing = list(self._pressing.values()), {}
        return trips

    def verdict(self) -> Trip | None:
        """The first call to stop, or else the first to hold."""
        trips = self.take_trips()
        if problem := self.log.writer.problem:
            trips.append(Trip(Reason.DISK, problem))
        if not self.guardian.alive:
            text = "the guardian process has gone, so the rig was unprotected"
            trips.append(Trip(Reason.ERROR, text))
        if self.desk.stop:
            trips.append(self.desk.stop)
        return min(trips, key=lambda trip: trip.action != "stop", default=None)
