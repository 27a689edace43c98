"""TDK-Lambda Genesys on its serial port: a supply of one polarity. It does not speak SCPI."""

from dcpdlab.instruments.driver import Driver
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.instruments.links import Link, SerialLink

_READ_BACK = 0.01
_CODES = {
    "C01": "unknown command", "C02": "parameter missing", "C03": "bad parameter",
    "C04": "checksum error", "C05": "out of range", "E01": "voltage too high",
    "E02": "voltage under the lower limit", "E04": "over-voltage limit too low",
    "E06": "lower limit too high", "E07": "output switched on during a fault",
}  # fmt: skip


class TdkGenesys(Driver):
    """`unit` is the address set on the supply's front panel."""

    model = "TDK-Lambda Genesys"
    bipolar = False

    def __init__(self, address: str | Link, *, unit: int = 6, baud_rate: int = 9600) -> None:
        super().__init__(SerialLink(address, baud_rate) if isinstance(address, str) else address)
        self._unit = unit
        self._on = False

    def connect(self) -> str:
        self.link.open()
        self.identify(f"ADR {self._unit}", ("OK",))
        return self.identify("IDN?", ("LAMBDA,GEN",))

    def _set(self, command: str) -> None:
        reply = self.query(command)
        if reply in _CODES:
            raise InstrumentError(f"{self.model} refuses {command}: {reply}, {_CODES[reply]}")
        if reply != "OK":
            raise self.out_of_turn(command, reply)

    def _set_level(self, header: str, value: float) -> None:
        self._set(f"{header} {value:.3f}")
        self.confirm(f"{header}?", value, _READ_BACK)

    def _switch(self, on: bool) -> None:
        state = "ON" if on else "OFF"
        self._set(f"OUT {state}")
        self.confirm_text("OUT?", state)
        self._on = on

    def prepare(self, voltage_limit_v: float) -> None:
        self._set("RMT REM")
        self.make_safe()
        self._set("AST OFF")  # stay off when the mains comes back
        self._set_level("PC", 0)
        self._set_level("PV", voltage_limit_v)

    def set_current(self, current_a: float) -> None:
        if current_a:
            self._set_level("PC", current_a)
        self._switch(current_a != 0)

    def is_regulating(self) -> bool:
        return self.query("MODE?") == "CC" or not self._on

    def make_safe(self) -> None:
        self._switch(False)
