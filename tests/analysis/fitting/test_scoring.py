import math

import pytest

from dcpdlab.analysis.fitting import score_predictions


def test_published_seat_belt_anchor_lives():
    # Choi and Lee, by the effective J-integral.
    measured = [1.6e4, 4.7e5, 3.0e3, 1.2e5, 4.4e4, 1.0e6, 3.9e4, 2.5e5, 4.8e4, 2.1e6, 1.6e3]
    predicted = [1.1e4, 3.8e5, 2.3e3, 1.0e5, 4.4e4, 0.5e6, 3.3e4, 2.1e5, 4.4e4, 0.9e6, 1.0e3]
    score = score_predictions(predicted, measured)
    assert score.mean_error == pytest.approx(0.25, abs=0.005)
    assert score.worst_factor == pytest.approx(2.33, abs=0.005)
    assert score.share_unsafe == 0
    assert score.share_within == {2: 10 / 11, 3: 1, 4: 1}


def test_bias_and_scatter_are_geometric():
    score = score_predictions([1e3, 1e4, 1e5], [1e3] * 3)
    assert (score.bias, score.scatter_log10, score.share_unsafe) == pytest.approx((10, 1, 2 / 3))


def test_a_runout_is_never_scored_as_a_failure():
    score = score_predictions([2e4, 1e5, 1e9], [1e4, 2e6, 2e6], [False, True, True])
    assert (score.scored, score.runouts, score.runouts_outliving_prediction) == (1, 2, 1)
    assert (score.worst_factor, score.scatter_log10) == (pytest.approx(2), None)
    assert score_predictions([1e5], [2e6], [True]).bias is None


def test_a_failure_predicted_as_a_runout_is_the_worst_case():
    score = score_predictions([math.inf, 1e4, math.nan], [1e5, 1e4, 1e4])
    assert (score.scored, score.failures_predicted_as_runouts) == (2, 1)
    assert (score.worst_factor, score.share_unsafe, score.bias) == (math.inf, 0.5, 1)
