"""Keysight 33500B, channel 1, into a load controller's external command input."""

import time

from dcpdlab.instruments.driver import OVERLOAD, ScpiDriver
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.instruments.links import Link, VisaLink
from dcpdlab.instruments.roles import FrameStatus

_SMALLEST_VPP = 0.01
_LARGEST_V = 10.0
_READ_BACK_V = 2e-4
_UNLOAD_STEPS = 25
_UNLOAD_S = 1.0


class Keysight33500B(ScpiDriver):
    model = "Keysight 33500B"

    def __init__(self, address: str | Link, *, volts_per_kn: float) -> None:
        super().__init__(VisaLink(address) if isinstance(address, str) else address)
        if volts_per_kn == 0:
            raise ValueError("volts_per_kn must not be zero")
        self._volts_per_n = volts_per_kn / 1000
        self._bounds_v = (0.0, 0.0)
        self._offset_v = 0.0
        self._vpp = 0.0

    def connect(self) -> str:
        self.link.open()
        return self.identify("*IDN?", (",335",))

    def prepare(self, frequency_hz: float, lowest_n: float, highest_n: float) -> None:
        low, high = sorted((lowest_n * self._volts_per_n, highest_n * self._volts_per_n))
        if max(-low, high) > _LARGEST_V or high - low < 5 * _SMALLEST_VPP:
            raise InstrumentError(
                f"{self.model} cannot command {low:.3g} to {high:.3g} V finely enough within "
                f"+-{_LARGEST_V:g} V: change the controller's span and volts_per_kn"
            )
        self.make_safe()
        self.drain_errors()
        self.set_number("SOUR1:VOLT:LIM:STAT", 0)  # the clamp locks the load setting
        # At the default of 50 ohm, a controller's input would see twice the voltage.
        self.link.write("OUTP1:LOAD INF")
        self.confirm("OUTP1:LOAD?", OVERLOAD)
        self.set_number("SOUR1:BURS:STAT", 0)
        self._set_function("SIN")
        self.link.write("SOUR1:VOLT:UNIT VPP")
        self.confirm_text("SOUR1:VOLT:UNIT?", "VPP")
        self.set_number("SOUR1:FREQ", frequency_hz)
        self._freeze_attenuators(low, high)
        self.set_number("SOUR1:VOLT:OFFS", 0, _READ_BACK_V)
        self._set_function("DC")
        self._bounds_v = (min(low, -_SMALLEST_VPP), max(high, _SMALLEST_VPP))
        self.set_number("SOUR1:VOLT:LIM:HIGH", self._bounds_v[1], _READ_BACK_V)
        self.set_number("SOUR1:VOLT:LIM:LOW", self._bounds_v[0], _READ_BACK_V)
        self.set_number("SOUR1:VOLT:LIM:STAT", 1)
        self.check_errors()
        self.set_number("OUTP1", 1)
        self._offset_v = self._vpp = 0.0

    def _freeze_attenuators(self, low: float, high: float) -> None:
        """Switching range can glitch the output, so fix the largest while the output is off."""
        self.set_number("SOUR1:VOLT:RANG:AUTO", 1)
        self.set_number("SOUR1:VOLT", _SMALLEST_VPP, _READ_BACK_V)
        self.set_number("SOUR1:VOLT:OFFS", (high + low) / 2, _READ_BACK_V)
        self.set_number("SOUR1:VOLT", high - low, _READ_BACK_V)
        self.set_number("SOUR1:VOLT:RANG:AUTO", 0)
        self.set_number("SOUR1:VOLT", _SMALLEST_VPP, _READ_BACK_V)

    def _set_function(self, name: str) -> None:
        self.link.write(f"SOUR1:FUNC {name}")
        self.confirm_text("SOUR1:FUNC?", name)

    def set_load(self, mean_n: float, amplitude_n: float) -> None:
        offset_v = mean_n * self._volts_per_n
        vpp = abs(2 * amplitude_n * self._volts_per_n)
        vpp = vpp if vpp >= _SMALLEST_VPP else 0.0
        low, high = self._bounds_v
        if offset_v - vpp / 2 < low - 1e-9 or offset_v + vpp / 2 > high + 1e-9:
            raise InstrumentError(f"{self.model}: {mean_n:g} +- {amplitude_n:g} N is out of bounds")
        # In this order the state between the two commands stays inside the bounds as well.
        if vpp < self._vpp:
            self._set_vpp(vpp)
        if offset_v != self._offset_v:
            self.set_number("SOUR1:VOLT:OFFS", offset_v, _READ_BACK_V)
            self._offset_v = offset_v
        if vpp > self._vpp:
            self._set_vpp(vpp)
        self.check_errors()

    def _set_vpp(self, vpp: float) -> None:
        if vpp:
            self.set_number("SOUR1:VOLT", vpp, _READ_BACK_V)
        if not (vpp and self._vpp):
            self._set_function("SIN" if vpp else "DC")
        self._vpp = vpp

    def status(self) -> FrameStatus:
        if not self.query_number("OUTP1?"):
            return FrameStatus(f"the {self.model}'s output is off: was it reset?")
        if self.query_number("OUTP1:LOAD?") < OVERLOAD:
            return FrameStatus(f"the {self.model}'s load setting is no longer high impedance")
        self.check_errors()
        return FrameStatus()

    def make_safe(self) -> None:
        if not self.query_number("OUTP1?"):
            return
        cycling = not self.query("SOUR1:FUNC?").upper().startswith("DC")
        vpp = self.query_number("SOUR1:VOLT?") if cycling else 0.0
        offset_v = self.query_number("SOUR1:VOLT:OFFS?")
        if vpp or offset_v:
            self._ramp_down(offset_v, vpp)
        self.link.write("SOUR1:FUNC DC")
        self.set_number("OUTP1", 0)

    def _ramp_down(self, offset_v: float, vpp: float) -> None:
        # No read-back on the way: nothing may interrupt it.
        for step in reversed(range(_UNLOAD_STEPS)):
            share = step / _UNLOAD_STEPS
            if vpp * share >= _SMALLEST_VPP:
                self.link.write(f"SOUR1:VOLT {vpp * share:.6g}")
            elif vpp:
                self.link.write("SOUR1:FUNC DC")
                vpp = 0.0
            self.link.write(f"SOUR1:VOLT:OFFS {offset_v * share:.6g}")
            time.sleep(_UNLOAD_S / _UNLOAD_STEPS)
