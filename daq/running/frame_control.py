"""The frame through one spell under load, a block at a time: commanded, or only followed."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.daq.hardware.instrument_threads import Station
from dcpdlab.daq.hardware.load_commands import LoadCommands
from dcpdlab.daq.hardware.stream import POLL_S, Block, Errand
from dcpdlab.daq.run_file.format import Kind, Reason, Rows
from dcpdlab.daq.running.logbook import Logbook
from dcpdlab.daq.running.proof_load import SCALE_ADVICE, ProofLoad
from dcpdlab.daq.running.step_changer import StepChanger
from dcpdlab.daq.settings.test_file import Load
from dcpdlab.daq.watching.trips import Streak, Trip
from dcpdlab.instruments.roles import FrameStatus, LoadFrame

_FOLLOWS_WITHIN_S = 1.0
_TOLD_STEP_PERCENT = 2.0
_TOLD_OFF = 0.01  # of the range
_MOST_MEAN_PERCENT = 3.0  # roll-off takes from the amplitude only; this allows for tolerances


def _stall_s(load: Load) -> float:
    return max(2.5 * load.period_s, 0.5)


def _means_n(rows: Rows) -> Floats:
    return np.asarray((rows["load_max_n"] + rows["load_min_n"]) / 2)


class FrameControl:
    """Ramps and trims a frame that dcpdlab commands."""

    def __init__(
        self,
        load: Load,
        capacity_n: float,
        station: Station[LoadFrame],
        log: Logbook,
        now_s: float,
    ) -> None:
        bounds_n, load = load.command_bounds_n(capacity_n), log.course.load
        self._load, self._log, self._capacity_n = load, log, capacity_n
        self._proof = ProofLoad(load)
        self._commands = LoadCommands(load, capacity_n, self._proof.load_n)
        self._changer = StepChanger(log, capacity_n, station.instrument)
        self._errand: Errand[LoadFrame, None] = Errand(station, now_s)
        self._poll: Errand[LoadFrame, FrameStatus] = Errand(station, now_s)
        self._alive_s = self._followed_s = now_s
        self._told_percent: dict[int, tuple[float, float]] = {}  # by step
        self._mean_doubted = False
        self._ramp_done = False
        self._last_end_s = np.nan
        self._off_frequency, self._off_mean = Streak(10), Streak(10)
        log.state = "ramping"
        self._errand.send(lambda it: it.prepare(load.frequency_hz, *bounds_n), now_s)

    @property
    def should_carry_load(self) -> bool:
        mean_n, amplitude_n = (
            self._changer if self._changer.under_way else self._commands
        ).command_n
        return abs(mean_n) + amplitude_n > 0.3 * self._load.peak_n

    def check(self, block: Block, load_n: Floats, rows: Rows | None) -> Iterator[Trip]:
        self._errand.observe(block)
        if (status := self._poll.observe(block)) and status.fault:
            yield Trip(Reason.STALLED_FRAME, status.fault)
        if not self._ramp_done:
            self._alive_s = block.end_s
            moving = self._commands.ramping or self._changer.under_way
            self._ramp_done = not moving and self._errand.done_s is not None
            if not self._changer.has_changed:
                yield from self._check_ramp(block.end_s, load_n)
        elif rows:
            self._alive_s = float(rows["time_s"][-1])
            yield from self._check_frequency(rows["time_s"])
            if self._changer.must_rest:
                yield from self._check_mean(_means_n(rows))
        if block.end_s - self._alive_s > _stall_s(self._load):
            yield Trip(Reason.STALLED_FRAME, "the load does not cycle, though it is commanded to")
        if self._commands.at_load and self._commands.shortfall > _TOLD_OFF:
            text = f"at the largest correction a peak is still {self._commands.shortfall:.1%} off"
            yield Trip(Reason.PEAK_ERROR, text, "warn")

    def _check_ramp(self, now_s: float, load_n: Floats) -> Iterator[Trip]:
        """A wrong scale or a dead input shows while the load is still small."""
        mean_n, amplitude_n = self._commands.command_n
        proving, done_s = self._proof.gain is None, self._errand.done_s
        proof_n = abs(self._proof.command_n or 0)
        commanded_n = proof_n if proving else abs(mean_n) + amplitude_n
        found_n, range_n = float(np.abs(load_n - self._log.load_zero_n).max()), self._load.range_n
        text = f"the load is {found_n:.0f} N from its zero for a command of {commanded_n:.0f} N"
        # The samples may be older than a command that falls, from the proof load to a small mean.
        if found_n > 1.4 * max(commanded_n, proof_n) + 0.15 * range_n:
            yield Trip(Reason.LOAD_LIMIT, f"{text}: {SCALE_ADVICE}")
        if proving or found_n > 0.4 * commanded_n - 0.05 * range_n:
            self._followed_s = now_s
        elif now_s - self._followed_s > self._load.period_s + _FOLLOWS_WITHIN_S:
            yield Trip(Reason.STALLED_FRAME, f"{text}: check its cable and the hydraulics")
        if proving and done_s is not None:
            trips = list(self._proof.check(load_n, self._log.reducer.rate_hz, now_s - done_s))
            yield from trips
            if self._proof.gain is not None:
                start_n, gain = self._proof.load_n, self._proof.gain_at(self._load)
                self._commands = LoadCommands(self._load, self._capacity_n, start_n, gain)
            if not trips and (doubt := self._proof.doubt):
                self._log.event(Kind.WARNING, doubt, Reason.PEAK_ERROR)

    def _check_frequency(self, ends_s: Floats) -> Iterator[Trip]:
        """The frame's clock checks the ADC's, on which every timer rests."""
        periods_s = np.diff(ends_s, prepend=self._last_end_s)
        self._last_end_s = float(ends_s[-1])
        load = self._load
        row = self._off_frequency.reached_at(np.abs(periods_s * load.frequency_hz - 1) > 0.2)
        if row is not None:
            yield Trip(
                Reason.INSTRUMENT,
                f"the load cycles at {1 / periods_s[row]:.3g} Hz by the digitizer's clock, "
                f"not at {load.frequency_hz:g} Hz",
            )

    def _check_mean(self, means_n: Floats) -> Iterator[Trip]:
        load = self._load
        row = self._off_mean.reached_at(np.abs(means_n - load.mean_n) > _TOLD_OFF * load.range_n)
        if row is not None:
            text = (
                f"the mean load reads {means_n[row]:.0f} N, not {load.mean_n:g} N, and cannot be "
                f"trimmed while this frame cycles: {SCALE_ADVICE}, and the zero"
            )
            yield Trip(Reason.PEAK_ERROR, text, "warn")

    def _trimmable(self, rows: Rows | None) -> Rows | None:
        """Without the error of a mean that no trim would reach: trims of it would only pile up."""
        if not (rows and self._changer.must_rest):
            return rows
        off_n = _means_n(rows) - self._load.mean_n
        return rows | {peak: rows[peak] - off_n for peak in ("load_max_n", "load_min_n")}

    def act(self, now_s: float, rows: Rows | None) -> None:
        errand, changer = self._errand, self._changer
        changer.has_cycled |= bool(rows)
        if errand.done_s is None:
            return
        if changer.due and self._proof.gain is not None:
            self._commands = changer.begin(self._commands, self._proof)
            self._load, self._ramp_done = self._log.course.load, False
        if changer.under_way:
            if task := changer.next_task(now_s - errand.sent_s):
                errand.send(task, now_s)
            return
        if self._proof.gain is not None:
            rows = self._trimmable(rows)
            command = self._commands.next_command(now_s, errand.sent_s, errand.done_s, rows)
        else:
            due = now_s >= errand.sent_s + min(self._commands.step_s, _FOLLOWS_WITHIN_S)
            command = self._proof.next_command() if due else None
        if command:
            errand.send(lambda frame: frame.set_load(*command), now_s)
        elif self._proof.gain is not None and self._poll.rested(now_s, POLL_S):
            self._poll.send(lambda frame: frame.status(), now_s)
        if self._commands.at_load:
            self._log.course.load_is_met()
            self._tell_correction()

    def _tell_correction(self) -> None:
        """Trims make the reading right. Whether the reading is true shows only in their size."""
        log = self._log
        log.correction_percent = mean, amplitude = self._commands.correction_percent
        told = self._told_percent.get(log.course.step, (0.0, 0.0))
        moved = max(abs(mean - told[0]), abs(amplitude - told[1]))
        if log.state == "ramping" or moved >= _TOLD_STEP_PERCENT:
            self._told_percent[log.course.step] = mean, amplitude
            text = f"the command's correction is {mean:+z.1f} % on the mean, "
            text += f"{amplitude:+z.1f} % on the amplitude"
            if log.state == "ramping":
                log.state = "running"
                log.event(Kind.AT_LOAD, f"the ramp is over; {text}")
            else:
                log.event(Kind.CORRECTION, text)
        if abs(mean) > _MOST_MEAN_PERCENT and not self._mean_doubted:
            self._mean_doubted = True
            text = (
                f"the mean load needs a correction of {mean:+.1f} %, which roll-off does not "
                f"explain, so the true load may be off by as much: {SCALE_ADVICE}, and the zero"
            )
            log.event(Kind.WARNING, text, Reason.PEAK_ERROR)


class FrameListener:
    """Follows a frame that runs under its own software."""

    def __init__(self, load: Load, most_idle_s: float, log: Logbook, now_s: float) -> None:
        self._load, self._most_idle_s, self._log = load, most_idle_s, log
        self._alive_s = now_s
        self._ranges_n: deque[float] = deque(maxlen=10)
        self.should_carry_load = False
        log.state = "waiting"

    def check(self, block: Block, load_n: Floats, rows: Rows | None) -> Iterator[Trip]:
        # Before a pause is noted: a parting specimen may lose load and current in one block.
        self.should_carry_load = self._log.state != "waiting"
        if rows:
            self._alive_s = float(rows["time_s"][-1])
        idle_s = block.end_s - self._alive_s
        if idle_s > self._most_idle_s:
            yield Trip(Reason.STALLED_FRAME, f"the frame has not cycled for {idle_s:.0f} s")
        elif idle_s > _stall_s(self._load) and self._log.state != "waiting":
            self._log.state = "waiting"
            yield Trip(Reason.STALLED_FRAME, "the frame has stopped cycling", "hold")

    def act(self, now_s: float, rows: Rows | None) -> None:
        if not rows or self._log.state == "running":
            return
        self._log.state = "ramping"
        self._ranges_n.extend((rows["load_max_n"] - rows["load_min_n"])[-10:].tolist())
        steady = np.ptp(self._ranges_n) < 0.05 * self._load.range_n
        if steady and len(self._ranges_n) == self._ranges_n.maxlen:
            self._log.state = "running"
            self._log.event(Kind.AT_LOAD, "the frame is cycling steadily")
