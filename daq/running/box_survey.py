"""The pre-flight of a rig that is only listened to: what the box's output carries."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dcpdlab.analysis.arrays import Bools, Floats
from dcpdlab.daq.hardware.instrument_threads import Bench, await_all
from dcpdlab.daq.hardware.stream import Stream
from dcpdlab.daq.measuring.box import POLARITIES, BoxSignal, telltales
from dcpdlab.daq.measuring.rows import probe_channels
from dcpdlab.daq.measuring.switching import Switching, find_levels, two_levels
from dcpdlab.daq.run_file.format import ChannelScale, Counts
from dcpdlab.daq.running.preflight import Hold, Preflight, Survey, check_rate, conclude
from dcpdlab.daq.settings.rig_file import Box, Rig
from dcpdlab.daq.settings.test_file import FatigueTest
from dcpdlab.instruments.errors import InstrumentError

_SPELL_S = 3.0
_PATIENCE_S = 120.0
_EDGES_NEEDED = 3  # a whole hold at each level
_NEAR_RAIL = 0.98


def measure(test: FatigueTest, rig: Rig, bench: Bench, beat: Callable[[], None]) -> Preflight:
    """Raises InstrumentError if the wire does not carry what the rig file says."""
    assert rig.box is not None
    box = rig.box
    stream = Stream(bench.digitizer, rig.channels, rig.digitizer.sample_rate_hz)
    survey, switches = Survey(test, bench, stream, beat), len(POLARITIES[box.output]) > 1
    telltale = "current" if rig.channels.current else "potential"
    try:
        stream.start(beat)
        started_at = time.monotonic()
        counts = survey.listen(_SPELL_S)
        check_rate(stream, time.monotonic() - started_at)
        while not (switching := _switching(counts, stream, test.current.settle_s)) and switches:
            if stream.now_s > _PATIENCE_S:
                raise InstrumentError(
                    f"the {telltale} input has not switched to and fro in "
                    f'{_PATIENCE_S:g} s, though supply.output is "{box.output}": '
                    "check that the box is on, its cable, and what its output is set to carry"
                )
            counts = np.concatenate([counts, survey.listen(max(stream.now_s / 4, 1.0))])
    finally:
        await_all(stream.stop(), beat)
    rails_v = tuple(_rails(channel, rig, box) for channel in stream.channels)
    channels = {}
    for column, (channel, (low, high)) in enumerate(zip(stream.channels, rails_v, strict=True)):
        values = counts[:, column] * channel.scale + channel.offset
        channels[channel.name] = np.where((low < values) & (values < high), values, np.nan)
    channels.setdefault("current", np.full(len(counts), np.nan))

    levels, longest_hold_s = None, 0.0
    if switching and switches:
        levels = switching.levels
        longest_hold_s = float(np.diff(switching.starts).max()) / stream.rate_hz
        _, is_high, settled = switching.at(np.arange(len(counts)))
        on, other = (_hold(survey, channels, settled & side) for side in (is_high, ~is_high))
        if box.output == "on-off" and abs(levels.low) > abs(levels.high):
            raise InstrumentError(
                f"the {telltale} is negative while the current is on: "
                "give its scale a minus sign, or state the offset_v that the box subtracts"
            )
    else:
        _require_unswitched(channels[probe_channels(stream.channels)[0]], box)
        on = Hold(channels, survey.windows(channels))
        other = Hold(channels, on.probes_v - on.probes_v.mean(axis=0))
    measured = conclude(test, rig, stream, on, other, -1 if box.output == "reversing" else 0)
    found_v = (measured.signal_v, measured.emf_v, measured.noise_v)
    return replace(
        measured,
        box=BoxSignal(box.output, rails_v, *found_v, levels, longest_hold_s),
        current_a=np.nan if box.output == "held" else measured.current_a,
        emf_v=measured.emf_v if switches else (np.nan,) * len(measured.emf_v),
        warnings=(*measured.warnings, *_doubts(measured, box)),
    )


def _switching(counts: Counts, stream: Stream, settle_s: float) -> Switching | None:
    scales, offsets = np.transpose([(channel.scale, channel.offset) for channel in stream.channels])
    signals = (counts * scales + offsets)[:, telltales(stream.channels)]
    if not (levels := find_levels(signals)):
        return None
    switching = Switching(levels, stream.rate_hz, settle_s, _PATIENCE_S)
    switching.extend(0, signals)
    return switching if np.count_nonzero(switching.starts) >= _EDGES_NEEDED else None


def _rails(channel: ChannelScale, rig: Rig, box: Box) -> tuple[float, float]:
    """The ADC's span, or the box's where that is narrower."""
    reach = abs(channel.scale) * (channel.full_scale - 0.5)
    if channel.name in probe_channels((channel,)):
        gain = rig.channels.wired[channel.name].volts_per_unit
        reach = min(reach, _NEAR_RAIL * box.rail_v / abs(gain))
    return channel.offset - reach, channel.offset + reach


def _hold(survey: Survey, channels: dict[str, Floats], chosen: Bools) -> Hold:
    part = {name: values[chosen] for name, values in channels.items()}
    if len(probes_v := survey.windows(part)) < 2:
        raise InstrumentError(
            "the box switches again before current.settle_s has passed: "
            "lower that, or lengthen the box's pulses"
        )
    return Hold(part, probes_v)


def _require_unswitched(volts: Floats, box: Box) -> None:
    levels = None if np.isnan(volts).any() else two_levels(volts)
    if levels and levels.high - levels.low > 0.7 * max(levels.high, -levels.low):
        raise InstrumentError(
            f"the potential switches from {levels.low * 1e6:.0f} to {levels.high * 1e6:.0f} uV, "
            f'so supply.output is "on-off" or "reversing", not "{box.output}"'
        )


def _doubts(measured: Preflight, box: Box) -> list[str]:
    signal_v, emf_v = measured.signal_v[0], measured.emf_v[0]
    if not abs(emf_v) > 0.35 * signal_v:
        return []
    return [
        f"{emf_v * 1e6:.0f} uV of the output does not follow the current, which is much for a "
        f'thermal EMF: check offset_v, and that the box\'s output is "{box.output}"'
    ]
