"""One agent for every column of a panel."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils.validation import check_is_fitted

from .._core.device import find_gpu
from .._core.estimator import atomic
from .._core.parameters import check_memory
from .._kernels.simd.waiting import run_interruptibly
from .._kernels.volatility.garch_newton import natural
from .._saved import saved_as
from .._typing import Data, FloatArray
from ..distributions import Mixture, Normal, StudentT
from ._base import BaseAgent
from ._lags import check_lags
from .linear._ar import AR
from .linear._ar_panel import forecast_ar
from .volatility._garch import GARCH
from .volatility._garch_panel import Fits, forecast_garch


@saved_as("per_column.Part")
class Part(NamedTuple):
    """Some columns' (3, n, N) Student-t parameters, and what carries their work on."""

    forecasts: FloatArray
    memo: Any


def _alone(agent: BaseAgent, y: FloatArray, horizon: int, memo: Any) -> tuple[FloatArray, Any]:
    one = clone(agent)
    one._record_columns(None, 1)
    one._targets, one._names, one.horizon_ = [0], None, horizon
    one._prepare(y[:, None])
    column, memo = one._extend(y[:, None], memo)
    if not isinstance(column, Normal | StudentT):
        raise TypeError(f"`agent` must give normal or Student-t forecasts, not {column.family}.")
    return np.array([getattr(column, "df", np.inf + column.loc), column.loc, column.scale]), memo


def _extend_part(agent: Any, Y: FloatArray, horizon: int, device: str, part: Part | None) -> Part:
    if type(agent) is GARCH and not check_lags(agent.lags):
        found, fits = forecast_garch(agent, Y, [horizon], device, part and part.memo)
        found = found[:, 0]
        return Part(found if part is None else np.concatenate([part.forecasts, found], 1), fits)
    if type(agent) is AR:
        operations = Y.size * (len(check_lags(agent.lags)) + 10) ** 2
        found, remaining = run_interruptibly(operations, forecast_ar, agent, Y, [horizon])
        found = found[:, 0]
    else:
        found, remaining = np.empty((3, *Y.shape)), np.ones(Y.shape[1], bool)
    memos = {}
    for j in np.flatnonzero(remaining):
        found[..., j], memos[j] = _alone(agent, Y[:, j], horizon, part and part.memo.get(j))
    return Part(found, memos)


class PerColumn(BaseAgent):
    """Fit one agent to each column, and offer each column's forecast as one of the target.

    `transform` gives a forecast frame, and the predict methods its equal pool. `AR`, and `GARCH`
    with a constant mean, run sixteen series at a time. Any other agent takes them one by one.
    A column is NA until it has enough history, and in a row where its latest value is missing.
    A batched GARCH closes up missing days before it fits.

    Parameters
    ----------
    agent : agent
        It sees only its own column, so it takes no ``exog``.
    columns : list, optional
        By default every column of ``X``, the target's included.
    device : {"cpu", "cuda"}, default="cpu"
        Where the GARCH likelihoods are computed.
    n_jobs : int, optional
        The number of threads, or of Dask tasks.

    Attributes
    ----------
    failed_fits_ : DataFrame
        The ``column``, ``date`` and ``reason`` of each GARCH fit that failed, of which `fit`
        warns once. A constant window gives NA; a search that did not converge, its best point.
    params_ : DataFrame
        Each column's latest GARCH parameters.

    Examples
    --------
    >>> import skbps
    >>> from skbps.agents import AR, PerColumn
    >>> X, y = skbps.make_xy(skbps.datasets.load_us_macro(), target="inflation")
    >>> PerColumn(AR(1)).fit_transform(X, y).shape == X.shape
    True
    """

    def __init__(
        self,
        agent: BaseAgent,
        columns: Sequence[Hashable] | None = None,
        *,
        device: str = "cpu",
        n_jobs: int | None = None,
    ) -> None:
        self.agent = agent
        self.columns = columns
        self.device = device
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        if not isinstance(self.agent, BaseAgent) or getattr(self.agent, "exog", None) is not None:
            raise TypeError(
                f"`agent` must be one without `exog`, such as `AR()`; got {self.agent!r}."
            )
        self.agent._check_parameters()
        find_gpu(self.device)

    def _prepare(self, X: FloatArray) -> None:
        chosen: Any = (
            np.arange(X.shape[1])
            if self.columns is None
            else self._positions(self.columns, "columns")
        )
        if not len(chosen) or len(set(chosen)) < len(chosen):
            raise ValueError("`columns` must name some columns, each once.")
        self._groups = np.array_split(
            np.array(chosen), min(effective_n_jobs(self.n_jobs), len(chosen))
        )

    def _extend(self, X: FloatArray, memo: list[Part] | None) -> tuple[Mixture, list[Part]]:
        check_memory(8 * 30 * len(X) * sum(map(len, self._groups)), "Pass fewer rows or `columns`.")
        earlier: Any = [None] * len(self._groups) if memo is None else memo
        calls = (
            delayed(_extend_part)(self.agent, X[:, group], self.horizon_, self.device, part)
            for group, part in zip(self._groups, earlier, strict=True)
        )
        parts = list(Parallel(n_jobs=self.n_jobs, prefer="threads")(calls))
        df, loc, scale = np.concatenate([part.forecasts for part in parts], axis=2).reshape(3, -1)
        normal = np.isinf(df[~np.isnan(df)]).all()
        flat = Normal(loc, scale) if normal else StudentT(df, loc, scale)
        present = ~flat.isna().reshape(len(X), -1)
        share = -np.log(np.maximum(present.sum(axis=1, keepdims=True), 1))
        return Mixture.of_block(flat, np.where(present, share, -np.inf)), parts

    def _warn(self, since: int) -> Self:
        if not self._tasks.calendar.is_dated:
            return self
        failed = self.failed_fits_["column"][self.failed_fits_.index >= since]
        if len(failed):
            warnings.warn(
                f"{len(failed)} fits failed, in {failed.nunique()} columns such as "
                f"{failed.iloc[0]!r}. `failed_fits_` lists them; no other column is affected.",
                FitFailedWarning,
                stacklevel=3,
            )
        return self

    @atomic
    def fit(self, X: Data, y: Data = None) -> Self:
        return super().fit(X, y)._warn(0)

    @atomic
    def partial_fit(self, X: Data, y: Data) -> Self:
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        seen = int(self._tasks.date.max()) + 1
        return super().partial_fit(X, y)._warn(seen)

    def _labels(self, positions: Any) -> list[Hashable]:
        return [int(j) if self._columns is None else self._columns[j] for j in positions]

    @property
    def failed_fits_(self) -> pd.DataFrame:
        parts = self._memo.work
        found = sorted(
            (row, group[j], reason)
            for group, part in zip(self._groups, parts, strict=True)
            for j, row, reason in getattr(part.memo, "failures", ())
        )
        rows, positions, reasons = ([entry[i] for entry in found] for i in range(3))
        dates = self._tasks.calendar.labels_of(np.array(rows, int))
        table = {"column": self._labels(positions), "date": dates, "reason": reasons}
        return pd.DataFrame(table, pd.Index(rows, dtype=int, name="row"))

    @property
    def params_(self) -> pd.DataFrame:
        if not isinstance(self._memo.work[0].memo, Fits):
            raise AttributeError("Only a batched GARCH has `params_`.")
        values = natural(np.vstack([part.memo.x for part in self._memo.work]))
        values[values[:, 4] > 1e6, 4] = np.inf
        return pd.DataFrame(
            values, self.get_feature_names_out(), ["intercept", "omega", "alpha", "beta", "nu"]
        )

    def _to_frame(self, pooled: pd.Series) -> pd.DataFrame:
        """A forecast frame, with the names of the columns of ``X``."""
        columns = pooled.array.components
        for column in columns:
            column.horizon = pooled.array.horizon
        named = dict(zip(self.get_feature_names_out(), columns, strict=True))
        return pd.DataFrame(named, pooled.index, copy=False)

    def get_feature_names_out(self, input_features: Data = None) -> np.ndarray:
        """The names of the forecast columns."""
        check_is_fitted(self)
        return np.fromiter(self._labels(np.concatenate(self._groups)), dtype=object)
