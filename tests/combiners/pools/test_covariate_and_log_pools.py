"""The covariate pool, and the log pool of histograms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skbps import combiners
from skbps.combiners import (
    CovariatePool,
)
from skbps.distributions import Histogram, Normal

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]


def test_covariate_pool_recovers_a_logit():
    n, rng = 2000, np.random.default_rng(0)
    vix = rng.normal(20, 5, n)
    y = pd.Series(rng.normal(8.0 * (rng.random(n) < stats.logistic.cdf(0.3 * (vix - 20)))))
    X = pd.DataFrame({"calm": Normal(np.zeros(n), 1), "vix": vix, "wild": Normal(np.full(n, 8), 1)})
    model = CovariatePool(prior_std=10).fit(X[:-2], y[:-2])
    assert model.coef_["vix"].diff()["wild"] == pytest.approx(0.3, abs=0.05)
    means = model.predict(X[-2:].assign(vix=[45, np.nan]))
    assert means == pytest.approx([8, 4], abs=0.35)
    with pytest.raises(ValueError, match="lacks the column 'vix'"):
        model.predict(X[-2:].drop(columns="vix"))


def test_log_pool_of_disjoint_histograms_is_an_error():
    X = pd.DataFrame({k: Histogram([k, k + 1], [[1]]) for k in (0, 2)})
    with pytest.raises(ValueError, match="ruled out"):
        combiners.LogPool().fit(X, [0.5]).predict(X)


def test_log_pool_names_a_late_row_that_is_ruled_out():
    chances = np.where(np.arange(200)[:, None] == 150, [0, 0, 1], [0.5, 0, 0.5])
    X = pd.DataFrame({"a": Histogram([0, 1, 2, 3], chances), "b": Histogram([0, 1], [[1]] * 200)})
    with pytest.raises(ValueError, match="In row 150 "):
        combiners.LogPool().fit(X, np.full(200, 0.5)).predict(X)
