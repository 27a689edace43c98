"""Transports. A link that fails closes itself, so a late reply can never answer a later query."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Protocol

import pyvisa
import serial

from dcpdlab.instruments.errors import LinkError, StreamError

_LINUX_INPUT_BUFFER = 4095
_visa_lock = threading.Lock()


@cache
def _visa_library() -> Any:
    return pyvisa.ResourceManager().visalib


def load_visa() -> Any:
    """The resource manager. The first call searches for a library, which can take a second."""
    with _visa_lock:
        return pyvisa.ResourceManager(_visa_library())


class Link(Protocol):
    address: str

    def open(self) -> None: ...

    def write(self, command: str) -> None: ...

    def read(self) -> str:
        """One reply, without its terminator."""

    def close(self) -> None: ...


class StreamLink(Link, Protocol):
    def read_available(self) -> bytes: ...


class _Transport:
    def __init__(self, address: str) -> None:
        self.address = address
        self._handle: Any = None

    @contextmanager
    def _attempt(self, opening: bool = False) -> Iterator[None]:
        if self._handle is None and not opening:
            raise LinkError(f"not connected to {self.address}")
        try:
            yield
        except Exception as error:  # pyvisa-py raises plain Exception among others
            self.close()
            cause = " ".join(str(error).split()) or type(error).__name__
            raise LinkError(f"no answer from {self.address} ({cause})") from error

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with suppress(Exception):
                handle.close()


class VisaLink(_Transport):
    """A VISA resource, through the vendor's library where installed and pyvisa-py otherwise."""

    def __init__(
        self, address: str, terminator: str = "\n", timeout_s: float = 2.0, **serial_settings: Any
    ) -> None:
        super().__init__(address)
        self._terminator = terminator
        self._timeout_ms = round(timeout_s * 1000)
        self._serial_settings = serial_settings

    @property
    def is_serial(self) -> bool:
        return self.address.upper().startswith("ASRL")

    def open(self) -> None:
        self.close()
        with self._attempt(opening=True):
            self._handle = load_visa().open_resource(self.address, open_timeout=self._timeout_ms)
            self._handle.timeout = self._timeout_ms
            self._handle.encoding = "latin-1"
            self._handle.write_termination = self._terminator
            self._handle.read_termination = self._terminator[-1:] or None
            if self.is_serial:
                for name, value in self._serial_settings.items():
                    setattr(self._handle, name, value)
            self._tune_socket()

    def _tune_socket(self) -> None:
        # pyvisa-py cannot set these through VISA attributes. Without NODELAY each read-back
        # waits for a delayed acknowledgement, which would stretch a ramp down.
        session = getattr(self._handle.visalib, "sessions", {}).get(self._handle.session)
        connection = getattr(session, "interface", None)
        if isinstance(connection, socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    def write(self, command: str) -> None:
        with self._attempt():
            self._handle.write(command)

    def read(self) -> str:
        with self._attempt():
            return str(self._handle.read_raw().decode("latin-1")).strip()


class SerialLink(_Transport):
    """A serial port or a pyserial URL. Commands end in CR."""

    def __init__(
        self, address: str, baud_rate: int, reply_end: bytes = b"\r", timeout_s: float = 2.0
    ) -> None:
        super().__init__(address)
        self._baud_rate = baud_rate
        self._reply_end = reply_end
        self._timeout_s = timeout_s

    def open(self) -> None:
        self.close()
        with self._attempt(opening=True):
            self._handle = serial.serial_for_url(
                self.address, self._baud_rate, write_timeout=self._timeout_s, exclusive=True
            )
            if hasattr(self._handle, "set_buffer_size"):  # Windows only; its default is 4 kB
                self._handle.set_buffer_size(rx_size=1 << 20)
            self._handle.reset_input_buffer()

    def _wait_up_to(self, timeout_s: float) -> None:
        if self._handle.timeout != timeout_s:  # setting it reconfigures the port
            self._handle.timeout = timeout_s

    def write(self, command: str) -> None:
        with self._attempt():
            self._handle.write(command.encode("ascii") + b"\r")

    def read(self) -> str:
        with self._attempt():
            self._wait_up_to(self._timeout_s)
            reply: bytes = self._handle.read_until(self._reply_end)
            if not reply.endswith(self._reply_end):
                raise TimeoutError("timed out")
            return reply.removesuffix(self._reply_end).decode("latin-1").strip("\0\r\n ")

    def read_available(self) -> bytes:
        with self._attempt():
            self._wait_up_to(0)
            overflowed = sys.platform == "linux" and self._handle.in_waiting >= _LINUX_INPUT_BUFFER
            data: bytes = self._handle.read(1 << 18)
        if overflowed:
            raise StreamError(f"the computer's input buffer for {self.address} overflowed")
        return data

    def close(self) -> None:
        connection = getattr(self._handle, "_socket", None)
        super().close()
        if connection is not None:  # pyserial leaves a socket:// open once its peer has reset it
            connection.close()
