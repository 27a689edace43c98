"""Starting the monitor beside a test, in a process whose fate cannot touch the test's."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from dcpdlab.analysis.errors import InputError

FAREWELL_S = 8.0

_START_PATIENCE_S = 60.0
_NICENESS = 5


def start_in_background(
    arguments: list[str], stdout: int, stderr: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """Run a dcpdlab command at low priority, in a group that the terminal's Ctrl-C passes by."""
    # -P keeps a user's own modules in the working folder from shadowing ours.
    command = [sys.executable, "-P", "-m", "dcpdlab", *arguments]
    streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": stdout, "stderr": stderr}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        return subprocess.Popen(command, creationflags=flags, **streams)
    child = subprocess.Popen(command, process_group=0, **streams)
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
    return child


def _announced_url(child: subprocess.Popen[bytes]) -> str:
    assert child.stdout is not None
    watchdog = threading.Timer(_START_PATIENCE_S, child.kill)
    watchdog.start()
    try:
        line = child.stdout.readline()
    finally:
        watchdog.cancel()
    try:
        announcement = json.loads(line)
    except ValueError:
        raise InputError("the monitor did not start") from None
    if "error" in announcement:
        raise InputError(announcement["error"])
    return str(announcement["url"])


@contextmanager
def monitor_process(run_path: Path | str, port: int = 0, host: str = "127.0.0.1") -> Iterator[str]:
    """Serve the page of a run file that need not exist yet, and yield its URL with the token.

    The monitor ends when its standard input closes, so also when this process is killed.
    """
    options = ["--json", "--follow-parent", f"--port={port}", f"--host={host}"]
    arguments = ["monitor", *options, str(Path(run_path).absolute())]
    with start_in_background(arguments, subprocess.PIPE) as child:
        assert child.stdin is not None
        try:
            yield _announced_url(child)
        finally:
            child.stdin.close()
            try:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(FAREWELL_S + 2)
            finally:
                child.kill()


def parent_ended() -> threading.Event:
    """In the monitor: an event that is set once the process that launched it lets go."""
    # On Windows a pending read of descriptor 0 blocks the loading of extension modules.
    lifeline = os.dup(0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    ended = threading.Event()

    def watch() -> None:
        with suppress(OSError):
            while os.read(lifeline, 1):
                pass
        ended.set()

    threading.Thread(target=watch, daemon=True).start()
    return ended
