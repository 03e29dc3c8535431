import numpy as np
import pandas as pd
import pytest

import skbps
from skbps.agents import AR
from tests.helpers import raw_data

checks = pytest.importorskip("sktime.utils.estimator_checks", reason="see `make test-peers`")


def test_sktime_accepts_the_forecaster():
    from skbps.sktime import Forecaster

    found = checks.check_estimator(Forecaster, raise_exceptions=True, verbose=False)
    assert len(found) > 100


def test_sktime_gets_our_own_forecasts():
    from skbps.sktime import Forecaster

    data = raw_data().to_period()[["y", "x"]]
    model = skbps.combiners.BMA([("ar", AR(2, exog="x")), ("short", AR())])
    ours = skbps.forecast(model, data[:60], "y", 3, "x", future=data[60:63])
    theirs = Forecaster(model).fit(data["y"][:50], data[["x"]][:50])
    theirs.update(data["y"][50:60], data[["x"]][50:60])
    found = theirs.predict_quantiles([1, 2, 3], data[["x"]][60:63], [0.1, 0.9])
    np.testing.assert_allclose(found, ours.dist.ppf([0.1, 0.9]))


def test_sktime_contract():
    from skbps.sktime import Forecaster

    data = raw_data().to_period()
    y, model = data["y"], skbps.combiners.BMA([("ar", AR(2)), ("level", skbps.agents.LocalLevel())])
    fitted = Forecaster(model).fit(y[:40])
    covariance = fitted.predict_var([1, 2, 3], cov=True)
    np.testing.assert_allclose(np.diag(covariance), fitted.predict_var([1, 2, 3]).iloc[:, 0])
    assert covariance.iloc[0, 1] > 0
    X, outcomes = skbps.make_xy(y[:60].reset_index(drop=True))
    frozen = model.fit(X[:39], outcomes[:39]).predict(
        pd.concat([X[39:], skbps.make_future(y[:60].reset_index(drop=True))])
    )[-1]
    assert fitted.update(y[40:60], update_params=False).predict([1]).iloc[0] == pytest.approx(
        frozen
    )
    assert Forecaster(model).fit(y[:60]).predict([1]).iloc[0] != pytest.approx(frozen)
    gap = Forecaster(AR(2)).fit(y[:41].mask(y.index[:41] == y.index[40])).predict([1])
    assert gap.iloc[0] == Forecaster(AR(2)).fit(y[:40]).predict([2]).iloc[0]
    kind = pd.DataFrame({"kind": pd.Categorical(np.where(data["x"] > 0, "on", "off"))}, data.index)
    moved = y + 50 * (kind["kind"] == "on")
    found = Forecaster(AR(exog="all")).fit(moved[:60], kind[:60]).predict([1], kind[60:61])
    assert abs(found.iloc[0] - moved.iloc[60]) < 10
