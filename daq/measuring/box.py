"""From the output of a turnkey DCPD box to each cycle's potential."""

import math
from dataclasses import dataclass

import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats, Ints
from dcpdlab.analysis.run_format import Flag
from dcpdlab.daq.measuring.polarity import ThermalEmf
from dcpdlab.daq.measuring.rescaling import Change, Rescaler, switched_gain
from dcpdlab.daq.measuring.rows import leaves_nothing, probe_channels, raise_flag
from dcpdlab.daq.measuring.switching import LEAD_S, Levels, Switching
from dcpdlab.daq.run_file.format import ChannelScale, Counts, Rows

POLARITIES = {"steady": (1,), "on-off": (1, 0), "reversing": (1, -1), "held": (1,)}
_ENOUGH_S = 0.04  # of a peak that an edge cuts short; with less, hum does not average out
_GLANCE_S = 0.1  # whole periods of either mains
_LONGEST_UPDATE_S = 0.3
_REPEAT_AFTER_S = 10.0  # an update may be too small to see


@dataclass(frozen=True)
class BoxSignal:
    """What the pre-flight heard. `rails_v` bounds each channel's values, short of clipping."""

    output: str
    rails_v: tuple[tuple[float, float], ...]
    signal_v: tuple[float, ...]
    emf_v: tuple[float, ...]
    noise_v: tuple[float, ...]
    levels: Levels | None = None  # of one of the `telltales`, if it switches
    longest_hold_s: float = 0.0


def telltales(channels: tuple[ChannelScale, ...]) -> list[int]:
    """The columns of a scan that show the switching: the current's, or else each probe's."""
    current = [column for column, c in enumerate(channels) if c.name == "current"]
    return current or [i for i, c in enumerate(channels) if c.name.startswith("potential")]


@dataclass(frozen=True)
class _Readings:
    """Each is the mean of every channel over `weights` samples of one cycle and one hold."""

    rows: Ints
    holds: Ints
    polarities: Ints
    weights: Ints
    means: Floats


class BoxReader:
    """`changes` gathers each change of gain or offset, with its channel, for the log to take."""

    def __init__(
        self, heard: BoxSignal, channels: tuple[ChannelScale, ...], rate_hz: float, settle_s: float
    ) -> None:
        self.heard, self._rate_hz = heard, rate_hz
        self._polarities = POLARITIES[heard.output]
        names = [channel.name for channel in channels]
        self._names = probe_channels(channels)
        self._active = len(self._names) - ("reference" in names)
        self._probes = [names.index(name) for name in self._names]
        self._current = names.index("current") if "current" in names else None
        self._telltales = telltales(channels)
        self._scales, self._offsets = np.array([(c.scale, c.offset) for c in channels]).T
        self._lowest, self._highest = np.transpose(heard.rails_v)
        self._switching = heard.levels and Switching(
            heard.levels, rate_hz, settle_s, heard.longest_hold_s
        )
        self.lookahead = round(LEAD_S * rate_hz) if self._switching else 0
        self._emf = ThermalEmf(np.array(heard.emf_v), self._polarities)
        self._rescalers = [
            Rescaler(self._polarities, signal_v, noise_v, zero_v)
            for signal_v, noise_v, zero_v in zip(
                heard.signal_v, heard.noise_v, self._offsets[self._probes].tolist(), strict=True
            )
        ]
        self.changes: list[tuple[str, Change]] = []

    def restart(self, first_sample: int) -> None:
        self._updates = _Updates(self._rate_hz, self._probes, self._scales)
        if self._switching:
            self._switching.restart(first_sample)
        for rescaler in self._rescalers:
            rescaler.forget()

    def carry_on(self, stored: Rows) -> None:
        """Keep to the scale of a resumed test's last rows."""
        heard = zip(self._names, self.heard.signal_v, self.heard.emf_v, strict=True)
        rescaled = (stored["flags"] & int(Flag.RESCALED)).any()
        for rescaler, (name, signal_v, emf_v) in zip(self._rescalers, heard, strict=True):
            known_v = stored[f"{name}_v"][stored[f"{name}_v"] > 0][-10:]
            last_v = float(np.median(known_v)) if len(known_v) else math.nan
            if signal_v / last_v > 0 and (
                rescaled or switched_gain(signal_v / last_v) not in (None, 1)
            ):
                before, after = (
                    {p: emf_v + p * v for p in self._polarities} for v in (last_v, signal_v)
                )
                if change := rescaler.join(before, after):
                    self.changes.append((name, change))

    def extend(self, first_sample: int, counts: Counts, needed_from: int) -> None:
        if self._switching:
            columns = self._telltales
            signals = counts[:, columns] * self._scales[columns] + self._offsets[columns]
            self._switching.extend(first_sample, signals, needed_from)

    def _values(self, counts: Counts) -> Floats:
        values: Floats = counts * self._scales + self._offsets
        values[(values <= self._lowest) | (values >= self._highest)] = np.nan
        return values

    def clipped(self, counts: Counts) -> Bools:
        """For each scan, whether no probe can be read."""
        return leaves_nothing(np.isnan(self._values(counts)[:, self._probes].T), self._active)

    def add_to(self, rows: Rows, first: int, counts: Counts, ends: Ints, near_peak: Ints) -> None:
        """`counts` starts at sample `first`, and holds the cycles that finish at `ends`."""
        if self.heard.output == "held":
            readings, unread = (
                self._updates.read(first, self._values(counts), ends),
                Flag.NO_READING,
            )
        else:
            readings, unread = self._read_live(first, counts, ends, near_peak), Flag.UNSETTLED

        def any_in_row(where: Bools) -> Bools:
            return np.bincount(readings.rows[where], minlength=len(ends)) > 0

        def mean_in_row(values: Floats, where: Bools) -> Floats:
            at, weights = readings.rows[where], readings.weights[where]
            total = np.bincount(at, weights, len(ends))
            return np.bincount(at, weights * values[where], len(ends)) / np.where(
                total, total, np.nan
            )

        volts, on = readings.means[:, self._probes], readings.polarities != 0
        clipped = leaves_nothing(np.isnan(volts.T), self._active)
        rescaled = self._rescale(volts, rows["cycle"][readings.rows], readings.polarities)
        sound = ~leaves_nothing(np.isnan(volts.T), self._active)
        volts[sound] = self._emf.remove(
            readings.holds[sound], readings.polarities[sound], volts[sound]
        )
        rows["reference_v"] = rows["current_a"] = np.full(len(ends), np.nan)
        for column, name in enumerate(self._names):
            rows[f"{name}_v"] = mean_in_row(volts[:, column], sound & on)
        rows["potential_v"] = rows[f"{self._names[0]}_v"]
        if self._current is not None:
            rows["current_a"] = mean_in_row(np.abs(readings.means[:, self._current]), on)

        read, spoiled, doubted = map(any_in_row, (sound & on, clipped, on & ~clipped))
        off = any_in_row(~on)
        causes = (read, spoiled, doubted, off)
        flags = (0, Flag.CLIPPED, Flag.UNSETTLED, Flag.NO_CURRENT)
        rows["flags"] |= np.select(causes, flags, unread).astype(np.uint16)
        raise_flag(rows, read & any_in_row(rescaled), Flag.RESCALED)
        if self._switching:
            # A broken probe mistimes the others, which may yet be read now and then.
            timer_v = rows[f"{self._names[self._switching.levels.column]}_v"]
            if (np.isfinite(timer_v) if self._current is None else read).any():
                self._switching.trust()

    def _rescale(self, volts: Floats, cycles: Ints, polarities: Ints) -> Bools:
        """In place. Returns which readings are no longer in the rig file's scale."""
        rescaled = np.zeros(len(volts), bool)
        for column, (name, rescaler) in enumerate(zip(self._names, self._rescalers, strict=True)):
            each = zip(cycles.tolist(), polarities.tolist(), volts[:, column].tolist(), strict=True)
            for row, reading in enumerate(each):
                if not math.isnan(reading[-1]):
                    volts[row, column], change = rescaler.take(*reading)
                    self.changes += [(name, change)] if change else []
                    rescaled[row] |= rescaler.has_rescaled
        return rescaled

    def _read_live(self, first: int, counts: Counts, ends: Ints, near_peak: Ints) -> _Readings:
        """Under current, only like phases of the load are compared. Without, any phase serves."""
        chosen, holds, polarities = near_peak, np.zeros_like(near_peak), np.ones_like(near_peak)
        if self._switching:
            holds, high, settled = self._switching.at(first + np.arange(len(counts)))
            polarities = np.where(high, *self._polarities)
            wanted = polarities == 0
            wanted[near_peak] = True
            chosen = np.flatnonzero(wanted & settled)
            holds, polarities = holds[chosen], polarities[chosen]
        rows = np.searchsorted(ends, chosen, side="right")
        starts = np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(holds, prepend=-1))
        weights = np.diff(starts, append=len(chosen))
        means = np.add.reduceat(self._values(counts[chosen]), starts) / weights[:, None]
        whole = np.diff(np.searchsorted(near_peak, ends), prepend=0)[rows[starts]]
        enough = weights >= np.minimum(whole, _ENOUGH_S * self._rate_hz)
        at = starts[enough]
        return _Readings(rows[at], holds[at], polarities[at], weights[enough], means[enough])


class _Updates:
    """A held output gives one reading an update, to the cycle at whose end it first stands."""

    def __init__(self, rate_hz: float, probes: list[int], scales: Floats) -> None:
        self._rate_hz, self._probes = rate_hz, probes
        self._glance = max(round(_GLANCE_S * rate_hz), 2)
        self._least_v = np.abs(scales[probes]) / 4
        self._before = np.empty((0, len(scales)))
        self._taken_v, self._taken_s = np.zeros(len(probes)), -math.inf
        self._unchanged_s = -math.inf

    def read(self, first: int, values: Floats, ends: Ints) -> _Readings:
        lead, glance = len(self._before), self._glance
        values = np.concatenate([self._before, values])
        self._before = values[-2 * glance :]
        taken = {}
        for row, end in enumerate((ends + lead).tolist()):
            last = values[max(end - 2 * glance, 0) : end]
            if len(last) == 2 * glance and self._is_new(last, (first + end - lead) / self._rate_hz):
                taken[row] = last[glance:].mean(axis=0)
        rows, ones = np.array(list(taken), np.int64), np.ones(len(taken), np.int64)
        means = np.reshape(list(taken.values()), (len(taken), values.shape[1]))
        # The box's pulses have nothing to do with the moment at which its output is read.
        means[:, np.setdiff1d(range(values.shape[1]), self._probes)] = np.nan
        return _Readings(rows, ones, ones, ones, means)

    def _is_new(self, values: Floats, now_s: float) -> bool:
        volts = values[:, self._probes]
        earlier_v, now_v = volts.reshape(2, self._glance, -1).mean(axis=1)
        # Five standard deviations of the difference of two glances, if the noise is white.
        noise_v = np.abs(np.diff(volts, axis=0)).mean(axis=0) * 6.3 / math.sqrt(self._glance)
        tolerance_v = np.maximum(noise_v, self._least_v)
        changed = not (np.abs(now_v - self._taken_v) <= tolerance_v).all()
        if not changed and now_s - self._taken_s < _REPEAT_AFTER_S:
            self._unchanged_s = now_s
            return False
        moving = (np.abs(now_v - earlier_v) > tolerance_v).any()
        if moving and now_s - self._unchanged_s < _LONGEST_UPDATE_S:
            return False
        self._taken_v, self._taken_s, self._unchanged_s = now_v, now_s, now_s
        return True
