import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcpdlab.monitor.envelope import COUNT, HIGH, LOW, SUM, Envelope


class Source:
    def __init__(self, values):
        self.values = np.atleast_2d(values)
        self.rows_read = 0

    def __call__(self, start, stop):
        self.rows_read += stop - start
        return self.values[:, start:stop]


def envelope_of(source, lengths):
    envelope = Envelope(len(source.values))
    for length in lengths:
        envelope.extend(source, length)
    return envelope


@given(
    growth=st.lists(st.integers(1, 40_000), min_size=1, max_size=5),
    window=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    bins=st.sampled_from([10, 37, 800]),
    log=st.booleans(),
)
def test_each_bin_summarises_exactly_its_rows(growth, window, bins, log):
    total = sum(growth)
    values = np.random.default_rng(total).normal(size=total)
    values[values > 1.5] = np.nan
    source = Source(values)
    start, last = sorted(int(share * (total - 1)) for share in window)

    middles, summary = envelope_of(source, np.cumsum(growth).tolist()).thin(
        source, start, last + 1, bins, log
    )

    # The bins are adjacent, so their middles give their edges once the first is known.
    def edges_from(first):
        edges = [first]
        for middle in middles:
            edges.append(int(2 * middle + 1) - edges[-1])
        return edges

    def matches(edges):
        if not (np.diff(edges) > 0).all() or not last < edges[-1] <= total:
            return False
        parts = [part[~np.isnan(part)] for part in np.split(values, edges)[1:-1]]
        expected = [
            (p.min(), p.max(), p.sum(), len(p)) if len(p) else (np.nan, np.nan, 0, 0) for p in parts
        ]
        return np.allclose(summary[[LOW, HIGH, SUM, COUNT], 0].T, expected, equal_nan=True)

    assert any(matches(edges_from(first)) for first in {start >> k << k for k in range(20)})


@pytest.mark.parametrize("log", [False, True])
def test_one_row_in_two_million_keeps_its_spike_at_a_bounded_cost(log):
    values = np.zeros(2_000_000)
    values[[1_234_567, 77]] = 5.0, -3.0
    source = Source(values)
    envelope = envelope_of(source, [len(values) - 10])
    source.rows_read = 0

    envelope.extend(source, len(values))
    middles, summary = envelope.thin(source, 0, len(values), 800, log)

    assert 300 < len(middles) < 1200
    assert source.rows_read < 10_000
    assert (summary[HIGH].max(), summary[LOW].min()) == (5.0, -3.0)
    assert middles[summary[HIGH].argmax()] == pytest.approx(1_234_567, rel=0.02)


@pytest.mark.parametrize("log", [False, True])
def test_a_narrow_window_has_every_row(log):
    source = Source(np.arange(100_000.0))
    middles, summary = envelope_of(source, [100_000]).thin(source, 65_400, 65_700, 800, log)
    assert middles.tolist() == summary[LOW, 0].tolist() == list(range(65_400, 65_700))


def test_a_window_beyond_the_record_is_empty():
    source = Source(np.ones(50))
    middles, summary = envelope_of(source, [50]).thin(source, 60, 90, 800)
    assert middles.size == summary.size == 0
