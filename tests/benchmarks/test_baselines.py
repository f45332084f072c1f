"""A weak baseline would flatter riskcard, so the baselines are checked too."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from benchmarks.baselines import baseline_models, elastic_net_path, logits_of
from tests.harness.tables import logistic_data


@pytest.mark.parametrize("mix", [0.4, 1.0])
def test_the_elastic_net_is_scikit_learns(mix):
    x, y = logistic_data(0, 400, binary=8, real=4)
    standard = (x - x.mean(axis=0)) / x.std(axis=0)
    for penalty, model in list(elastic_net_path(x, y * 1.0, mix))[2::8]:
        theirs = LogisticRegression(
            C=1 / penalty, l1_ratio=mix, solver="saga", tol=1e-9, max_iter=10**5, random_state=0
        )
        assert logits_of(x, model) == pytest.approx(
            theirs.fit(standard, y).decision_function(standard), abs=0.01
        )


def test_every_baseline_gives_small_whole_scores():
    x, y = logistic_data(1, 400, binary=10)
    found = list(baseline_models(x, y * 1.0, [2, 5]))
    assert len(found) == 14
    for _, k, (_, w) in found:
        assert not (w % 1).any()
        assert 0 < np.count_nonzero(w[1:]) <= k
        assert np.abs(w[1:]).max() <= 5
