"""Follows the crack through every probe, less temperature where its coefficient is stated."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.run_format import STEP_COLUMN, TEMPERATURE_COLUMN, probe_column
from dcpdlab.analysis.temperature import at_start_temperature, credible
from dcpdlab.daq.run_file.format import Reason, Rows, about
from dcpdlab.daq.settings.rig_file import Rig
from dcpdlab.daq.settings.test_file import FatigueTest
from dcpdlab.daq.watching.crack import CrackWatch
from dcpdlab.daq.watching.trips import Streak, Trip


class Thermometer:
    """The warming since the first reading. A missing reading is taken to be the one before."""

    def __init__(self) -> None:
        self._first_c = self._last_c = np.nan
        self.missing = Streak(20)

    def warming_k(self, celsius: Floats) -> Floats:
        known = np.append(self._last_c, celsius)
        latest = np.maximum.accumulate(np.where(np.isnan(known), 0, np.arange(len(known))))
        held = known[latest]
        if np.isnan(self._first_c):
            self._first_c = held[np.isfinite(held).argmax()]
        self._last_c = held[-1]
        return np.asarray(np.nan_to_num(held[1:] - self._first_c))


class SpecimenWatch:
    """`columns` are those that `check` reads."""

    def __init__(self, test: FatigueTest, rig: Rig) -> None:
        self._watches = {
            probe: CrackWatch(test.limits.potential, test.end, rig.has_reference)
            for probe in rig.probes
        }
        self._reading = set(rig.probes)
        self._thermometer = Thermometer() if rig.channels.temperature else None
        self._per_k = test.temperature.coefficient_per_k if test.temperature else 0.0
        self.columns = ["cycle", "flags", "reference_v", *map(probe_column, rig.probes)]
        self.columns += [TEMPERATURE_COLUMN] if self._thermometer else []
        self.columns += [STEP_COLUMN] if test.load.steps else []

    def replay(self, stored: Iterable[Rows], alarms: Mapping[str, int]) -> None:
        """Restore a resumed test's state. `alarms` gives the cycle of each one logged, by probe."""
        for probe, watch in self._watches.items():
            watch.alarm_cycle = alarms.get(probe)
        for rows in stored:
            self.check(rows)
        for probe, watch in self._watches.items():
            watch.resume(alarm_logged=probe in alarms)

    @property
    def ratio(self) -> float | None:
        """The highest among the probes that can be believed."""
        watches = self._sound() or self._watches.values()
        return max(filter(None, (watch.ratio for watch in watches)), default=None)

    @property
    def alarm_cycle(self) -> int | None:
        return min(filter(None, (w.alarm_cycle for w in self._watches.values())), default=None)

    def waive_limit(self) -> bool:
        waived = [watch.waive_limit() for watch in self._watches.values()]
        return any(waived)

    def check(self, rows: Rows, beat: Callable[[], None] = lambda: None) -> list[Trip]:
        """`beat` is called after each probe, since all may need a new fit at once."""
        potentials = {probe: rows[probe_column(probe)] for probe in self._watches}
        reading = {probe for probe, volts in potentials.items() if not np.isnan(volts).all()}
        self._reading = reading or self._reading
        trips = list(self._correct(potentials, rows))
        alarmed = self.alarm_cycle
        found = []
        for probe, watch in self._watches.items():
            own = rows | {"potential_v": potentials[probe]}
            found += [(probe, trip) for trip in watch.check(own)]
            beat()
        for probe, trip in found:
            is_stray = self._watches[probe].leapt and bool(self._sound())
            is_later = trip.reason == Reason.INITIATION and alarmed not in (None, trip.cycle)
            action = "warn" if is_stray or is_later else trip.action
            trips.append(replace(trip, text=about(probe, trip.text), action=action, probe=probe))
        return trips

    def _sound(self) -> list[CrackWatch]:
        return [w for probe, w in self._watches.items() if probe in self._reading and not w.leapt]

    def _correct(self, potentials: dict[str, Floats], rows: Rows) -> Iterator[Trip]:
        if self._thermometer is None:
            return
        celsius = credible(rows[TEMPERATURE_COLUMN])
        warming_k = self._thermometer.warming_k(celsius)
        for probe, volts in potentials.items():
            potentials[probe] = at_start_temperature(volts, warming_k, self._per_k)
        if self._thermometer.missing.reached_at(np.isnan(celsius)) is not None:
            yield Trip(Reason.SENSOR_LOST, "the temperature sensor gives no reading", "warn")
