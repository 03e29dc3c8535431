import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skbps.distributions import Mixture, MultivariateNormal, MultivariateT
from tests.helpers import SERIES, assert_mean, joint_frame

X, y = joint_frame(5)
X["mixed"] = Mixture(X, [0.3, 0.7])


def scipy_pdf(name, row, keep):
    if name == "mixed":
        return 0.3 * scipy_pdf("a", row, keep) + 0.7 * scipy_pdf("b", row, keep)
    column, at = X[name].array, y.to_numpy()[row, keep]
    if name == "a":
        return stats.multivariate_normal.pdf(
            at, column.loc[row, keep], column.cov[row][np.ix_(keep, keep)]
        )
    return stats.multivariate_t.pdf(
        at, column.loc[row, keep], column.shape_matrix[row][np.ix_(keep, keep)], 7
    )


@pytest.mark.parametrize("name", X)
class TestJointColumn:
    def test_density_matches_scipy_with_columns_in_any_order(self, name):
        expected = [scipy_pdf(name, row, [0, 1, 2]) for row in range(5)]
        np.testing.assert_allclose(X[name].dist.pdf(y[::-1][["w", "u", "v"]]), expected)

    def test_missing_series_are_integrated_out(self, name):
        expected = [scipy_pdf(name, row, [2, 0]) for row in range(5)]
        np.testing.assert_allclose(X[name].dist.pdf(y.assign(v=np.nan)), expected)
        np.testing.assert_allclose(X[name].dist.marginal(["w", "u"]).dist.pdf(y), expected)
        assert X[name].dist.logpdf(y * np.nan).isna().all()

    def test_marginal_is_a_scalar_column(self, name):
        marginal = X[name].dist.marginal("v")
        np.testing.assert_allclose(
            marginal.dist.pdf(y["v"]), [scipy_pdf(name, r, [1]) for r in range(5)]
        )
        np.testing.assert_allclose(marginal.dist.var(), X[name].dist.var()["v"])

    def test_draws_have_the_moments(self, name):
        draws = X[name].array.rvs(20_000, 0).transpose(1, 0, 2) - X[name].array.mean()
        assert_mean(draws, 0.0)
        assert_mean(draws**2, X[name].array.var())
        if name == "b":
            assert_mean(draws[..., 0] * draws[..., 1], 0.6 * 7 / 5)
        assert X[name].dist.rvs(2, 0).shape == (5, 6)

    def test_pandas_operations_keep_the_series(self, name):
        joined = pd.concat([X[name][:2], X[name][3:]]).reindex(X.index)
        joined = pickle.loads(pickle.dumps(joined))
        assert joined.isna().tolist() == [False, False, True, False, False]
        assert list(joined.dist.mean().columns) == SERIES
        assert joined.dist.logpdf(y).dropna().equals(X[name].dist.logpdf(y).drop(X.index[2]))
        assert "[" in repr(joined.iloc[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: MultivariateNormal([0, 0], [np.eye(2), np.ones((2, 2))]),
            "`cov` is singular.*row 1",
        ),
        (lambda: MultivariateT(5, [0, 0], [[1, 2], [2, 1]]), "`shape` is singular or not positive"),
        (lambda: MultivariateT(5, [0, 0], [[1, 0], [0, 0]]), "not singular"),
        (lambda: MultivariateNormal([0, 0], [[1, 0.5], [0, 1]]), "not symmetric in row 0"),
        (lambda: MultivariateNormal([0, 0], np.eye(3)), r"must be \(n, q\)"),
        (lambda: MultivariateNormal([0, 0], np.eye(2), ["a", "a"]), "distinct names"),
        (lambda: X["a"].dist.marginal("z"), "no series 'z'"),
        (lambda: X["a"].dist.logpdf(y[["u", "v"]]), "no column 'w'"),
        (lambda: X["a"].dist.ppf(0.5), "marginal"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
