"""The reduction of a turnkey box's output, on signals whose true potential is known."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from dcpdlab.daq import Flag
from dcpdlab.daq.measuring.box import POLARITIES, BoxReader, BoxSignal
from dcpdlab.daq.measuring.reducer import Reducer
from dcpdlab.daq.measuring.rescaling import Rescaler
from dcpdlab.daq.measuring.switching import Levels, two_levels
from dcpdlab.daq.run_file.format import ChannelScale

RATE_HZ = 1000
SIGNAL_V, EMF_V, OFFSET_V, STEP_V = 100e-6, 7e-6, 30e-6, 6e-8
RAIL_V = 1500e-6  # well inside the ADC's span
kinds = st.sampled_from(list(POLARITIES))
seeds = st.integers(0, 2**32)
few = settings(max_examples=20, phases=[Phase.generate])  # shrinking these takes minutes


def left_in(kind):
    return EMF_V if kind == "steady" else 0


def scans(kind, seed, hold_s=1.0, frequency_hz=10, rise=None, knob=(1, 0), seconds=40):
    """`knob` is the gain and the further offset from half time on. The crack closes at low load."""
    random = np.random.default_rng(seed)
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    wave = -np.cos(2 * np.pi * frequency_hz * time_s)
    edges_s = np.append(0, np.cumsum(hold_s * random.uniform(0.7, 1.3, 2000)))
    hold = np.searchsorted(edges_s, time_s, "right") - 1
    true_v = SIGNAL_V * (1 + rise(time_s)) if rise else np.full(len(time_s), SIGNAL_V)
    if kind == "held":
        volts = np.interp(edges_s, time_s, true_v)[hold] + random.normal(0, 1e-7, 2001)[hold]
    else:
        polarity = np.array(POLARITIES[kind] * 2)[hold % 2]
        jump = np.diff(polarity, prepend=1)[np.searchsorted(time_s, edges_s[hold])]
        eddy = 0.6 * jump * np.exp((edges_s[hold] - time_s) / 0.008)
        volts = true_v * (polarity + eddy) * np.where(wave < 0, 0.9, 1) + EMF_V
    weights = np.exp(-np.arange(30) / 3.2)
    volts = np.convolve(np.pad(volts, (29, 0), "edge"), weights / weights.sum(), "valid")
    gain, more_v = (
        np.where(time_s > seconds / 2, *pair) for pair in zip(knob, (1, 0), strict=True)
    )
    output_v = np.clip(gain * (volts - OFFSET_V - more_v), -RAIL_V, RAIL_V)
    output_v += random.normal(0, 6e-8, len(time_s))
    return np.rint(np.stack([(1470 + 1470 * wave) / 0.3, output_v / STEP_V], 1)).astype(np.int16)


def reduce(make_test, kind, counts, hold_s=1.0, frequency_hz=10, cuts=None, probes=("potential",)):
    test = make_test({"load.frequency_hz": frequency_hz})
    polarities, rails_v = POLARITIES[kind], (OFFSET_V - 0.98 * RAIL_V, OFFSET_V + 0.98 * RAIL_V)
    live = len(polarities) > 1
    levels = Levels(*(EMF_V + p * SIGNAL_V for p in polarities[::-1])) if live else None
    found_v = ((volts,) * len(probes) for volts in (SIGNAL_V, EMF_V * live, 1e-7))
    heard = BoxSignal(kind, ((-1e4, 1e4), *[rails_v] * len(probes)), *found_v, levels, hold_s)
    channels = (ChannelScale("load", 0.3), *(ChannelScale(p, STEP_V, OFFSET_V) for p in probes))
    box = BoxReader(heard, channels, RATE_HZ, settle_s=0.07)
    reducer = Reducer(test.load, test.current, channels, RATE_HZ, (0,) * len(probes), box=box)
    cuts = range(500, len(counts), 500) if cuts is None else sorted(set(cuts))
    parts = [part.rows for block in np.split(counts, cuts) if (part := reducer.feed(block))]
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    unread = rows["flags"] & ~np.uint16(Flag.RESCALED) != 0
    assert np.array_equal(np.isnan([rows[f"{p}_v"] for p in probes]).all(axis=0), unread)
    return rows, [change for _, change in box.changes]


def read(rows, after_s=0):
    return rows["potential_v"][np.isfinite(rows["potential_v"]) & (rows["time_s"] > after_s)]


@few
@given(kinds, seeds, st.floats(0.25, 3), st.floats(0.5, 20))
def test_the_potential_is_true_whatever_the_two_clocks(make_test, kind, seed, hold_s, hz):
    rows, changes = reduce(make_test, kind, scans(kind, seed, hold_s, hz), hold_s, hz)
    assert abs(len(rows["cycle"]) - 40 * hz) < 2 and len(read(rows)) >= 3 and not changes
    np.testing.assert_allclose(read(rows), SIGNAL_V + left_in(kind), rtol=0.005)


@few
@given(kinds, seeds, st.lists(st.integers(1, 11_999), max_size=25))
def test_rows_do_not_depend_on_block_sizes(make_test, kind, seed, cuts):
    counts = scans(kind, seed, seconds=12)
    whole, pieces = (reduce(make_test, kind, counts, cuts=each)[0] for each in ([], cuts))
    for name, values in whole.items():
        np.testing.assert_allclose(pieces[name], values, rtol=1e-9)


@few
@given(seeds, st.floats(0.6, 2))
def test_each_update_of_a_held_output_counts_once(make_test, seed, hold_s):
    counts = scans("held", seed, hold_s, rise=lambda time_s: time_s / 50)
    updates = np.cumsum(hold_s * np.random.default_rng(seed).uniform(0.7, 1.3, 2000))
    rows, _ = reduce(make_test, "held", counts)
    withheld = 6  # until so fast a rise has shown that it is no step
    assert (updates < 39.5).sum() - withheld <= len(read(rows)) <= (updates < 40).sum() + 1
    assert (np.diff(read(rows)) > 0).all()


@few
@given(kinds, seeds, st.sampled_from([(10, 0), (2, 0), (0.1, 0), (1, 3e-6), (1, -300e-6)]))
def test_a_turned_knob_is_told_and_taken_out(make_test, kind, seed, knob):
    half_s = 70 if kind == "held" else 15
    rows, changes = reduce(make_test, kind, scans(kind, seed, 0.6, 10, None, knob, 2 * half_s), 0.6)
    assert [change.gain for change in changes] == [knob[0]]
    if knob[1]:
        assert changes[0].offset_v == pytest.approx(knob[1], abs=0.5e-6)
    flagged = rows["flags"] & int(Flag.RESCALED) != 0
    assert rows["time_s"][flagged].min() > half_s and flagged[np.isfinite(rows["potential_v"])][-1]
    # The knob may turn during one reading, and a tenth of the gain leaves more noise.
    assert (np.abs(read(rows) / (SIGNAL_V + left_in(kind)) - 1) > 0.02).sum() <= 1


@few
@given(kinds, seeds, st.floats(3.5, 10))
def test_a_crack_that_runs_away_is_no_knob(make_test, kind, seed, time_constant_s):
    counts = scans(kind, seed, rise=lambda time_s: np.exp((time_s - 40) / time_constant_s))
    rows, changes = reduce(make_test, kind, counts)
    assert not changes and read(rows).max() > 1.3 * SIGNAL_V


@pytest.mark.parametrize("kind", POLARITIES)
def test_the_rail_of_the_box_is_flagged_though_the_adc_could_read_more(make_test, kind):
    rows, changes = reduce(make_test, kind, scans(kind, 0, knob=(50, 0)))
    assert not len(read(rows, 20.3)) and not changes
    assert (rows["flags"][rows["time_s"] > 21] & int(Flag.CLIPPED)).any()


@pytest.mark.parametrize("kind", POLARITIES)
def test_a_lost_current_is_not_taken_for_a_knob(make_test, kind):
    rows, changes = reduce(
        make_test, kind, scans(kind, 0, rise=lambda time_s: -1.0 * (time_s > 20))
    )
    assert not len(read(rows, 21.5)) and not changes


@pytest.mark.parametrize("kind", ["on-off", "reversing"])
def test_a_dead_probe_whose_level_shifts_is_not_taken_for_a_knob(kind):
    polarities = POLARITIES[kind]
    rescaler = Rescaler(polarities, SIGNAL_V, 1e-7, 0.0)
    for cycle in range(200):
        polarity = polarities[cycle // 10 % 2]
        volts = EMF_V + polarity * SIGNAL_V if cycle < 40 else EMF_V + 7e-6 * (cycle >= 100)
        reading_v, change = rescaler.take(cycle, polarity, volts)
        assert change is None and np.isnan(reading_v) == (cycle >= 40)


@pytest.mark.parametrize("kind", ["on-off", "reversing"])
@pytest.mark.parametrize("hum_v", [0, 1e-3], ids=["silent", "humming"])
def test_the_second_probe_times_the_switching_when_the_first_opens(make_test, kind, hum_v):
    counts = scans(kind, 0)[:, [0, 1, 1]]
    mains = np.sign(np.sin(np.arange(30 * RATE_HZ) * 2 * np.pi * 50.1 / RATE_HZ))
    counts[10 * RATE_HZ :, 1] = (EMF_V - OFFSET_V + hum_v * mains) / STEP_V
    rows, _ = reduce(make_test, kind, counts, probes=("potential_a", "potential_b"))
    volts = rows["potential_b_v"]
    assert np.isfinite(volts[200:]).mean() > 0.8 * np.isfinite(volts[:100]).mean()
    np.testing.assert_allclose(volts[np.isfinite(volts)], SIGNAL_V, rtol=0.005)


def test_noise_and_hum_have_no_two_levels():
    noise = np.random.default_rng(0).normal(size=5000)
    assert two_levels(noise) is two_levels(np.sin(np.arange(5000) / 6.37)) is None
    assert two_levels(np.zeros(100)) is None
