import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import skbps
from skbps.agents import LocalLevel, Seasonal, SeasonalNaive


def dense_forecast(z, period, rates, slope_var, season_var, agent, horizon):
    """One model, with the seasons as rotating states: its last forecast, and its score."""
    angle, phi, beta = 2 * np.pi / period, agent.damping, agent.volatility_discount
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    G, F = linalg.block_diag([[1, phi], [0, phi]], turn), np.array([1.0, 0, 1, 0])
    season_rate = agent.seasonal_discount ** (-1 / period) - 1
    m, C, W = np.zeros(4), np.diag([10, slope_var, season_var, season_var]), np.zeros((4, 4))
    variance, df, score = 1.0, 1.0, 0.0
    for value in z:
        m, C, df = G @ m, G @ C @ G.T + W, beta * df
        error, q = value - F @ m, F @ C @ F + 1
        score = 0.98 * score + stats.t.logpdf(error, df, scale=np.sqrt(q * variance))
        m, C = m + C @ F * error / q, C - np.outer(C @ F, C @ F) / q
        variance, df = (df * variance + error**2 / q) / (df + 1), df + 1
        turned = (G @ C @ G.T)[2:, 2:]
        W = linalg.block_diag(np.diag(rates * np.diag(C)[:2]), season_rate * turned)
    for _ in range(horizon):
        m, C = G @ m, G @ C @ G.T + W
        W[2:, 2:] = turn @ W[2:, 2:] @ np.transpose(turn)
    return F @ m, (F @ C @ F + 1) * variance, score


@pytest.mark.parametrize("horizon", [1, 5])
def test_seasonal_is_the_mixture_of_its_dense_filters(horizon):
    t = np.arange(60)
    y = 0.1 * t + np.sin(2 * np.pi * t / 7.5) + np.random.default_rng(0).normal(0, 0.3, 60)
    agent, centre, scale = (
        Seasonal(7.5, harmonics=1, seasons="additive"),
        np.median(y[:10]),
        y[:10].std(),
    )
    found = skbps.forecast(agent, pd.Series(y), horizon=[horizon]).array
    means, spreads, scores = np.transpose(
        [
            dense_forecast(
                (y - centre) / scale, 7.5, np.array(rates), slope, season, agent, horizon
            )
            for *rates, _, slope, season in agent._bank().T
        ]
    )
    weights = special.softmax(scores)
    mean = weights @ means
    assert found.loc[0] == pytest.approx(centre + scale * mean)
    assert found.scale[0] == pytest.approx(
        scale * (weights @ (spreads + (means - mean) ** 2)) ** 0.5
    )


def test_seasonal_learns_two_periods():
    t, rng = np.arange(900), np.random.default_rng(0)
    y = 3 * np.sin(2 * np.pi * t / 24) + 2 * np.cos(2 * np.pi * t / 168) + rng.normal(0, 0.3, 900)
    models = {"both": Seasonal([24, 168], harmonics=2), "day": Seasonal(24), "level": LocalLevel()}
    X, y = skbps.make_xy(y, horizon=24)
    error = skbps.metrics.rmse(y, skbps.backtest(models, X, y, 600))
    assert error["both"] < 0.4 < error["day"] < 2 * error["level"]


def test_seasonal_naive_repeats_the_season_and_passes_over_a_missing_value():
    y = np.tile([1.0, 5, 9], 6) + np.repeat(np.arange(6.0), 3)
    y[-2] = np.nan
    path = skbps.forecast(SeasonalNaive(3), pd.Series(y), horizon=6).array
    assert path.loc.tolist() == [6, 9, 14] * 2
    np.testing.assert_allclose(path.scale**2, [1, 2, 1, 2, 3, 2])


def test_series_with_zeros_do_not_change_the_positive_ones_beside_them():
    sales = skbps.datasets.make_sales(4, 60, 0)
    ids = sales["unique_id"].unique()
    sales.loc[sales.index[sales["unique_id"].isin(ids[[0, 2]])][[3, 110]], "y"] = 0.0
    X, y = skbps.make_xy(sales, horizon=[1, 2], cutoffs=8)
    together = Seasonal(12).fit_transform(X, y).iloc[:, 0].dist.mean()
    for name in ids:
        own = skbps.make_xy(sales[sales["unique_id"] == name], horizon=[1, 2], cutoffs=8)
        alone = Seasonal(12).fit_transform(*own).iloc[:, 0].dist.mean()
        np.testing.assert_allclose(together[alone.index], alone, rtol=1e-12)
