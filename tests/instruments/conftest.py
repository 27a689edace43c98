import time
from collections import deque

import pytest

from dcpdlab.instruments import LinkError


class Transcript:
    """A link that expects exactly these commands: `command` or `command -> reply`, one a line."""

    address = "transcript"

    def __init__(self, script):
        lines = [line.strip() for line in script.strip().splitlines()]
        self.expected = deque(line.partition(" -> ")[::2] for line in lines)
        self.replies = deque()

    def open(self):
        pass

    def close(self):
        pass

    def write(self, command):
        assert self.expected, f"unexpected {command!r}"
        wanted, reply = self.expected.popleft()
        assert command == wanted
        self.replies.extend(reply.split(" && ") if reply else [])

    def read(self):
        if not self.replies:
            raise LinkError("timed out")
        return self.replies.popleft()

    def read_available(self):
        self.replies.clear()
        return b""


@pytest.fixture
def transcript(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    made = []

    def make(script):
        made.append(Transcript(script))
        return made[-1]

    yield make
    assert [list(link.expected) for link in made] == [[]] * len(made)
