"""From a plan to a finished test: everything that is checked and set up before the frame moves."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from threadpoolctl import threadpool_limits

from dcpdlab.analysis.errors import InputError
from dcpdlab.daq.hardware.guardian import Guardian
from dcpdlab.daq.hardware.instrument_threads import Bench, failures_of
from dcpdlab.daq.hardware.stream import Stream
from dcpdlab.daq.run_file.format import Kind, Reason
from dcpdlab.daq.run_file.info import RunInfo
from dcpdlab.daq.run_file.reader import RunReader
from dcpdlab.daq.run_file.resume import History, check_resumable, inherit
from dcpdlab.daq.run_file.side_files import beside, remove_beside, run_lock
from dcpdlab.daq.run_file.writer import RunWriter, refuse_existing
from dcpdlab.daq.running import box_survey, preflight
from dcpdlab.daq.running.logbook import Logbook
from dcpdlab.daq.running.lookout import Lookout
from dcpdlab.daq.running.notices import Listener, Notifier
from dcpdlab.daq.running.operator_desk import OperatorDesk, signals_noted
from dcpdlab.daq.running.operator_line import ControlServer
from dcpdlab.daq.running.preflight import Preflight
from dcpdlab.daq.running.runner import Outcome, Runner
from dcpdlab.daq.running.unloading import Unloader
from dcpdlab.daq.settings.plan import Plan
from dcpdlab.daq.settings.test_file import FatigueTest
from dcpdlab.daq.watching.limits import LimitWatch
from dcpdlab.daq.watching.rest import NEAR_ZERO, Rest
from dcpdlab.daq.watching.specimen import SpecimenWatch
from dcpdlab.instruments.errors import InstrumentError

_DOUBTFUL_ZERO = 0.02  # these two are shares of the load range
_WRONG_ZERO = 0.1


@dataclass(frozen=True)
class RigCheck:
    identities: Mapping[str, str]
    simulated: bool
    measured: Preflight


@contextmanager
def _connected(
    plan: Plan, guarded: tuple[str, ...], guardian_log: Path | None
) -> Iterator[tuple[Bench, Guardian, dict[str, str]]]:
    plan.require_addresses()
    with Guardian(plan.rig, guarded, guardian_log) as guardian, Bench(plan.rig) as bench:
        yield bench, guardian, bench.connect(lambda: None)


def _is_simulated(plan: Plan, identities: Mapping[str, str]) -> bool:
    return plan.rig.simulation is not None or any("SIMULATED" in i for i in identities.values())


def _secure(bench: Bench, beat: Callable[[], None], roles: tuple[str, ...]) -> list[str]:
    futures = {station.role: station.secure() for station in bench.outputs if station.role in roles}
    return list(failures_of(futures, beat).values())


def _measure(
    plan: Plan, bench: Bench, guardian: Guardian, roles: tuple[str, ...], free: int
) -> Preflight:
    try:
        if failures := _secure(bench, guardian.beat, roles):
            raise InstrumentError(failures[0])
        if bench.supply:
            measured = preflight.measure(plan.test, plan.rig, bench.supply, bench, guardian.beat)
        else:
            measured = box_survey.measure(plan.test, plan.rig, bench, guardian.beat)
    finally:
        if not _secure(bench, guardian.beat, roles):
            guardian.disarm()
    disk = preflight.check_room(plan.test, measured, free)
    return replace(measured, warnings=(*plan.warnings, *measured.warnings, *disk))


def _require_whole(measured: Preflight) -> None:
    if measured.broken:
        raise InstrumentError("; ".join(measured.broken))


def _load_at_rest(plan: Plan, measured: Preflight) -> tuple[str | None, bool]:
    """What is odd about the load before the start, if anything, and whether it forbids a test."""
    if measured.frame_moving:
        text = "the frame is already cycling, and its earlier cycles are not counted"
        return text, not plan.rig.passive
    share = abs(measured.load_n) / plan.test.load.lightest.range_n
    if plan.rig.passive or share <= _DOUBTFUL_ZERO:
        return None, False
    return (
        f"the load reads {measured.load_n:.0f} N with none commanded, so the true peaks may be off "
        "by as much: zero the controller's set point and load cell, or set channels.load.zero_v"
    ), share > _WRONG_ZERO or _is_beyond_trims(plan.test, measured.load_n)


def _is_beyond_trims(test: FatigueTest, zero_n: float) -> bool:
    """Whether the peak error would surely end the test, once the specimen had been loaded."""
    limit = test.limits.peak_error
    return limit.action != "warn" and any(
        abs(zero_n) - load.trim_room_n[0] > limit.percent / 100 * load.range_n
        for load in test.load.of_steps
    )


def check_rig(plan: Plan, folder: Path | str = ".") -> RigCheck:
    """The pre-flight alone. It passes any current, and asks the frame only who it is."""
    free = preflight.free_bytes(Path(folder))
    with _connected(plan, ("supply",), None) as (bench, guardian, identities):
        measured = _measure(plan, bench, guardian, ("supply",), free)
    _require_whole(measured)
    if doubt := _load_at_rest(plan, measured)[0]:
        measured = replace(measured, warnings=(*measured.warnings, doubt))
    return RigCheck(identities, _is_simulated(plan, identities), measured)


def check_output(plan: Plan, path: Path, resume: bool) -> None:
    if resume:
        check_resumable(path, plan)
    else:
        refuse_existing(path)


def run_test(
    plan: Plan,
    path: Path | str,
    *,
    resume: bool = False,
    listener: Listener | None = None,
    herald: Callable[[IO[bytes]], object] | None = None,
) -> Outcome:
    """Run a test into a new run file, or carry on the one that is there.

    What is wrong before the frame moves is raised. From then on, whatever happens ends with the
    rig made safe and is told in the outcome. Should this process die or hang, the guardian says so
    on a pipe, which `herald` is given beforehand to pass to a process of its own.
    """
    path = Path(path).resolve()
    outputs = ("frame", "supply")
    with ExitStack() as stack:
        stack.enter_context(run_lock(path))
        # On a busy computer BLAS's threads wait on each other, and a live fit looks like a hang.
        stack.enter_context(threadpool_limits(1, "blas"))
        check_output(plan, path, resume)
        free = preflight.free_bytes(path.parent)
        notifier = stack.enter_context(closing(Notifier(listener)))
        bench, guardian, identities = stack.enter_context(
            _connected(plan, outputs, beside(path, "guardian.log"))
        )
        if herald:
            herald(guardian.last_word)
        simulated = _is_simulated(plan, identities)
        if resume:
            check_resumable(path, plan, simulated)
        measured = _measure(plan, bench, guardian, outputs, free)
        if not resume:  # a half-tested specimen goes on with the sensors that it has left
            _require_whole(measured)
        doubt, forbidding = _load_at_rest(plan, measured)
        if forbidding:
            raise InstrumentError(doubt)

        signals = stack.enter_context(signals_noted())
        test, rig = plan.test, plan.rig
        crack_watch = SpecimenWatch(test, rig)
        if resume:
            history = inherit(path, test, rig.passive)
            with RunReader(path) as reader:
                crack_watch.replay(reader.blocks(crack_watch.columns), history.alarms)
                measured = _in_scales_of(reader.info, measured)
            writer = RunWriter(path)
        else:
            history = History()
            writer = RunWriter.create(path, _info(plan, simulated, identities, measured))
        remove_beside(path, "guardian.log")  # it spoke of an earlier ending
        stream = Stream(bench.digitizer, rig.channels, rig.digitizer.sample_rate_hz)
        stream.rate_hz, stream.channels = measured.sample_rate_hz, measured.channels
        stream.next_sample = round(history.time_s * stream.rate_hz)
        log = Logbook(test, measured, crack_watch, history.cycle, stream, writer, notifier)
        stack.callback(log.writer.close)
        if resume and log.reducer.box and history.last_rows:
            log.reducer.box.carry_on(history.last_rows)
        _log_start(log, history, measured, identities, doubt)
        line = stack.enter_context(ControlServer(path, log.status, rig.passive))
        desk = OperatorDesk(log, line.commands, signals)
        # A quarter of a cycle is too long for a frame that still cycles to stay near zero.
        memory_s = max(test.load.slowest.period_s / 4, 0.2)
        rests = _rests(test, measured, rig.passive)
        limits = LimitWatch(test, rig.passive, rests["frame"].zero)
        lookout = Lookout(guardian, stream, log, desk, limits, rig.passive, memory_s)
        unloader = Unloader(test.current, rests, bench, lookout)
        return Runner(test, rig, bench, lookout, unloader).run(resume, simulated)


def _rests(test: FatigueTest, found: Preflight, passive: bool) -> dict[str, Rest]:
    load_n, current_a = NEAR_ZERO * test.load.lightest.peak_n, NEAR_ZERO * test.current.level_a
    # A passive frame need not have been at rest in the pre-flight.
    zero_n, noise_n = (0.0, 0.0) if passive else (found.load_n, found.load_noise_n)
    return {
        "frame": Rest(zero_n, load_n + 2 * noise_n),
        "supply": Rest(found.current_zero_a, current_a + 2 * found.current_noise_a),
    }


def _in_scales_of(info: RunInfo, measured: Preflight) -> Preflight:
    """A file has one clock and one set of scales, whichever digitizer carries it on."""
    if not math.isclose(measured.sample_rate_hz, info.sample_rate_hz, rel_tol=1e-6):
        raise InputError(
            f"the test cannot resume: this digitizer scans at {measured.sample_rate_hz:g} Hz, "
            f"and the file was recorded at {info.sample_rate_hz:g} Hz"
        )
    return replace(measured, channels=info.channels)


def _info(plan: Plan, simulated: bool, identities: dict[str, str], measured: Preflight) -> RunInfo:
    parts = (plan.material, plan.calibration)
    # Without the constants that are not set, which an earlier release might not know.
    material, calibration = (
        part.model_dump_json(exclude_none=True) if part else "" for part in parts
    )
    texts, stream = (plan.test_text, plan.rig_text), (measured.sample_rate_hz, measured.channels)
    return RunInfo(*texts, simulated, identities, *stream, material, calibration)


def _log_start(
    log: Logbook,
    history: History,
    measured: Preflight,
    identities: dict[str, str],
    doubt: str | None,
) -> None:
    found = "; ".join(f"{name} {words}" for name, words in measured.probes_in_words.items())
    if history.gap is None:
        log.event(Kind.START, found)
    else:
        log.event(Kind.GAP, history.gap)
        log.event(Kind.RESUME, f"{found}; {'; '.join(identities.values())}")
    for change in history.changes:
        log.event(Kind.CHANGE, change, Reason.OPERATOR)
    for warning in filter(None, (*measured.broken, *measured.warnings, doubt)):
        log.event(Kind.WARNING, warning)
