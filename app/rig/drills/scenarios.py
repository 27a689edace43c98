"""Each fault that a rig should survive, and the ending that is right for it."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from dcpdlab.daq import Reason, RunReader
from dcpdlab.daq.settings.rig_drivers import build_drivers
from dcpdlab.daq.settings.rig_file import Rig
from dcpdlab.instruments.roles import BoundedFrame
from dcpdlab.rig.drills import scripts
from dcpdlab.rig.drills.scripts import Step
from dcpdlab.rig.drills.stage import (
    Changes,
    RunnerProcess,
    Setup,
    Stage,
    edited,
    expect,
    stage,
    starter_rigs,
)
from dcpdlab.rig.simulation import simulated_rig
from dcpdlab.rig.starter import STARTER_RIG

_FAULT_CYCLE = 150
_RUNOUT_CYCLES = 2500
_COMPLETED = (Reason.RUNOUT, Reason.FAILURE, Reason.SEPARATION, Reason.OPERATOR)

POSITION: Changes = {"channels.position": {"input": 4, "volts_per_mm": 0.2}}
INSTRON: Changes = {"frame": {"driver": "instron-gpib", "capacity_n": 100_000.0}}
PASSIVE: Changes = {"frame": {"driver": "passive", "capacity_n": 100_000.0}}
RELAY: Changes = {"supply.driver": "tdk-genesys", "relay.driver": "numato-relay"}
METER: Changes = {
    "meter.driver": "keithley-2182a",
    "channels.potential": None,
    "channels.reference": None,
}

UNPLAYABLE: dict[str, str] = {}  # on this system, and why
if sys.platform == "win32":
    UNPLAYABLE["sigterm"] = "Windows has no such signal"
    UNPLAYABLE["repeated-ctrl-c"] = "Windows cannot send Ctrl-C to the runner alone"
if sys.platform != "linux":
    UNPLAYABLE["write-error"] = "only Linux can limit the file size of a running process"


@dataclass(frozen=True)
class Scenario:
    """`fault` is the simulator's, or something done to the runner, once the test is at load.

    Without one, the fault is in the files or the wiring. An `ending` of None is a refusal to start.
    """

    fault: str | Step | None
    ending: Reason | None
    rig: Changes = field(default_factory=dict)
    test: Changes = field(default_factory=dict)
    check: Step | None = None
    setup: Setup = field(default_factory=Setup)
    ends_safe: bool = True
    other_endings: tuple[Reason, ...] = ()  # as right, by the moment at which the fault falls


def _survived(fault: str | Step, rig: Changes | None = None) -> Scenario:
    return Scenario(fault, Reason.RUNOUT, rig or {}, check=scripts.recovered)


def _link_scenarios(rigs: Mapping[str, Changes]) -> dict[str, Scenario]:
    found = {}
    for role, rig in rigs.items():
        for fault in ("timeout", "late-reply", "dropped-link"):
            found[f"{role}-{fault}"] = _survived(f"{role}-{fault}", rig)
        found[f"{role}-dead"] = Scenario(f"{role}-dead", Reason.LINK_LOST, rig)
    return found


def _mistakes(rig: Rig) -> dict[str, Scenario]:
    load, says = rig.channels.load, scripts.says
    reversed_load = {"load.ratio": -1.0, "load.max_n": 900.0}

    def reading(share: float, off_n: float = 0.0) -> Setup:
        wiring = {
            "channels.load.volts_per_kn": share * load.volts_per_kn,
            "channels.load.zero_v": load.zero_v + off_n * load.volts_per_unit,
        }
        return Setup(wiring=wiring)

    def stopped(ending: Reason, setup: Setup, test: Changes) -> Scenario:
        return Scenario(None, ending, test=test, check=scripts.spared, setup=setup)

    def warned(words: str, setup: Setup) -> Scenario:
        short = {"end.runout_cycles": 1500}  # a busy computer takes hundreds to finish the ramp
        return Scenario(None, Reason.RUNOUT, test=short, check=says(words), setup=setup)

    return {
        "over-strength": Scenario(None, None, {}, {"load.max_n": 29400}, says("tensile strength")),
        "load-too-small": Scenario(None, None, {}, {"load.max_n": 200}, says("does not suit")),
        "load-reads-low": warned("roll-off does not explain", reading(0.85)),
        "load-zero-off": warned("with none commanded", reading(1, off_n=130)),
        "load-reads-half": stopped(Reason.LOAD_LIMIT, reading(0.5), {}),
        "load-unplugged": stopped(Reason.STALLED_FRAME, reading(1e-6), {}),
        "load-wrong-sign": stopped(Reason.LOAD_LIMIT, reading(-1), reversed_load),
    }


def _hardware_scenarios() -> dict[str, Scenario]:
    """The link, overflow and kill drills again, on each other starter rig."""
    usual = {
        **_link_scenarios({"frame": {}, "supply": {}, "digitizer": {}}),
        **{fault: _survived(fault) for fault in ("adc-overflow", "lost-byte")},
        "supply-reset": Scenario("supply-reset", Reason.LOOSE_LEAD),
        "kill": Scenario(scripts.kill, Reason.CRASH),
    }
    (_, default), *others = starter_rigs().items()
    found = {}
    for hardware, rig in others:
        for name, scenario in usual.items():
            role = name.partition("-")[0]
            if rig.get(role, {}).get("driver") == "passive":
                continue
            # A drill of the first rig's instrument, under its frame, would show nothing new.
            if role not in rig or rig[role] != default[role] or rig["frame"] != default["frame"]:
                found[f"{name}-{hardware}"] = replace(scenario, rig=rig)
    return found


def _box_scenarios(rig: Changes) -> dict[str, Scenario]:
    def noted(fault: str, words: str) -> Scenario:
        return Scenario(fault, Reason.RUNOUT, rig, check=scripts.says(words))

    return {
        "box-gain-down": noted("box-gain-down", "gain was multiplied by 0.1"),
        "box-offset": noted("box-offset", "offset changed"),
        "box-clipping": noted("box-clipping", "saturated"),
        "loose-lead-listen-only": noted("loose-lead", "no usable potential"),
        "separation-listen-only": Scenario("separation", Reason.SEPARATION, rig),
    }


def scenarios_on(tables: Changes) -> dict[str, Scenario]:
    """Those that a simulated copy of this rig can play as it is."""
    rig = Rig.model_validate(tables)
    with simulated_rig(rig) as (simulator, _):
        injectable = simulator.fault_names
    fitting = {
        name: scenario
        for name, scenario in (scenarios() | _mistakes(rig)).items()
        if scenario.rig == (PASSIVE if rig.passive else {})
    }
    if rig.box:
        usual = {fault: _survived(fault) for fault in ("adc-overflow", "lost-byte")}
        fitting = usual | {"kill": Scenario(scripts.kill, Reason.CRASH)} | _box_scenarios(tables)
    if not isinstance(build_drivers(rig).frame, BoundedFrame):
        fitting.pop("load-too-small", None)
    return {
        name: replace(scenario, rig=tables)
        for name, scenario in (fitting | _link_scenarios({r: {} for r in rig.devices})).items()
        if not isinstance(scenario.fault, str) or scenario.fault in injectable
    }


def scenarios() -> dict[str, Scenario]:
    """All, each on the starter rig or a variant of it."""
    cracking = {"load.max_n": 5000.0, "limits.potential.max_ratio": 1.03}
    held = cracking | {"limits.potential.action": "hold"}
    heard = Setup(webhook=True)
    real_time = Setup(speed=1, pseudo_terminals=sys.platform != "win32")
    travel = {"limits.position": {"min_mm": -1.0, "max_mm": 1.0}}
    on_off = {"current.mode": "on-off"}
    slow = {"load.frequency_hz": 2.0}  # the current is then missed before the cycles are
    found = {
        "separation": Scenario("separation", Reason.SEPARATION),
        "separation-at-position-limit": Scenario("separation", Reason.SEPARATION, POSITION, travel),
        "separation-on-off": Scenario("separation", Reason.SEPARATION, test=on_off),
        "separation-instron": Scenario("separation", Reason.SEPARATION, INSTRON),
        "separation-passive": Scenario("separation", Reason.SEPARATION, PASSIVE),
        "separation-passive-slow": Scenario("separation", Reason.SEPARATION, PASSIVE, slow),
        "loose-lead": Scenario("loose-lead", Reason.LOOSE_LEAD),
        "loose-lead-passive": Scenario("loose-lead", Reason.LOOSE_LEAD, PASSIVE),
        "current-drift": Scenario("current-drift", Reason.CURRENT_LIMIT),
        "open-probe": Scenario("open-probe", Reason.OPEN_PROBE),
        "saturated-probe": Scenario("saturated-probe", Reason.SATURATED_PROBE),
        "saturated-probe-meter": Scenario("saturated-probe", Reason.SATURATED_PROBE, METER),
        "stall": Scenario("stall", Reason.STALLED_FRAME),
        "stall-on-off": Scenario("stall", Reason.STALLED_FRAME, test=on_off),
        "stall-instron": Scenario("stall", Reason.STALLED_FRAME, INSTRON),
        "overload": Scenario("overload", Reason.LOAD_LIMIT),
        "weak-frame": Scenario("weak-frame", Reason.PEAK_ERROR),
        "frame-reset": Scenario(
            "frame-reset", Reason.STALLED_FRAME, other_endings=(Reason.INSTRUMENT,)
        ),
        "supply-reset": Scenario("supply-reset", Reason.LOOSE_LEAD),
        "lost-byte": _survived("lost-byte"),
        "lost-byte-passive": _survived("lost-byte", PASSIVE),
        "adc-overflow": _survived("adc-overflow"),
        "overflow-while-unloading": _survived(scripts.overflow_while_unloading),
        "stuck-load": Scenario("stuck-load", Reason.STALLED_FRAME, ends_safe=False),
        "overload-on-hold": Scenario(scripts.overload_on_hold, Reason.LOAD_LIMIT, ends_safe=False),
        "continue-past-max-ratio": Scenario(scripts.continue_from_hold, Reason.FAILURE, test=held),
        "resume-past-max-ratio": Scenario(
            None, Reason.POTENTIAL_LIMIT, test=cracking, check=scripts.resumes_with_a_higher_limit
        ),
        "closed-output": Scenario(scripts.close_output, Reason.RUNOUT),
        **_mistakes(Rig.model_validate(edited(STARTER_RIG, {}))),
        **_link_scenarios(
            {"frame": {}, "supply": {}, "digitizer": {}, "relay": RELAY, "meter": METER}
        ),
        "kill": Scenario(scripts.kill, Reason.CRASH, check=scripts.all_told, setup=heard),
        **_hardware_scenarios(),
        **_box_scenarios(starter_rigs()["listen-only"]),
        "kill-instron": Scenario(scripts.kill, Reason.CRASH, INSTRON),
        "kill-instron-between-steps": Scenario(
            scripts.kill_between_steps,
            Reason.CRASH,
            INSTRON,
            {"load.steps": [{"cycles": 600}, {"ratio": 0.6}]},
        ),
        "kill-passive": Scenario(
            scripts.kill, Reason.CRASH, PASSIVE, check=scripts.says("frame RUNS ON UNRECORDED")
        ),
        "kill-relay": Scenario(scripts.kill, Reason.CRASH, RELAY),
        "sigterm": Scenario(scripts.terminate, Reason.INTERRUPTED),
        "repeated-ctrl-c": Scenario(scripts.interrupt_repeatedly, Reason.INTERRUPTED),
        "hang": Scenario(scripts.freeze, Reason.CRASH, check=scripts.all_told, setup=heard),
        "hang-instron": Scenario(scripts.freeze, Reason.CRASH, INSTRON),
        "host-pauses": Scenario(
            scripts.pause_host, Reason.OPERATOR, check=scripts.unbroken, setup=real_time
        ),
        "write-error": Scenario(scripts.refuse_writes, Reason.DISK, test={"recording.raw": "all"}),
    }
    return {name: scenario for name, scenario in found.items() if name not in UNPLAYABLE}


@dataclass(frozen=True)
class Played:
    ending: str | None
    slowest_rescue_s: float | None  # the guardian's, if it was needed


def play(scenario: Scenario, folder: Path, seed: int) -> Played:
    """Raises DrillFailedError on a wrong ending."""
    goes_on = scenario.ending == Reason.RUNOUT
    changes = {"end.runout_cycles": _RUNOUT_CYCLES if goes_on else 10**6, **scenario.test}
    with stage(folder, seed, changes, scenario.rig, scenario.setup) as scene:
        runner, rescue_s = scene.run(), None
        if scenario.fault:
            runner.wait_until_said("at_load")
            runner.wait_until_saved(_FAULT_CYCLE)
        if isinstance(scenario.fault, str):
            scene.simulator.inject(scenario.fault)
        elif scenario.fault:
            scenario.fault(scene, runner)
        if scenario.ending == Reason.CRASH and not scene.rig.box:
            rescue_s = scene.wait_until_safe()
        status = runner.wait()
        reason = runner.finished.get("reason") or _stored_ending(scene)
        right = (scenario.ending, *scenario.other_endings)
        expect(reason in right, f"it ended by {reason}: {runner.messages[-3:]}")
        expect((status == 0) == (reason in _COMPLETED), f"its exit status was {status}")
        _expect_safe(scene, scenario, runner)
        if reason:
            scene.sound_rows(runner.saved_cycle)
        if scenario.check:
            scenario.check(scene, runner)
        return Played(reason, rescue_s)


def _stored_ending(scene: Stage) -> str | None:
    if not scene.run_path.exists():
        return None
    with RunReader(scene.run_path) as reader:
        return reader.ending.reason if reader.ending else Reason.CRASH


def _expect_safe(scene: Stage, scenario: Scenario, runner: RunnerProcess) -> None:
    world = scene.simulator.world
    if scene.rig.box:
        expect(runner.finished.get("safe") is None, "it judged a rig that it only listens to")
        told = "RUNS ON UNRECORDED" if scenario.ending == Reason.CRASH else "only listened"
        expect(runner.has_said(told), "it did not say that the rig runs on")
        return
    if not scenario.ends_safe:
        expect(runner.finished["safe"] is False, "it called a loaded specimen safe")
    elif runner.finished.get("safe") is False:
        # One is out of reach. The other must be safe now, and this one when it answers again.
        role = str(scenario.fault).removesuffix("-dead")
        expect(role in ("frame", "supply", "relay"), "the runner could not make the rig safe")
        other_is_safe = world.circuit.demand_a == 0 if role == "frame" else world.frame.unloaded
        other_is_safe |= scene.rig.passive
        expect(other_is_safe, f"the silent {role} kept the others from being made safe")
        scene.simulator.inject(f"{role}-revived")
        scene.wait_until_safe()
    if scene.rig.passive and scenario.ending == Reason.RUNOUT:
        expect(runner.finished.get("safe") is None, "it judged a frame that cycles on")
        expect(runner.has_said("still loaded") or not runner.finished, "nobody was told of it")
    expect(world.circuit.demand_a == 0, "the current is still on")
    expect(world.frame.unloaded or scene.rig.passive, "the frame is still loaded")
    expect(not world.circuit.shorted, "the relays shorted the supply")
