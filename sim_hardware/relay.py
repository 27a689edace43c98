"""Numato board with four relays, wired as an H-bridge."""

import re

from dcpdlab.sim_hardware.device import Device, Reply
from dcpdlab.sim_hardware.world import World


class NumatoBoard(Device):
    model = "numato-relay"
    serial_port = True
    command_end = re.compile(rb"\r")

    def __init__(self, world: World, forward: set[int], backward: set[int]) -> None:
        super().__init__(world)
        self._forward = forward
        self._backward = backward
        self._closed: set[int] = set()
        world.circuit.bridge = 0

    def receive(self, line: str, reply: Reply) -> None:
        answer = self._execute(line.strip())
        reply("\n\r".join([line, *answer, ">"]).encode("latin-1"))

    def _execute(self, line: str) -> list[str]:
        if line == "ver":
            return ["SIMULATED"]
        if line == "relay readall":
            return [f"{sum(1 << relay for relay in self._closed):02x}"]
        if match := re.fullmatch(r"relay writeall ([0-9a-f]{2})", line):
            self._close({relay for relay in range(8) if int(match[1], 16) >> relay & 1})
        if match := re.fullmatch(r"relay (on|off|read) ([0-9])", line):
            relay = int(match[2])
            if match[1] == "read":
                return ["on" if relay in self._closed else "off"]
            self._close(self._closed | {relay} if match[1] == "on" else self._closed - {relay})
        return []

    def _close(self, relays: set[int]) -> None:
        circuit = self.world.circuit
        circuit.switched_under_load += relays != self._closed and circuit.demand_a != 0
        circuit.shorted |= bool(relays & self._forward and relays & self._backward)
        circuit.bridge = (self._forward <= relays) - (self._backward <= relays)
        self._closed = relays
