"""`AutoForecaster` on nine real panels, beside Chronos-2, AutoGluon and statsforecast's ETS.

Each method is backtested on the scored windows, and one forecast from the whole table is timed in
a new process, imports included. `--peers` names an interpreter that has this checkout's
dependencies, `autogluon.timeseries` and `statsforecast`. AutoGluon is only timed: its losses in the
panels' README took hours.
"""

import json
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from common import ROOT, output_of, parser, show
from panel_data import DECILES, PANELS, Panel, load, score, scored_cutoffs

sys.path.insert(0, str(ROOT))
CHRONOS = "amazon/chronos-2"


def deciles(forecast):
    return forecast.dist.ppf(DECILES).droplevel("cutoff")


def tasks(data, panel, cutoffs):
    import skbps

    return skbps.make_xy(data, "y", range(1, panel.horizon + 1), panel.known, cutoffs=cutoffs)


def auto_forecaster(data, panel, pretrained=None):
    """It learns from the cutoffs that `forecast` would take before the first scored window."""
    import skbps
    from skbps.model_selection._forecast import chosen_cutoffs

    scored, dates = scored_cutoffs(data, panel), pd.Index(data["ds"].unique()).sort_values()
    sizes = data[data["ds"] <= scored[0]].groupby("unique_id").size()
    count, step = chosen_cutoffs(len(sizes), int(sizes.quantile(0.75)), panel.horizon)
    earlier = dates.get_loc(scored[0]) - panel.horizon - step * np.arange(count)
    X, y = tasks(data, panel, dates[earlier[earlier >= 0]].union(scored))
    return deciles(skbps.backtest(skbps.AutoForecaster(pretrained), X, y, scored[0]))


def chronos(data, panel):
    from skbps.agents import Pretrained

    agent = Pretrained(CHRONOS, context=1024 if panel.season == 24 else 768)
    return deciles(agent.fit_transform(*tasks(data, panel, panel.n_scored)).iloc[:, 0])


def ets(data, panel):
    from statsforecast.models import MSTL, AutoETS

    from skbps.agents import StatsForecastAgent

    model = MSTL([24, 168]) if panel.season == 24 else AutoETS(panel.season)
    return deciles(
        StatsForecastAgent(model).fit_transform(*tasks(data, panel, panel.n_scored)).iloc[:, 0]
    )


def forecast_by_skbps(past, future, panel):
    import skbps

    known = {"known": panel.known, "future": future} if panel.known else {}
    skbps.forecast(skbps.AutoForecaster(), past, horizon=panel.horizon, **known).dist.ppf(DECILES)


def forecast_by_autogluon(past, future, panel):
    """The medium preset's classical and tabular models, with the full Chronos-2."""
    from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

    def frame(table, columns):
        table = table[["unique_id", "ds", *columns]].astype({"unique_id": str})
        return TimeSeriesDataFrame.from_data_frame(table, "unique_id", "ds")

    models = {k: {} for k in ("SeasonalNaive", "ETS", "Theta", "RecursiveTabular", "DirectTabular")}
    models["Chronos2"] = {"model_path": CHRONOS}
    with tempfile.TemporaryDirectory() as folder:
        options = {"known_covariates_names": panel.known, "path": folder, "verbosity": 0}
        predictor = TimeSeriesPredictor(target="y", prediction_length=panel.horizon, **options)
        predictor.fit(
            train := frame(past, ["y", *panel.known]), hyperparameters=models, num_val_windows=3
        )
        predictor.predict(train, frame(future, panel.known) if panel.known else None)


BACKTESTS = {
    "AutoForecaster": auto_forecaster,
    "Chronos-2": chronos,
    "with Chronos-2": lambda data, panel: auto_forecaster(data, panel, CHRONOS),
    "ETS": ets,
}
TIMED = {"AutoForecaster's time": forecast_by_skbps, "AutoGluon's time": forecast_by_autogluon}


def run_one(folder, method, name):
    if name == "m3":
        data, panel = (
            pd.read_parquet(folder / "archives" / "m3_series.parquet"),
            Panel(12, 12, 1, [], 1),
        )
        data = data[data["unique_id"].isin(data["unique_id"].unique()[200:])]
    else:
        data, panel = load(folder, name), PANELS[name]
    if method in BACKTESTS:
        return score(data, panel, BACKTESTS[method](data, panel))
    later = data["ds"] > scored_cutoffs(data, panel)[-1]
    return TIMED[method](data[~later], data[later].drop(columns="y"), panel)


def measured(given, method, name):
    """The loss and the coverage, or the seconds, from a new process."""
    python, began = (
        sys.executable if method.startswith("AutoF") else given.peers,
        time.perf_counter(),
    )
    found = output_of(python, __file__, "--data", given.data.resolve(), "--one", method, name)
    return time.perf_counter() - began if method in TIMED else json.loads(found.splitlines()[-1])


def main(given):
    results = {m: [measured(given, m, name) for name in PANELS] for m in given.methods}
    losses, cover = (
        pd.DataFrame({m: np.array(v)[:, k] for m, v in results.items() if m in BACKTESTS}, PANELS)
        for k in (0, 1)
    )
    if len(losses.columns):
        ratios = losses.div([panel.published for panel in PANELS.values()], axis=0)
        ratios.loc["Geometric mean"], cover.loc["Mean"] = (
            np.exp(np.log(ratios).mean()),
            cover.mean(),
        )
        show("Loss, over that published for Chronos-2", ratios)
        show("Coverage of the 80% intervals", cover, 2)
        m3 = {m: measured(given, m, "m3") for m in ("AutoForecaster", "ETS") if m in given.methods}
        show("The last year of M3's untuned half", pd.DataFrame(m3, ["loss", "coverage"]))
    if len(
        (times := pd.DataFrame({m: v for m, v in results.items() if m in TIMED}, PANELS)).columns
    ):
        times.loc["All"] = times.sum()
        show("Seconds to fit and forecast", times, 1)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--peers", default=sys.executable)
    options.add_argument(
        "--methods", nargs="+", choices=[*BACKTESTS, *TIMED], default=[*BACKTESTS, *TIMED]
    )
    options.add_argument("--one", nargs=2, help="Run one method on one panel, in this process.")
    given = options.parse_args()
    warnings.simplefilter("ignore")
    if given.one:
        print(json.dumps(run_one(given.data, *given.one)))
    else:
        main(given)
