"""The guardian itself: a process that makes the rig safe if the runner dies or hangs.

Standard input brings one line of JSON, then single bytes that arm it, stand it down or hand over.
It answers one line: empty when it is ready, or the reason why the rig is not to be had.
If the runner dies or hangs, a second line says so, and what has become of the rig.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from dcpdlab.analysis.errors import InputError
from dcpdlab.daq.hardware.guardian import BEAT, HAND_OVER
from dcpdlab.daq.hardware.locks import instrument_locks
from dcpdlab.daq.run_file.format import utc_now
from dcpdlab.daq.settings.rig_drivers import build_drivers
from dcpdlab.daq.settings.rig_file import Rig
from dcpdlab.instruments.driver import secure
from dcpdlab.instruments.links import load_visa
from dcpdlab.instruments.roles import Instrument

_NAP_S = 0.1
_TELL_WITHIN_S = 4.0
_UNDER_WAY = "NOT CONFIRMED SAFE yet: the guardian keeps trying"
_NOT_COMMANDED = "RUNS ON UNRECORDED, as dcpdlab only listens to it"
_LISTENER_HUNG_S = 60.0  # with nothing to make safe, ending a slow runner would only lose data
_LOCK_PATIENCE_S = 6.0  # time for the guardian of a killed run to finish
_RETRY_S = 0.2


def _listen(signals: "queue.SimpleQueue[bytes]") -> None:
    while byte := os.read(0, 1):
        signals.put(byte)
    signals.put(b"")


def _watch(runner_pid: int, hung_after_s: float) -> str | None:
    """Why the rig needs making safe, or None if the runner left it so."""
    signals: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(signals,), daemon=True).start()
    armed, silent_s = False, 0.0
    while silent_s < hung_after_s:
        asleep_at = time.monotonic()
        try:
            byte = signals.get(timeout=_NAP_S if armed else None)
        except queue.Empty:
            # A pause of the whole computer is not the runner's silence.
            silent_s += min(time.monotonic() - asleep_at, 2 * _NAP_S)
            continue
        if byte == HAND_OVER:
            # The runner has told the user itself. Closing the pipe would not say so on Windows,
            # where a virtual environment's launcher holds it open.
            _say("")
            return "the runner could not make the rig safe" if armed else None
        if not byte:
            return "the runner ended without making the rig safe" if armed else None
        armed, silent_s = byte == BEAT, 0.0
    # It holds the ports, and must not wake up later and load the frame again.
    with suppress(OSError):
        os.kill(runner_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    return f"the runner hung for {hung_after_s:g} s and was ended"


def _say(line: str) -> None:
    with suppress(OSError):
        os.write(1, line.encode() + b"\n")


def _keep_trying(instrument: Instrument, patience_s: float) -> str:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            secure(instrument)
        except Exception as error:
            if time.monotonic() > deadline:
                return f"NOT MADE SAFE: {error}"
            time.sleep(_RETRY_S)
        else:
            return "made safe, by its own read-back"


def _rescue(
    rig: Rig, outputs: dict[str, Instrument], cause: str, patience_s: float, log: Path | None
) -> None:
    results = dict.fromkeys(outputs, _UNDER_WAY)
    if rig.passive:
        results["rig" if rig.box else "frame"] = _NOT_COMMANDED

    def note(role: str) -> None:
        if log:
            with suppress(OSError), log.open("a", encoding="utf-8") as file:
                file.write(f"{utc_now()} {cause}; {role} {results[role]}\n")

    def attend(role: str) -> None:
        results[role] = _keep_trying(outputs[role], patience_s)
        note(role)
        outputs[role].close()

    threads = [threading.Thread(target=attend, args=(role,)) for role in outputs]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _TELL_WITHIN_S
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    _say("; ".join([cause, *(f"{role} {text}" for role, text in results.items())]))
    for role in results:
        if results[role] in (_UNDER_WAY, _NOT_COMMANDED):
            note(role)
    for thread in threads:
        thread.join()


def main() -> None:
    # At a shutdown both processes are told to end; this one must outlast the runner.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    orders = json.loads(sys.stdin.buffer.readline())
    rig = Rig.model_validate(orders["rig"])
    drivers = build_drivers(rig)
    outputs = {role: driver for role in orders["roles"] if (driver := getattr(drivers, role))}
    with suppress(Exception):  # now, so that a rescue does not wait for it
        load_visa()
    with ExitStack() as locks:
        refusal = ""
        try:
            addresses = [device.address for device in rig.devices.values()]
            locks.enter_context(instrument_locks(addresses, _LOCK_PATIENCE_S))
        except (InputError, OSError) as error:
            refusal = str(error)
        _say(refusal)
        hung_after_s = _LISTENER_HUNG_S if rig.box else rig.hung_after_s
        if not refusal and (cause := _watch(orders["pid"], hung_after_s)):
            log = orders["log"] and Path(orders["log"])
            _rescue(rig, outputs, cause, orders["patience_s"], log)


if __name__ == "__main__":
    main()
