"""An instrument's link, with the ways in which a link goes wrong."""

import selectors
import socket
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from dcpdlab.sim_hardware.device import Device, Reply

_LONGEST_LINE = 1 << 16


class _Peer(Protocol):
    def fileno(self) -> int: ...

    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytearray, /) -> int: ...

    def close(self) -> None: ...


class _Connection:
    def __init__(self, peer: _Peer) -> None:
        self.peer = peer
        self.received = b""
        self.unsent = bytearray()
        self.open = True


class Port:
    """Carries a device's bytes to and from its peers. A subclass says how those arrive."""

    address: str

    def __init__(self, device: Device, selector: selectors.BaseSelector) -> None:
        self.device = device
        self.deaf_until = 0.0
        self.delay_next_reply_s = 0.0
        self.commands_heard = 0
        self._selector = selector
        self._connections: list[_Connection] = []
        self._served: _Connection | None = None
        self._delayed: deque[tuple[float, _Connection, bytes]] = deque()

    def _attach(self, peer: _Peer) -> Reply:
        connection = _Connection(peer)
        self._connections.append(connection)
        self._selector.register(peer, selectors.EVENT_READ, partial(self._read, connection))
        return partial(self._reply, connection)

    def _read(self, connection: _Connection) -> None:
        try:
            data = connection.peer.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._drop(connection)
        elif time.monotonic() >= self.deaf_until:
            *lines, rest = self.device.split(connection.received + data)
            connection.received = rest[-_LONGEST_LINE:]
            for line in lines:
                self.commands_heard += 1
                self.device.receive(line.decode("latin-1"), partial(self._reply, connection))

    def _reply(self, connection: _Connection, data: bytes) -> None:
        now = time.monotonic()
        if self.delay_next_reply_s or self._delayed:
            self._delayed.append((now + self.delay_next_reply_s, connection, data))
            self.delay_next_reply_s = 0.0
        elif now >= self.deaf_until:
            self._queue(connection, data)

    def _queue(self, connection: _Connection, data: bytes) -> None:
        # A serial line has no connections: whoever has the port open gets the bytes.
        if not connection.open and self.device.serial_port and self._connections:
            connection = self._connections[-1]
        if connection.open:
            connection.unsent += data
            self._served = connection

    @property
    def backlog_bytes(self) -> int:
        """Of the peer now served: a killed host's connection may linger, as under Wine."""
        return len(self._served.unsent) if self._served and self._served.open else 0

    def flush(self) -> None:
        while self._delayed and self._delayed[0][0] <= time.monotonic():
            self._queue(*self._delayed.popleft()[1:])
        for connection in [c for c in self._connections if c.unsent]:
            try:
                del connection.unsent[: connection.peer.send(connection.unsent)]
            except BlockingIOError:
                continue
            except OSError:
                self._drop(connection)

    def _drop(self, connection: _Connection) -> None:
        if connection.open:
            connection.open = False
            self._connections.remove(connection)
            self._selector.unregister(connection.peer)
            connection.peer.close()

    def drop_connections(self) -> None:
        for connection in list(self._connections):
            self._drop(connection)

    def close(self) -> None:
        Port.drop_connections(self)


class SocketPort(Port):
    def __init__(self, device: Device, selector: selectors.BaseSelector) -> None:
        super().__init__(device, selector)
        self._listeners: list[socket.socket] = []
        self.number = self._listen(0)
        self.address = (
            f"socket://127.0.0.1:{self.number}"
            if device.serial_port
            else f"TCPIP::127.0.0.1::{self.number}::SOCKET"
        )

    def _listen(self, number: int, greet: Callable[[Reply], object] = lambda _: None) -> int:
        listener = socket.create_server(("127.0.0.1", number))
        listener.setblocking(False)
        self._listeners.append(listener)
        self._selector.register(
            listener, selectors.EVENT_READ, partial(self._accept, listener, greet)
        )
        return int(listener.getsockname()[1])

    def _accept(self, listener: socket.socket, greet: Callable[[Reply], object]) -> None:
        try:
            peer, _ = listener.accept()
        except OSError:
            return
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        greet(self._attach(peer))

    def close(self) -> None:
        super().close()
        while self._listeners:
            self._selector.unregister(self._listeners[-1])
            self._listeners.pop().close()
