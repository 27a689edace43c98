"""Running a test, and the run file that records it."""

from dcpdlab.daq.control import Status, runner_status, send_command
from dcpdlab.daq.notices import Progress
from dcpdlab.daq.plan import load_plan
from dcpdlab.daq.recovery import recover
from dcpdlab.daq.run_format import Event, Flag, Kind, Reason
from dcpdlab.daq.run_info import RunInfo
from dcpdlab.daq.run_reader import RunReader
from dcpdlab.daq.runner import Outcome
from dcpdlab.daq.session import check_rig, run_test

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
