import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcpdlab.daq import Flag
from dcpdlab.daq.measuring.raw_keeper import RawKeeper
from dcpdlab.daq.measuring.reducer import MeterReading, Reducer
from dcpdlab.daq.run_file.format import ChannelScale
from dcpdlab.daq.watching.trips import Streak

RATE_HZ = 2000
CHANNELS = (
    ChannelScale("load", 0.3),
    ChannelScale("potential", 1e-8),
    ChannelScale("reference", 1e-8),
    ChannelScale("current", 1e-3),
)
SIGNAL_V, REFERENCE_V, EMF_V = 100e-6, 80e-6, 7e-6


def scans(seconds=12, frequency_hz=10, off=-1, mean_n=1470, noise_n=0, closed=1.0):
    """`closed` scales the potential in the lower half of each cycle, as a closing crack does."""
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    wave = -np.cos(2 * np.pi * frequency_hz * time_s)
    load_n = mean_n + 1470 * wave + np.random.default_rng(0).normal(0, noise_n, len(wave))
    polarity = np.where(time_s // 1.5 % 2, off, 1)
    potential_v = SIGNAL_V * polarity * np.where(wave < 0, closed, 1) + EMF_V
    values = np.stack([load_n, potential_v, REFERENCE_V * polarity - EMF_V, 5 * polarity], 1)
    return np.rint(values / [channel.scale for channel in CHANNELS]).astype(np.int16)


def reduce(test, counts, cuts=(), emf_v=(EMF_V, -EMF_V)):
    reducer = Reducer(test.load, test.current, CHANNELS, RATE_HZ, emf_v)
    parts = [reducer.feed(part) for part in np.split(counts, sorted(cuts))]
    rows = [part.rows for part in parts if part]
    return {name: np.concatenate([part[name] for part in rows]) for name in rows[0]}


@given(st.lists(st.integers(0, 24_000), max_size=25), st.floats(2, 40), st.floats(0, 40))
def test_rows_do_not_depend_on_block_sizes(make_test, cuts, frequency_hz, noise_n):
    test = make_test({"load.frequency_hz": frequency_hz})
    counts = scans(frequency_hz=frequency_hz, noise_n=noise_n)
    whole, pieces = reduce(test, counts), reduce(test, counts, cuts)
    assert abs(len(whole["cycle"]) - 12 * frequency_hz) < 1
    assert np.array_equal(whole["cycle"], np.arange(len(whole["cycle"])) + 1)
    for name, values in whole.items():
        np.testing.assert_allclose(pieces[name], values, rtol=1e-12)


@pytest.mark.parametrize(("mode", "off"), [("reversing", -1), ("on-off", 0)])
def test_thermal_emf_is_found_and_removed(make_test, mode, off):
    rows = reduce(make_test({"current.mode": mode}), scans(off=off, closed=0.5), emf_v=(0, 0))
    late = (rows["time_s"] > 6) & (rows["flags"] == 0)
    assert late.sum() > 15
    np.testing.assert_allclose(rows["potential_v"][late], SIGNAL_V, rtol=1e-6)
    np.testing.assert_allclose(rows["reference_v"][late], REFERENCE_V, rtol=1e-6)
    np.testing.assert_allclose(rows["current_a"][late], 5)
    np.testing.assert_allclose(rows["load_max_n"], 2940, atol=0.3)
    np.testing.assert_allclose(rows["load_min_n"], 0, atol=0.3)
    assert np.array_equal(np.isnan(rows["potential_v"]), rows["flags"] != 0)


def test_a_drifting_emf_leaves_no_square_wave(make_test):
    counts = scans(seconds=45)
    counts[:, 1] += np.rint(np.linspace(0, 6e-6, len(counts)) / CHANNELS[1].scale).astype(np.int16)
    rows = reduce(make_test(), counts)
    late = (rows["time_s"] > 15) & (rows["flags"] == 0)
    # The EMF moves by 0.2 % of the signal in each hold.
    np.testing.assert_allclose(rows["potential_v"][late], SIGNAL_V, rtol=0.0015)


@pytest.mark.parametrize("at_s", [20.0, 21.0, 21.7])
def test_a_step_of_the_potential_is_not_taken_for_emf(make_test, at_s):
    counts, first = scans(seconds=40), round(at_s * RATE_HZ)
    counts[first:, 1] += 500 * np.sign(counts[first:, 3])
    rows = reduce(make_test(), counts)
    late = (rows["time_s"] > at_s + 0.2) & (rows["flags"] == 0)
    np.testing.assert_allclose(rows["potential_v"][late], 1.05 * SIGNAL_V, rtol=1e-6)


def test_constant_current_leaves_the_emf_in(make_test):
    rows = reduce(make_test({"current.mode": "constant"}), scans(off=1))
    assert rows["potential_v"][-1] == pytest.approx(SIGNAL_V + EMF_V)


def test_cycles_just_after_a_reversal_are_nan_with_a_flag(make_test):
    rows = reduce(make_test(), scans())
    since_reversal_s = rows["time_s"] % 1.5
    assert np.array_equal(rows["flags"] == Flag.UNSETTLED, since_reversal_s < 0.25 + 0.1)


def test_clipped_readings_are_nan_with_a_flag(make_test):
    counts = scans(off=1)
    counts[2100, 1], counts[4100, 0] = -32768, 32767
    rows = reduce(make_test(), counts)
    assert (rows["flags"][10], rows["flags"][20]) == (Flag.CLIPPED, Flag.LOAD_CLIPPED)
    assert np.isnan([rows["potential_v"][10], rows["load_max_n"][20]]).all()


def test_a_frame_at_the_wrong_mean_is_still_counted(make_test):
    rows = reduce(make_test(), scans(mean_n=5000), cuts=range(100, 24_000, 100))
    assert len(rows["cycle"]) == 120


def test_noise_alone_is_no_cycle_and_is_not_hoarded(make_test):
    test = make_test()
    reducer, counts = Reducer(test.load, test.current, CHANNELS, RATE_HZ, (0, 0)), scans()
    counts[:, 0] = np.random.default_rng(0).normal(4900, 100, len(counts))
    assert [reducer.feed(counts) for _ in range(3)] == [None] * 3
    assert len(reducer._unfinished) <= 2000


def test_a_meter_reading_that_spans_a_reversal_is_dropped(make_test):
    reducer = Reducer(
        make_test().load, make_test().current, (CHANNELS[0], CHANNELS[3]), RATE_HZ, (EMF_V,)
    )
    reducer.add_reading(MeterReading(1000, 1400, (SIGNAL_V + EMF_V, np.nan)))
    reducer.add_reading(MeterReading(2800, 3200, (0.0, np.nan)))
    reducer.add_reading(MeterReading(4000, 4400, (-SIGNAL_V + EMF_V, np.nan)))
    rows = reducer.feed(scans(seconds=3)[:, [0, 3]]).rows
    assert np.flatnonzero(rows["flags"] == 0).tolist() == [7, 22]
    np.testing.assert_allclose(rows["potential_v"][[7, 22]], SIGNAL_V)


def test_sparse_raw_data_thins_out_and_surrounds_events(make_test):
    counts, reducer = (
        scans(seconds=60),
        Reducer(make_test().load, make_test().current, CHANNELS, RATE_HZ, (0, 0)),
    )
    keeper, kept = RawKeeper(False, context=2000), np.zeros(len(counts), int)
    for start in range(0, len(counts), 500):
        if start == 100_000:
            keeper.mark_event(start)
        block, before = counts[start : start + 500], reducer.cycle
        for segment in keeper.feed(start, block, reducer.feed(block), before):
            span = slice(segment.first_sample, segment.first_sample + len(segment.counts))
            assert np.array_equal(segment.counts, counts[span])
            kept[span] += 1
    assert kept.max() == 1
    assert kept[:1900].all()
    assert kept[98_000:102_000].all()
    assert 0 < kept[20_000:98_000].mean() < 0.06


@given(st.lists(st.lists(st.booleans(), max_size=6), max_size=8), st.integers(1, 5))
def test_streak_agrees_with_counting_by_row(blocks, length):
    streak, run = Streak(length), 0
    for block in blocks:
        expected = None
        for row, met in enumerate(block):
            run = run + 1 if met else 0
            if expected is None and run >= length:
                expected = row
        assert streak.reached_at(np.array(block, bool)) == expected
