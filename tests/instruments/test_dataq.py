"""The DI-4108's driver against its simulator, which stalls and pads as a real unit does."""

import sys
import time
from contextlib import closing, contextmanager

import pytest

from dcpdlab.instruments import AnalogInput, LinkError, StreamError
from dcpdlab.instruments.dataq_di4108 import DataqDI4108
from dcpdlab.sim_hardware import RigLayout, SimulatedRig

INPUTS = [AnalogInput(number, 1.0) for number in range(4)]
needs_terminals = pytest.mark.skipif(sys.platform == "win32", reason="no pseudo-terminals")


@contextmanager
def scanning(speed, echoes_encode=True, **layout):
    with SimulatedRig(RigLayout(**layout), speed=speed) as rig:
        rig.ports["digitizer"].device.echoes_encode = echoes_encode
        with closing(DataqDI4108(rig.resources["dataq-di4108"])) as adc:
            assert "DI-4108" in adc.connect()
            adc.prepare(INPUTS, 2000)
            adc.start()
            while not len(adc.read()):
                time.sleep(0.01)
            yield rig, adc


def pause(rig, duration_s):
    until_s = rig.world.time_s + duration_s
    while rig.world.time_s < until_s:
        time.sleep(0.01)


@pytest.mark.parametrize("echoes_encode", [True, False])
def test_it_waits_out_the_deaf_second_in_real_time(echoes_encode):
    with scanning(1, echoes_encode) as (rig, adc):
        adc.make_safe()
        assert rig.ports["digitizer"].device.step_s is None
        assert adc.query("info 1") == "info 1 4108"


@needs_terminals
def test_a_host_pause_on_a_terminal_loses_nothing():
    with scanning(10, pseudo_terminals=True) as (rig, adc):
        pause(rig, 2.2)
        scans = len(adc.read())
        assert scans > 4095 / 10  # more than a terminal shows as waiting
        while scans < 2.2 * 2000:
            scans += len(adc.read())  # a lost byte would raise


@needs_terminals
def test_the_scans_before_a_true_overflow_are_kept():
    with scanning(20, pseudo_terminals=True) as (rig, adc):
        rig.ports["digitizer"].device.buffer_bytes = 50_000
        while rig.ports["digitizer"].device.step_s:
            time.sleep(0.01)
        scans = 0
        with pytest.raises(StreamError, match="DI-4108"):
            while True:
                scans += len(adc.read())
        assert scans > 5000


def test_a_link_that_a_dead_host_left_open_does_not_fill_the_next_ones_buffer():
    with scanning(1000) as (rig, _unread):
        port = rig.ports["digitizer"]
        while port.device.step_s:  # until it overflows
            time.sleep(0.01)
        with closing(DataqDI4108(port.address)) as adc:
            adc.connect()
            adc.prepare(INPUTS, 200)
            adc.start()
            scans = 0
            while scans < 5000:
                scans += len(adc.read())
            assert port.device.step_s


@needs_terminals
def test_it_reconnects_to_a_terminal_that_was_unplugged():
    with scanning(20, pseudo_terminals=True) as (rig, adc):
        rig.inject("digitizer-dropped-link")
        with pytest.raises(LinkError, match="no answer"):
            while True:
                adc.read()
        pause(rig, 1)
        assert "DI-4108" in adc.connect()
