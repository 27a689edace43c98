"""A supply of one polarity and a relay bridge, acting as one bipolar source."""

import time

from dcpdlab.instruments.driver import secure
from dcpdlab.instruments.roles import CurrentSource, PolaritySwitch

_DECAY_S = 0.1


class ReversedSource:
    bipolar = True

    def __init__(self, supply: CurrentSource, switch: PolaritySwitch) -> None:
        self._supply = supply
        self._switch = switch
        self._polarity = 0

    def connect(self) -> str:
        return f"{self._supply.connect()} through {self._switch.connect()}"

    def prepare(self, voltage_limit_v: float) -> None:
        self._supply.prepare(voltage_limit_v)
        self._polarity = 0

    def set_current(self, current_a: float) -> None:
        polarity = 1 if current_a > 0 else -1
        if current_a and polarity != self._polarity:
            self._supply.set_current(0.0)
            time.sleep(_DECAY_S)  # contacts last far longer when they switch no current
            self._switch.select(polarity)
            self._polarity = polarity
        self._supply.set_current(abs(current_a))

    def is_regulating(self) -> bool:
        return self._supply.is_regulating()

    def make_safe(self) -> None:
        self._polarity = 0
        try:
            secure(self._supply)
            time.sleep(_DECAY_S)
        finally:
            secure(self._switch)  # this cuts the current even if the supply does not answer

    def close(self) -> None:
        self._supply.close()
        self._switch.close()
