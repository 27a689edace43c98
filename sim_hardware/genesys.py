"""TDK-Lambda Genesys GEN8-90 at address 6."""

import re

from dcpdlab.sim_hardware.device import Device, Reply
from dcpdlab.sim_hardware.world import World

_ADDRESS = 6
_RATINGS = {"PC": (90.0, "C05"), "PV": (8.0, "E01")}
_SWITCHES = {"ON": True, "1": True, "OFF": False, "0": False}


class Genesys(Device):
    model = "tdk-genesys"
    serial_port = True
    command_end = re.compile(rb"\r")

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._addressed = False
        self._levels = {"PC": 0.0, "PV": 0.0}
        self._switches = {"OUT": False, "AST": True}

    def receive(self, line: str, reply: Reply) -> None:
        line, dollar, checksum = line.replace("\n", "").partition("$")
        word, _, argument = line.strip().upper().partition(" ")
        if word == "ADR":
            self._addressed = argument.strip().lstrip("0") == str(_ADDRESS)
        if not self._addressed:  # a unit on a shared line is silent until it is selected
            return
        if dollar and checksum.upper() != f"{sum(line.encode('latin-1')) % 256:02X}":
            answer = "C04"
        elif word.endswith("?"):
            answer = self._answers().get(word[:-1], "C01")
        else:
            answer = self._set(word, argument.strip())
        self.world.circuit.demand_a = self._levels["PC"] * self._switches["OUT"]
        self.world.circuit.voltage_limit_v = self._levels["PV"]
        reply(answer.encode() + b"\r")

    def _answers(self) -> dict[str, str]:
        world = self.world
        mode = "CC" if world.supply_regulating else "CV"
        levels = self._levels | {"MC": world.supply_current_a, "MV": world.supply_voltage_v}
        return (
            {"IDN": "LAMBDA,GEN8-90 SIMULATED", "MODE": mode if self._switches["OUT"] else "OFF"}
            | {name: f"{value:06.3f}" for name, value in levels.items()}
            | {name: "ON" if on else "OFF" for name, on in self._switches.items()}
        )

    def _set(self, word: str, argument: str) -> str:
        if word in ("", "ADR"):
            return "OK"
        if word not in (*self._levels, *self._switches, "RMT"):
            return "C01"
        if not argument:
            return "C02"
        if word == "RMT":
            return "OK" if argument in ("0", "1", "2", "LOC", "REM", "LLO") else "C03"
        if word in self._switches:
            if argument not in _SWITCHES:
                return "C03"
            self._switches[word] = _SWITCHES[argument]
            return "OK"
        if not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", argument):
            return "C03"
        rating, too_high = _RATINGS[word]
        if not 0 <= float(argument) <= rating:
            return too_high if float(argument) > 0 else "C05"
        self._levels[word] = float(argument)
        return "OK"
