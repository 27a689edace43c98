"""Running a test, and the run file that records it."""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    "control": ("Status", "runner_status", "send_command"),
    "notices": ("Progress",),
    "plan": ("load_plan",),
    "recovery": ("recover",),
    "run_format": ("Event", "Flag", "Kind", "Reason"),
    "run_info": ("RunInfo",),
    "run_reader": ("RunReader",),
    "runner": ("Outcome",),
    "session": ("check_rig", "run_test"),
}

if TYPE_CHECKING:
    from dcpdlab.daq.control import Status, runner_status, send_command
    from dcpdlab.daq.notices import Progress
    from dcpdlab.daq.plan import load_plan
    from dcpdlab.daq.recovery import recover
    from dcpdlab.daq.run_format import Event, Flag, Kind, Reason
    from dcpdlab.daq.run_info import RunInfo
    from dcpdlab.daq.run_reader import RunReader
    from dcpdlab.daq.runner import Outcome
    from dcpdlab.daq.session import check_rig, run_test
else:
    # Imported on first use, so that the guardian stays small: it needs neither scipy nor HDF5.
    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Event",
    "Flag",
    "Kind",
    "Outcome",
    "Progress",
    "Reason",
    "RunInfo",
    "RunReader",
    "Status",
    "check_rig",
    "load_plan",
    "recover",
    "run_test",
    "runner_status",
    "send_command",
]
