"""Running a test, and the run file that records it."""

from dcpdlab.daq.control import Status, runner_status, send_command
from dcpdlab.daq.run_format import Event, Flag, Kind, Reason
from dcpdlab.daq.run_info import RunInfo
from dcpdlab.daq.run_reader import RunReader

__all__ = [
    "Event",
    "Flag",
    "Kind",
    "Reason",
    "RunInfo",
    "RunReader",
    "Status",
    "runner_status",
    "send_command",
]
