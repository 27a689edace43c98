"""Drivers by the name that a rig file uses. Other packages add theirs as entry points."""

from collections.abc import Callable
from importlib.metadata import entry_points

from dcpdlab.instruments.dataq_di4108 import DataqDI4108
from dcpdlab.instruments.instron import InstronGpib
from dcpdlab.instruments.keithley_2182a import Keithley2182A
from dcpdlab.instruments.kepco_bop import KepcoBop
from dcpdlab.instruments.keysight_33500b import Keysight33500B
from dcpdlab.instruments.keysight_34420a import Keysight34420A
from dcpdlab.instruments.keysight_e3633a import KeysightE3633A
from dcpdlab.instruments.numato_relay import NumatoRelay
from dcpdlab.instruments.roles import Instrument
from dcpdlab.instruments.tdk_genesys import TdkGenesys

ENTRY_POINT_GROUP = "dcpdlab.drivers"

BUILT_IN: dict[str, Callable[..., Instrument]] = {
    "keysight-33500b": Keysight33500B,
    "instron-gpib": InstronGpib,
    "kepco-bop": KepcoBop,
    "keysight-e3633a": KeysightE3633A,
    "tdk-genesys": TdkGenesys,
    "numato-relay": NumatoRelay,
    "dataq-di4108": DataqDI4108,
    "keithley-2182a": Keithley2182A,
    "keysight-34420a": Keysight34420A,
}


def find_driver(name: str) -> Callable[..., Instrument]:
    """The class of that name. Raises LookupError, with the names there are, if there is none."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    added = entry_points(group=ENTRY_POINT_GROUP)
    if name not in added.names:
        known = ", ".join([*BUILT_IN, *sorted(added.names)])
        raise LookupError(f"no driver is named {name!r} (there are: {known})")
    try:
        driver: Callable[..., Instrument] = added[name].load()
    except Exception as error:
        raise LookupError(f"the driver {name!r} does not load: {error}") from error
    return driver
