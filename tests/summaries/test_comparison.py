"""The difference between two plans, in words."""

import numpy as np
import pytest
from support import many, simulate

from rdsim.results.chances import Chance
from rdsim.summaries.comparison import comparison, difference


def decay(rate, **keys):
    return simulate({"u": f"-{rate}*u"}, {"u": 100}, **{"end": 1, "size": [2, 2], **keys})


def deaths(rate, runs=200):
    return many(runs, {"equations": {"u": f"-{rate}*u"}}, 1, initial={"u": 1})


def test_the_sentence_has_the_exact_ratio():
    slow, quick = decay(1), decay(2)
    assert "63.2% fewer u than plan A (54.1 against 147)" in comparison(slow, quick)[0]
    assert "172% more u than plan A" in comparison(quick, slow)[0]
    assert "about as many" in comparison(slow, slow)[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"end": 2}, "same end"), ({"size": [4, 2]}, "different maps"), ({"spacing": 0.5}, "different sizes")],
)
def test_what_is_not_like_for_like_is_said(keys, words):
    assert words in comparison(decay(1), decay(1, **keys))[-1]


def test_chances_differ_only_beyond_their_noise():
    assert "points higher" in comparison(deaths(0.5), deaths(2))[0]
    assert "cannot tell apart" in comparison(deaths(0.5), deaths(0.52))[0]
    assert "Run both alike" in comparison(deaths(1, runs=2), decay(1))[0]


def test_the_interval_is_newcombe_s():
    """The first example in Newcombe (1998), Interval estimation for the difference between independent proportions."""
    a, b = Chance.of(np.arange(80) < 48), Chance.of(np.arange(70) < 56)
    assert difference(a, b) == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)
