"""Who may look at the page, and who may command the rig through it."""

import hmac
import ipaddress
import secrets
import socket
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from dcpdlab.analysis.errors import InputError

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"the monitor's port must be from 0 to 65535, not {port}")
    if not host.strip():  # which the system would take for every network
        raise InputError("the monitor's host is empty: give an address, such as 127.0.0.1")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(
            f"the monitor cannot listen on {host} port {port} ({cause}): "
            "choose a free port, or 0 for any, on an address of this computer"
        ) from error


@dataclass(frozen=True)
class Access:
    """`host` is as the user gave it; `address` and `port` are what the socket is bound to."""

    host: str
    address: str
    port: int
    token: str = field(default_factory=lambda: secrets.token_urlsafe(18))

    @classmethod
    def of(cls, listener: socket.socket, host: str) -> Self:
        address, port = listener.getsockname()[:2]
        return cls(host, address, port)

    @property
    def loopback_only(self) -> bool:
        return ipaddress.ip_address(self.address).is_loopback

    @property
    def url(self) -> str:
        everywhere = ipaddress.ip_address(self.address).is_unspecified
        name = socket.gethostname() if everywhere else self.host
        return f"http://{f'[{name}]' if ':' in name else name}:{self.port}/?token={self.token}"

    def is_token(self, offered: str) -> bool:
        return hmac.compare_digest(offered.encode(errors="replace"), self.token.encode())

    def is_own_host(self, host_header: str, local_address: str) -> bool:
        """False for a foreign name that resolves to this computer, as in DNS rebinding.

        The port is not compared, so that an SSH tunnel may use another.
        """
        names = {*_LOOPBACK_NAMES, self.host.lower(), local_address}
        if not self.loopback_only:
            computer = socket.gethostname().lower()
            names |= {computer, f"{computer}.local"}
        try:
            return urlsplit(f"//{host_header}").hostname in names
        except ValueError:
            return False
