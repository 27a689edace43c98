import pytest

from dcpdlab.sim_hardware.world import World


@pytest.fixture
def world():
    return World(seed=1)


@pytest.fixture
def ask():
    def send(device, *lines):
        replies = []
        for line in lines:
            device.receive(line, replies.append)
        return b"".join(replies).decode().strip()

    return send
