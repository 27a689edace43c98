"""Instron servo-hydraulic controller on GPIB.

Experimental: every command comes from one source, the ISIS facility's EPICS driver.
"""

import math
import time

from dcpdlab.instruments.driver import Driver
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.instruments.links import Link, VisaLink
from dcpdlab.instruments.roles import FrameStatus

_LOAD = 2
_ABSOLUTE_RAMP = 3
_WAVE_MOVING = (1, 2, 3)
_ACTUATOR_OFF_BIT = 1 << 3
_COUNTER_TARGET_QUARTERS = 2_000_000_000  # out of reach: the runner ends the test
_ARMING_S = 1.0
_UNLOAD_S = 1.0
_FAULTS = {
    1: "travel limit", 2: "amplifier hot", 3: "emergency stop", 4: "invalid status",
    5: "invalid status", 6: "emergency stop", 7: "oil hot", 8: "oil low", 9: "motor hot",
    10: "pressure high", 11: "pressure low", 12: "manifold or pump blocked", 13: "oil low",
    14: "manifold pressure low",
}  # fmt: skip


class InstronGpib(Driver):
    """`pace_s` spaces set points and polls: quick ones can crash the panel and trip the pump."""

    model = "Instron controller"

    def __init__(self, address: str | Link, *, capacity_n: float, pace_s: float = 0.2) -> None:
        if isinstance(address, str):
            terminator = "" if address.upper().startswith("GPIB") else "\r\n"
            address = VisaLink(address, terminator, timeout_s=2.5)
        super().__init__(address)
        self._full_scale_n = capacity_n
        self._pace_s = pace_s
        self._next_turn = 0.0
        self._mean_n = 0.0
        self._cycling = False

    def connect(self) -> str:
        self.link.open()
        # It has no identification query; a load transducer on channel 2 is the nearest thing.
        transducer = self.query(f"Q307,{_LOAD}")
        if transducer.replace(",", " ").split()[1:] != ["2"]:
            self.link.close()
            raise InstrumentError(
                f"{self.link.address} is not an {self.model} with a load cell on channel 2: "
                f"it answers {transducer[:80]!r}"
            )
        full_scale_n = self.query_number(f"Q308,{_LOAD}")
        return f"{self.model} (experimental driver), load full scale {full_scale_n:g}"

    def _wait_turn(self) -> None:
        time.sleep(max(0.0, self._next_turn - time.monotonic()))
        self._next_turn = time.monotonic() + self._pace_s

    def _send(self, *commands: str) -> None:
        self._wait_turn()
        for command in commands:
            # Without the first two the hydraulics trip; the last hands the panel back.
            for part in ("P909,1", "C904,0", command, "P909,0"):
                self.link.write(part)

    def prepare(self, frequency_hz: float, lowest_n: float, highest_n: float) -> None:
        full_scale_n = self.query_number(f"Q308,{_LOAD}")
        if not math.isclose(full_scale_n, self._full_scale_n, rel_tol=0.01):
            raise InstrumentError(
                f"{self.model}: its load full scale is {full_scale_n:g}, "
                f"but capacity_n is {self._full_scale_n:g}"
            )
        if self.query_number("Q300") != _LOAD:
            raise InstrumentError(f"{self.model} is not in load control: select it on the panel")
        if fault := self.status().fault:
            raise InstrumentError(fault)
        self.make_safe()
        self._send(
            f"C201,{_LOAD},0", f"C202,{_LOAD},{frequency_hz:g}", f"C209,{_COUNTER_TARGET_QUARTERS}"
        )
        self.confirm(f"Q201,{_LOAD}", 0)
        self.confirm(f"Q202,{_LOAD}", frequency_hz)
        self._mean_n, self._cycling = 0.0, False

    def set_load(self, mean_n: float, amplitude_n: float) -> None:
        # No source says what a ramp does to a running wave, so then the mean stays as it is.
        if not self._cycling and mean_n != self._mean_n:
            self._ramp_to(mean_n, self._pace_s)
            self._mean_n = mean_n
        if not (amplitude_n or self._cycling):
            return
        share = amplitude_n / self._full_scale_n
        self._send(f"C203,{_LOAD},{share:.10f}")
        self.confirm(f"Q203,{_LOAD}", share, 1e-6)
        if not self._cycling:
            self._send(f"C2,{_LOAD},0", "C200,0", "C212,0", "C213,3", "C214,0", "C212,2")
            time.sleep(_ARMING_S)
            self._send("C200,1")
            self._cycling = True

    def _ramp_to(self, load_n: float, duration_s: float) -> None:
        share = load_n / self._full_scale_n
        self._send(
            f"C2,{_LOAD},{_ABSOLUTE_RAMP}",
            f"C86,{_LOAD},{duration_s:g}",
            f"C4,{_LOAD},{share:.10f}",
        )
        self.confirm(f"Q4,{_LOAD}", share, 1e-6)
        self._send("C1,1")

    def status(self) -> FrameStatus:
        self._wait_turn()
        bits = int(self.query_number("Q22"))
        fault = _FAULTS.get(bits >> 9 & 0xF, "actuator off" if bits & _ACTUATOR_OFF_BIT else None)
        cycles = self.query_number("Q210") / 4
        return FrameStatus(fault and f"{self.model} reports: {fault}", cycles)

    def make_safe(self) -> None:
        if self.query_number("Q200") in _WAVE_MOVING:
            self._send("C200,4")
            if not self._wave_stops():
                self._send("C200,0")
        self._cycling = False
        # In position control the operator has the frame, and a load ramp means nothing.
        if self.query_number("Q300") == _LOAD and self.query_number(f"Q4,{_LOAD}") != 0:
            self._ramp_to(0.0, _UNLOAD_S)
            time.sleep(_UNLOAD_S)
        if self.query_number("Q200") in _WAVE_MOVING:
            raise InstrumentError(f"{self.model}: the wave did not stop")

    def _wave_stops(self) -> bool:
        for _ in range(2):
            self._wait_turn()
            if self.query_number("Q200") not in _WAVE_MOVING:
                return True
        return False
