"""Takes a loaded frame from one load step to the next."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from dcpdlab.daq.hardware import step_commands
from dcpdlab.daq.hardware.load_commands import LoadCommands
from dcpdlab.daq.hardware.step_commands import Waypoint
from dcpdlab.daq.run_file.format import Kind, Reason
from dcpdlab.daq.running.logbook import Logbook
from dcpdlab.daq.running.proof_load import ProofLoad
from dcpdlab.instruments.roles import LoadFrame, SteppingFrame

_PATIENCE_PERIODS = 3


class StepChanger:
    """For one spell under load. It remembers each step's trim, for when the step comes again."""

    def __init__(self, log: Logbook, capacity_n: float, frame: LoadFrame) -> None:
        self._log, self._capacity_n = log, capacity_n
        self.must_rest = isinstance(frame, SteppingFrame) and frame.changes_at_rest
        self._block, self._step = log.course.block, log.course.step
        self._at = Waypoint.of(log.course.load, (0.0, 0.0))
        self._way: deque[Waypoint] = deque()
        self._left_at: dict[int, Waypoint] = {}  # by step, the latest last
        self._missed: set[int] = set()
        self._counts_cycles = False
        self.has_cycled = False  # since the last move
        self.has_changed = False
        log.reducer.expect(self._at.mean_n, self._at.range_n)
        self._announce()

    @property
    def due(self) -> bool:
        return self._log.course.block != self._block

    @property
    def under_way(self) -> bool:
        return bool(self._way)

    def begin(self, old: LoadCommands, proof: ProofLoad) -> LoadCommands:
        """Lay the way from wherever the frame is. Returns the commands that follow on from it."""
        course, load = self._log.course, self._log.course.load
        if not self._way:
            self._at = replace(self._at, command_n=old.command_n)
            if not old.ramping:
                self._left_at.pop(self._step, None)
                self._left_at[self._step] = self._at
        if not old.at_load and self._step not in self._missed:
            self._missed.add(self._step)
            text = f"step {self._step} ended before its load was met: it needs more cycles"
            self._log.event(Kind.WARNING, text, Reason.PEAK_ERROR)
        gain, latest = proof.gain_at(load), next(reversed(self._left_at.values()), None)
        if before := self._left_at.get(course.step):
            mean_n, amplitude_n = before.command_n
        else:  # a load that was met has the zero in its command already
            moves_by = proof.gain if latest and proof.gain else gain
            mean_n, amplitude_n = step_commands.first_guess(load, latest, moves_by)
        new = LoadCommands(load, self._capacity_n, gain=gain)
        new.skip_ramp(new.untrimmed_mean_n if self.must_rest else mean_n, amplitude_n)
        start, end = self._at, Waypoint.of(load, new.command_n)
        only_amplitude = (start.mean_n, start.frequency_hz) == (end.mean_n, end.frequency_hz)
        self._counts_cycles = only_amplitude or not self.must_rest
        way = step_commands.while_cycling if self._counts_cycles else step_commands.by_way_of_rest
        self._way, self.has_cycled = deque(way(start, end)), True
        self._block, self._step, self.has_changed = course.block, course.step, True
        self._announce()
        return new

    def next_task(self, waited_s: float) -> Callable[[LoadFrame], None] | None:
        """One move a cycle, which lets the reducer keep up with the mean."""
        overdue = waited_s * self._at.frequency_hz > _PATIENCE_PERIODS
        if self._counts_cycles and not (self.has_cycled or overdue):
            return None
        before, point = self._at, self._way.popleft()
        self._at, self.has_cycled = point, False
        self._log.reducer.expect(point.mean_n, point.range_n)

        def move(frame: LoadFrame) -> None:
            if point.frequency_hz != before.frequency_hz:
                cast(SteppingFrame, frame).set_frequency(point.frequency_hz)  # the plan checked
            frame.set_load(*point.command_n)

        return move

    @property
    def command_n(self) -> tuple[float, float]:
        """The latest on the way."""
        return self._at.command_n

    def _announce(self) -> None:
        """Later passes are left to the `step` column: they could swamp the log."""
        course = self._log.course
        count = len(course.programme.loads)
        if course.programme.has_steps and (course.block < count or not self.has_changed):
            self._log.event(Kind.STEP, f"step {course.step} of {count}: {course.load.in_words}")
