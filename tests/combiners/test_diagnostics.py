import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from sklearn.exceptions import ConvergenceWarning

import skbps
from skbps import metrics
from skbps._kernels.convergence import rhat_and_ess
from skbps.agents import AR
from skbps.combiners import BMA, DynamicBPS
from skbps.distributions import StudentT
from tests.estimators import PAIR
from tests.helpers import SHORT, assert_same, forecast_frame, raw_data

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
X, y = forecast_frame(60)


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_rhat_and_ess_match_arviz(rho):
    draws = signal.lfilter([1], [1, -rho], np.random.default_rng(0).standard_t(3, (8, 600)))
    draws[0] *= 1 + rho
    rhat, ess = rhat_and_ess(draws[..., None])
    assert rhat[0] == pytest.approx(float(arviz.rhat(draws)), rel=1e-6)
    assert ess[0] == pytest.approx(float(arviz.ess(draws)), rel=0.02)


def test_short_chains_warn_and_name_the_remedy():
    with pytest.warns(ConvergenceWarning, match="Increase `n_draws`"):
        DynamicBPS(noise_prior_var=1e-5, n_burn=0, n_draws=1, random_state=0).fit(X, y)


def test_export_holds_the_draws_behind_the_attributes():
    model = DynamicBPS(**SHORT).fit(X, y)
    draws = model.to_arviz().posterior["coefficient"]
    np.testing.assert_allclose(draws.mean(["chain", "draw"]), model.coef_path_)
    last = draws.sel(date=X.index[-1], term="b").to_numpy()
    assert model.rhat_["b"] == pytest.approx(float(arviz.rhat(last)))
    assert list(model.ess_.index) == ["intercept", "a", "b", "c", "noise_var"]


def test_monte_carlo_error_is_the_spread_between_seeds():
    fits = [DynamicBPS(**SHORT | {"random_state": s}).fit(X[:30], y[:30]) for s in range(30)]
    spread = np.std([fit.score(X[30:], y[30:]) for fit in fits], ddof=1)
    error = np.sqrt(np.mean([fit.score_mcse(X[30:], y[30:]) ** 2 for fit in fits[:8]]))
    assert error == pytest.approx(spread, rel=0.45)


def test_online_path_is_what_was_known_and_is_labelled_apart():
    model = DynamicBPS(random_state=0)
    result = skbps.backtest(model, X, y, 40, details=True)
    assert_same(result.forecast, skbps.backtest(model, X, y, 40))
    assert result.agents.equals(X[40:])
    changed = skbps.backtest(model, X, y.mask(y.index >= y.index[50], 9.0), 40, details=True)
    assert changed.online_path[:11].equals(result.online_path[:11])
    model.fit(X[:59], y[:59])
    np.testing.assert_allclose(result.online_path.iloc[-1], model.coef_path_.iloc[-1], atol=0.05)
    assert result.online_path.columns.name == "on-line coefficient"
    assert model.coef_path_.columns.name == "retrospective coefficient"


def test_details_of_a_dict_hold_the_combiners():
    rows, outcomes = skbps.make_xy(raw_data(), "y")
    result = skbps.backtest({"ar": AR(), "bma": BMA(PAIR)}, rows, outcomes, 40, details=True)
    assert list(result.forecast) == ["ar", "bma"]
    assert list(result.agents["bma"]) == ["ar", "level"]
    expected = BMA(PAIR).fit(rows, outcomes).weights_path_[40:]
    pd.testing.assert_frame_equal(result.online_path["bma"], expected)


def simulate(rng, n, delta, beta):
    """Outcomes from the model's own one-step laws, given latent states drawn from the agents."""
    loc = rng.normal(size=(n, 1)) + 0.5 * rng.normal(size=(n, 3))
    F = np.column_stack([np.ones(n), loc + 0.7 * rng.standard_t(8, (n, 3))])
    m, C, df, s, y = np.r_[0, [1 / 3] * 3], 0.1 * np.eye(4), 10.0, 0.3, np.empty(n)
    for t in range(n):
        R, df = C / delta, beta * df
        q, z = F[t] @ R @ F[t] + s, rng.standard_t(df)
        y[t], gain, ratio = F[t] @ m + np.sqrt(q) * z, R @ F[t] / q, (df + z**2) / (df + 1)
        m, C = m + gain * np.sqrt(q) * z, ratio * (R - q * np.outer(gain, gain))
        df, s = df + 1, s * ratio
    return pd.DataFrame({j: StudentT(8, loc[:, j], 0.7) for j in range(3)}), y


TRUE = {"center": False, "robust": False, "intercept_prior_var": 0.1, "noise_prior_var": 0.3}
TRUE |= {"noise_prior_df": 10, "n_chains": 16, "random_state": 0}


def test_forecasts_are_calibrated_on_data_from_the_model():
    rng, model = (
        np.random.default_rng(0),
        DynamicBPS(state_discount=0.95, volatility_discount=0.95, **TRUE),
    )
    pits = []
    for _ in range(40):
        rows, outcomes = simulate(rng, 80, 0.95, 0.95)
        pits.extend(metrics.pit(outcomes[20:], skbps.backtest(model, rows, outcomes, 20)))
    covered = np.mean(np.abs(np.array(pits) - 0.5) < 0.45)
    assert covered == pytest.approx(0.9, abs=2.6 * np.sqrt(0.09 / len(pits)))
    assert stats.kstest(pits, "uniform").pvalue > 0.01


def test_bands_and_latent_states_cover_the_truth():
    rng, inside, z = np.random.default_rng(0), [], []
    for seed in range(100):
        v = 3 / rng.chisquare(10)
        theta = np.r_[0, [1 / 3] * 3] + np.sqrt(0.1 * v / 0.3) * rng.normal(size=4)
        loc = rng.normal(size=(20, 3))
        x = loc + rng.standard_t(8, (20, 3))
        model = DynamicBPS(state_discount=1, volatility_discount=1, **TRUE | {"random_state": seed})
        rows = pd.DataFrame({j: StudentT(8, loc[:, j], 1) for j in range(3)})
        model.fit(rows, theta[0] + x @ theta[1:] + np.sqrt(v) * rng.normal(size=20))
        bands, states = model.coef_bands_.iloc[5], model.latent_states(20)
        inside.extend((bands["lower"] < theta) & (theta < bands["upper"]))
        z.extend(np.ravel((x - states.mean) / states.std))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.05)
    assert np.std(z) == pytest.approx(1, abs=0.04)
