"""Instrument roles, and the parts from which a lab builds a driver of its own."""

from dcpdlab.instruments.driver import Driver, ScpiDriver
from dcpdlab.instruments.errors import InstrumentError, LinkError, StreamError
from dcpdlab.instruments.links import SerialLink, VisaLink
from dcpdlab.instruments.registry import find_driver
from dcpdlab.instruments.roles import (
    AnalogInput,
    CurrentSource,
    Digitizer,
    FrameStatus,
    LoadFrame,
    PolaritySwitch,
    PotentialMeter,
    StreamFormat,
)

__all__ = [
    "AnalogInput",
    "CurrentSource",
    "Digitizer",
    "Driver",
    "FrameStatus",
    "InstrumentError",
    "LinkError",
    "LoadFrame",
    "PolaritySwitch",
    "PotentialMeter",
    "ScpiDriver",
    "SerialLink",
    "StreamError",
    "StreamFormat",
    "VisaLink",
    "find_driver",
]
