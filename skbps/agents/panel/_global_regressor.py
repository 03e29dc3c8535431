"""One regressor for all the series and horizons."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from ..._core.parameters import check_count
from ..._core.progress import progress
from ..._core.sorting import slices_of, sort_order
from ..._core.threads import one_core_each
from ..._saved import saved_as
from ..._typing import FloatArray, IntArray
from ...distributions import SmoothQuantiles, StudentT
from ...distributions.interface import HUB_LEVELS
from .._estimators import level_parameter, seeded
from .._lags import check_lags
from .._layout import Layout
from ._base import PanelWideAgent
from ._features import Design, Features, common_values

#: With ``refit_every="auto"``, the model is refitted whenever the history has grown by this factor.
_GROWTH = 1.12
#: The fewest examples that a model is fitted to, and the tasks that it forecasts at once.
_LEAST_ROWS, _BLOCK = 20, 2**12
#: How far each level's quantile lies beyond the median, as a share of the way to the decile.
_SHAPE = StudentT(5, 0, 1).ppf(HUB_LEVELS)[0] / StudentT(5, 0, 1).ppf(0.9)[0]


@saved_as("panel.Fitted")
class Fitted(NamedTuple):
    """The fitted estimators. For a point regressor, also a model of its errors' size and shape."""

    design: Design
    models: list[Any]
    errors: FloatArray | None = None

    def quantiles(self, X: FloatArray) -> FloatArray:
        """(n, 23), in the units of the features."""
        if hasattr(self.models[0], "predict_quantiles"):
            return np.asarray(self.models[0].predict_quantiles(X))
        found = [np.ravel(model.predict(X))[:, None] for model in self.models]
        if self.errors is not None:
            return np.asarray(found[0] + np.maximum(found[1], 0.02) * self.errors)
        low, middle, high = np.sort(found, axis=0)
        return np.asarray(middle + _SHAPE * np.where(_SHAPE < 0, middle - low, high - middle))


class GlobalRegressor(PanelWideAgent):
    """One scikit-learn regressor that learns from all the series and horizons together.

    Its features are scaled lags and averages, the same season in earlier cycles, parts of the
    date, the columns known in advance, the other columns' latest values, and static attributes.
    So it can forecast a series that has only just begun. Each forecast comes from a model that was
    fitted to what was known at its cutoff or shortly before.

    Parameters
    ----------
    estimator : regressor, default=HistGradientBoostingRegressor()
        With a quantile loss it is fitted at 0.1, 0.5 and 0.9. Otherwise its spread is learned from
        its errors on a seventh of the dates, which it is not fitted to. `QuantileNetwork` gives all
        the quantiles itself. A ``random_state`` left at None is set to 0.
    lags : "auto", int or list of int, default="auto"
        Lags to add to the usual features, as in `AR`.
    refit_every : "auto" or int, default="auto"
        The steps between fits. "auto" refits whenever the history has grown by 12%.
    period : "auto", int or list of int, default="auto"
        The steps in each cycle. "auto" takes them, and the parts of the date, from the calendar.
    max_samples : int, default=30000
        Each fit takes at most this many examples, with more from recent dates.

    Examples
    --------
    >>> import skbps
    >>> from sklearn.linear_model import Ridge
    >>> from skbps.agents import GlobalRegressor
    >>> sales = skbps.datasets.make_sales(n_series=5, random_state=0)
    >>> skbps.forecast(GlobalRegressor(Ridge()), sales, horizon=12).shape
    (60,)
    """

    def __init__(
        self,
        estimator: Any = None,
        lags: str | int | Sequence[int] = "auto",
        refit_every: str | int = "auto",
        *,
        period: str | int | Sequence[int] = "auto",
        max_samples: int = 30_000,
    ) -> None:
        self.estimator, self.lags, self.refit_every = estimator, lags, refit_every
        self.period, self.max_samples = period, max_samples

    def _check_parameters(self) -> None:
        if self.estimator is not None and not hasattr(self.estimator, "predict"):
            raise TypeError(
                f"`estimator` must be a scikit-learn regressor; got {self.estimator!r}."
            )
        check_count("max_samples", self.max_samples, _LEAST_ROWS)
        if not _is_auto(self.refit_every):
            check_count("refit_every", self.refit_every)

    def _fit_lengths(self, lengths: IntArray) -> IntArray:
        """For histories of some lengths, the lengths at which their models were fitted."""
        if not _is_auto(self.refit_every):
            return lengths - (lengths - 1) % int(self.refit_every)
        points = np.unique((_GROWTH ** np.arange(200)).astype(np.int64))
        return np.asarray(points[np.searchsorted(points, lengths, "right") - 1])

    def _examples(self, layout: Layout, lengths: IntArray, reach: int) -> tuple[IntArray, ...]:
        """The series, cutoffs and horizons to learn from, within each series' first rows."""
        rng, series = (
            np.random.default_rng(0),
            np.argsort(
                layout.labels.astype(str) if layout.labels.nlevels == 1 else layout.labels.map(str)
            ),
        )
        counts = np.maximum(lengths[series] - 1, 0)
        if counts.sum() * reach <= self.max_samples:
            at, horizon = np.divmod(np.arange(counts.sum() * reach), reach)
            which = np.searchsorted(np.cumsum(counts), at, "right")
            date = at - (np.cumsum(counts) - counts)[which]
        else:
            which = rng.choice(len(series), self.max_samples, p=counts / counts.sum())
            date = (rng.random(len(which)) ** 0.7 * counts[which]).astype(int)
            horizon = rng.integers(reach, size=len(which))
        owner, kept = series[which], date >= horizon
        tasks = owner[kept], (layout.offsets[owner] + date - horizon)[kept], horizon[kept] + 1
        order = np.argsort(
            tasks[1] + (np.argsort(series) * 2**40 - layout.offsets[:-1])[tasks[0]], kind="stable"
        )
        return tuple(own[order] for own in tasks)

    def _design(self, layout: Layout, lengths: IntArray, seen: FloatArray) -> Design:
        root = bool((seen >= 0).all())
        periods: Any = layout.calendar.periods() if _is_auto(self.period) else np.ravel(self.period)
        periods = [check_count("period", round(m)) for m in periods if m < lengths.max()]
        lags = () if _is_auto(self.lags) else tuple(check_lags(self.lags))
        least = 0.1 if root and (seen % 1 == 0).all() else 0.0
        values = common_values(layout.static[lengths > 0])
        return Design(root, least, tuple(periods), _is_auto(self.period), lags, values)

    def _fit_models(self, design: Design, X: FloatArray, y: FloatArray, dates: IntArray) -> Fitted:
        model = seeded(_trees(60, 24, 0.12) if self.estimator is None else clone(self.estimator))
        if hasattr(model, "predict_quantiles"):
            return Fitted(design, [model.fit(X, y)])
        if name := level_parameter(model):
            levels = (0.1, 0.5, 0.9)
            return Fitted(design, [clone(model).set_params(**{name: q}).fit(X, y) for q in levels])
        # Neighbouring dates are alike, so whole stretches are held out; but not the latest.
        held = (dates.max() - dates) // max(np.ptp(dates) // 35, 1) % 7 == 3
        held = held if 0 < held.sum() < len(y) / 2 else np.arange(len(y)) % 5 == 0
        errors = y[held] - np.ravel(model.fit(X[~held], y[~held]).predict(X[held]))
        size = seeded(_trees(25, 6, 0.15)).fit(X[held], np.abs(errors))
        shape = np.quantile(errors / np.maximum(size.predict(X[held]), 0.02), HUB_LEVELS)
        return Fitted(design, [model, size], shape)

    def _fitted(
        self, layout: Layout, lengths: IntArray, memos: dict[Any, Any], made: dict[Any, Any]
    ) -> Any:
        """The model of each series' first rows, and its features; None if they are too few."""
        target, reach = self._targets[0], max(self.horizon_, int(layout.horizon.max()))
        tasks = self._examples(layout, lengths, reach)
        outcomes = layout.table[tasks[1] + tasks[2], target]
        if (seen := ~np.isnan(outcomes)).sum() < _LEAST_ROWS:
            return None
        design, tasks = (
            self._design(layout, lengths, outcomes[seen]),
            tuple(own[seen] for own in tasks),
        )
        features = made[design] = made.get(design) or Features(layout, target, design)
        X, level, scale = features.of(*tasks)
        y = np.arcsinh(np.clip((design.forward(outcomes[seen]) - level) / scale, -200, 200))
        if (usable := np.isfinite(y)).sum() < _LEAST_ROWS:
            return None
        X, y, dates = X[usable], y[usable], layout.positions(tasks[0], tasks[1] + tasks[2])[usable]
        key = joblib.hash((X, y, design))
        memos[key] = memos.pop(key, None) or self._fit_models(design, X, y, dates - dates.min())
        return memos[key], features

    def _forecast_all(self, layout: Layout, memos: dict[Any, Any]) -> SmoothQuantiles:
        # Time is counted on the series that starts first.
        calendar, every = layout.calendar, np.arange(len(layout.first))
        starts = np.where(
            layout.ends > layout.offsets[:-1], calendar.ticks_at(every, layout.first), 2**62
        )
        oldest = np.full(len(layout.owner), starts.argmin())
        cutoffs = calendar.ticks_at(layout.owner, layout.positions(layout.owner, layout.origin))
        fit_at = self._fit_lengths(
            calendar.positions(oldest, cutoffs) - layout.first[oldest[0]] + 1
        )
        quantiles, floor = (
            np.full((len(oldest), len(HUB_LEVELS)), np.nan),
            np.full(len(oldest), -np.inf),
        )
        made: dict[Any, Any] = {}
        for length in progress(np.unique(fit_at), "GlobalRegressor", "fit"):
            tick = calendar.ticks_at(oldest[:1], layout.first[oldest[:1]] + length - 1)
            lengths = calendar.positions(every, np.repeat(tick, len(every))) - layout.first + 1
            lengths = np.clip(lengths, 0, layout.ends - layout.offsets[:-1])
            if (found := self._fitted(layout, lengths, memos, made)) is None:
                continue
            (fitted, features), rows = found, np.flatnonzero(fit_at == length)
            rows = rows[sort_order(layout.origin[rows])]
            _predict(fitted, features, rows, quantiles)
            floor[rows] = 0 if fitted.design.root else -np.inf
        for key in list(memos)[: -max(len(np.unique(fit_at)), 8)]:
            del memos[key]
        return SmoothQuantiles.unchecked(quantiles, floor)


def _predict(fitted: Fitted, features: Features, rows: IntArray, out: FloatArray) -> None:
    """Set the quantiles of some of the layout's tasks, in blocks that stay in a core's cache."""
    layout = features.layout

    def block(part: slice) -> None:
        own = rows[part]
        X, level, scale = features.of(layout.owner[own], layout.origin[own], layout.horizon[own])
        z = np.sinh(np.clip(fitted.quantiles(X), -6, 6))
        out[own] = fitted.design.back(level[:, None] + scale[:, None] * z)

    one_core_each(block, slices_of(len(rows), _BLOCK))


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _trees(count: int, leaves: int, rate: float) -> HistGradientBoostingRegressor:
    options = {"max_leaf_nodes": leaves, "min_samples_leaf": 40, "max_bins": 63}
    return HistGradientBoostingRegressor(
        learning_rate=rate, max_iter=count, early_stopping=False, **options
    )
