"""Numato USB relay board, wired as an H-bridge between supply and specimen."""

import time

from dcpdlab.instruments.driver import Driver
from dcpdlab.instruments.errors import InstrumentError
from dcpdlab.instruments.links import Link, SerialLink


class NumatoRelay(Driver):
    """Closing `forward` or `backward` connects the specimen. Contacts take `switch_s` to move."""

    model = "Numato relay board"

    def __init__(
        self,
        address: str | Link,
        *,
        forward: tuple[int, ...] = (0, 3),
        backward: tuple[int, ...] = (1, 2),
        switch_s: float = 0.03,
    ) -> None:
        if isinstance(address, str):
            address = SerialLink(address, 19200, reply_end=b">")
        super().__init__(address)
        relays = {*forward, *backward}
        if not (forward and backward and relays <= set(range(10))) or {*forward} & {*backward}:
            raise ValueError("forward and backward need separate relays, numbered 0 to 9")
        self._relays = {1: forward, -1: backward}
        self._switch_s = switch_s

    def connect(self) -> str:
        self.link.open()
        return f"{self.model}, firmware {self.identify('ver', ('VER',)).split()[-1]}"

    def _exchange(self, command: str) -> str:
        reply = self.query(command)
        if not reply.startswith(command):
            raise self.out_of_turn(command, reply)
        return reply.removeprefix(command).strip()

    def _drive(self, relays: tuple[int, ...], state: str) -> None:
        for relay in relays:
            self._exchange(f"relay {state} {relay}")
        for relay in relays:
            if self._exchange(f"relay read {relay}") != state:
                raise InstrumentError(f"{self.model}: relay {relay} did not switch {state}")
        time.sleep(self._switch_s)

    def select(self, polarity: int) -> None:
        self._drive(self._relays[-polarity], "off")  # break before make
        self._drive(self._relays[polarity], "on")

    def make_safe(self) -> None:
        self._drive(self._relays[1] + self._relays[-1], "off")
