import numpy as np
import pytest
from scipy import stats

import trajlab as tl
from tests.support import daily, made_paths, wandering_paths

FP = tl.footprint(wandering_paths(), tl.Sectors(8))
VALUES = daily(np.random.default_rng(3).lognormal(size=60))


def test_p_is_the_share_of_shifts_that_score_as_high():
    hours, polluted = FP.hours.toarray(), VALUES.to_numpy() >= 1
    scores = np.array([np.roll(polluted, shift) @ hours for shift in range(60)])
    result = tl.significance(FP, VALUES, threshold=1)
    np.testing.assert_allclose(result.p_value, (scores >= scores[0]).mean(axis=0))
    np.testing.assert_allclose(result.q_value, stats.false_discovery_control(result.p_value))


def test_the_binomial_test_counts_endpoints():
    hours, polluted = FP.hours.toarray(), VALUES.to_numpy() >= 1
    m, n = polluted @ hours, hours.sum(axis=0)
    with pytest.warns(tl.InputWarning, match="flags too many"):
        result = tl.significance(FP, VALUES, method="binomial", threshold=1)
    np.testing.assert_allclose(result.p_value, stats.binom.sf(m - 1, n, m.sum() / n.sum()))


def test_the_same_seed_gives_the_same_bootstrap():
    first, again, other = (tl.significance(FP, VALUES, method="bootstrap", seed=seed).p_value for seed in (0, 0, 1))
    assert first.equals(again) and not first.equals(other)


def test_the_interval_of_independent_samples_is_the_binomial_one():
    fp = tl.footprint(made_paths([[0.2, 0.4]] * 2000, 0.5), tl.Grid(0, 1, 0, 1))
    values = daily(np.random.default_rng(0).random(2000))
    result = tl.confidence_interval(fp, values, threshold=0.6, block=1, resamples=2000).squeeze()
    share = (values >= 0.6).mean()
    margin = 1.96 * np.sqrt(share * (1 - share) / 2000)
    assert [float(result.lower), float(result.upper)] == pytest.approx([share - margin, share + margin], abs=0.003)
