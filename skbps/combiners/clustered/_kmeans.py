"""Clusters of forecasts that keep their labels through time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._core.device import find_gpu
from ..._core.estimator import Estimator, atomic
from ..._core.frames import of_targets, read_frame
from ..._core.inputs import column_names, dates_of, match_columns
from ..._core.parameters import check_choice, check_count, check_discount, check_memory
from ..._kernels.clustered import filtering as clustered
from ..._kernels.clustered import gpu as on_gpu
from ..._typing import Data, FloatArray, IntArray
from ._crowd import Crowd, row_middle

_FEATURES: dict[str, Callable[[Crowd], FloatArray]] = {
    "mean": lambda crowd: (crowd.loc - row_middle(crowd.loc)) / row_middle(crowd.scale),
    "scale": lambda crowd: np.log(crowd.scale) - row_middle(np.log(crowd.scale)),
    "tail": lambda crowd: 5 / np.maximum(crowd.df, 2),
}


def groups_of(name: str, given: Any, agents: Sequence[Any]) -> tuple[IntArray, pd.Index]:
    """Each agent's code, and the groups' names, from an argument that lists or maps them."""
    if isinstance(given, Mapping | pd.Series):
        given = [given.get(agent) for agent in agents]
    labels, names = pd.factorize(pd.Series(given))
    if len(labels) != len(agents) or (labels < 0).any():
        lacking = f"; {agents[labels.argmin()]!r} has none" if len(labels) == len(agents) else ""
        raise ValueError(
            f"`{name}` must give a group to each of the {len(agents)} agents{lacking}."
        )
    return labels, names


def _first_centres(row: FloatArray, m: int) -> FloatArray:
    ordered = row[np.argsort(row[:, np.argmax(row.var(axis=0))], kind="stable")]
    centres = ordered[(2 * np.arange(m) + 1) * len(row) // (2 * m)]
    return clustered.track_clusters(np.tile(row, (20, 1, 1)), centres, 1.0)[1][-1]


class SequentialKMeans(Estimator):
    """k-means over the agents, one row at a time, with centres that carry on from row to row.

    The first centres are those of the first row with forecasts, in increasing order of the
    feature that varies most. Nothing is random, and no outcome is used.

    Parameters
    ----------
    n_clusters : int, default=4
    features : list of str or functions, default=("mean", "scale")
        "mean" is the distance from the row's typical forecast, in typical scales; "scale" the log
        of the scale over the typical one; "tail" is 5 over a Student-t's degrees of freedom. A
        function takes the (rows, agents) arrays ``df, loc, scale``, and gives another.
    families : dict or list, optional
        Each agent's family. Families are clustered apart, into ``n_clusters`` each.
    learning_rate : float in (0, 1], default=0.99
        How far a centre moves to the mean of its members in each row.
    device : {"cpu", "cuda"}, default="cpu"

    Attributes
    ----------
    labels_ : DataFrame
        Each agent's cluster in each row of the last call, or -1 where it is absent.
    cluster_centers_ : ndarray of shape (n_clusters, n_features)

    Examples
    --------
    >>> import pandas as pd
    >>> from skbps.combiners import SequentialKMeans
    >>> from skbps.distributions import Normal
    >>> X = pd.DataFrame({scale: Normal([0, 0], scale) for scale in (1, 9, 1.2, 8)})
    >>> SequentialKMeans(2).fit_predict(X).iloc[-1].tolist()
    [0, 1, 0, 1]
    """

    def __init__(
        self,
        n_clusters: int = 4,
        *,
        features: Sequence[Any] = ("mean", "scale"),
        families: Any = None,
        learning_rate: float = 0.99,
        device: str = "cpu",
    ) -> None:
        self.n_clusters = n_clusters
        self.features = features
        self.families = families
        self.learning_rate = learning_rate
        self.device = device

    def _describe(self, crowd: Crowd) -> FloatArray:
        given = [self.features] if isinstance(self.features, str) else list(self.features) or [None]
        found = [
            one(crowd.df, crowd.loc, crowd.scale)
            if callable(one)
            else _FEATURES[check_choice("features", one, list(_FEATURES))](crowd)
            for one in given
        ]
        features = np.where(crowd.present[..., None], np.stack(found, axis=-1), np.nan)
        if not np.isfinite(features[crowd.present]).all():
            raise ValueError("`features` must give a finite number for every forecast.")
        return features

    def _families(self, agents: Sequence[Any]) -> tuple[IntArray, pd.Index]:
        """Each agent's family, and the names of all the clusters."""
        m = check_count("n_clusters", self.n_clusters)
        check_memory(8 * 40 * m * len(agents), "Lower `n_clusters`.")
        if self.families is None:
            return np.zeros(len(agents), np.intp), pd.RangeIndex(m)
        codes, names = groups_of("families", self.families, agents)
        return codes, pd.Index([f"{name} {c}" for name in names for c in range(m)])

    def _track(
        self, crowd: Crowd, centres: FloatArray | None, families: IntArray, gpu: Any
    ) -> tuple[IntArray, FloatArray]:
        """The labels, and the centres after each row: NaN until their family has had forecasts."""
        m, count = self.n_clusters, families.max() + 1
        check_memory(8 * 40 * m * count * len(crowd.present), "Lower `n_clusters`.")
        rate = check_discount("learning_rate", self.learning_rate)
        features, labels = self._describe(crowd), np.full(crowd.present.shape, -1)
        path = np.full((len(labels), m * count, features.shape[2]), np.nan)
        path[:] = np.nan if centres is None else centres
        for family in range(count):
            members, own = families == family, slice(m * family, m * family + m)
            if not (has_forecast := crowd.present[:, members].any(axis=1)).any():
                continue
            first = int(has_forecast.argmax())
            part, start = np.ascontiguousarray(features[first:, members]), path[0, own].copy()
            if np.isnan(start).any():
                start = _first_centres(part[0, crowd.present[first, members]], m)
            track = partial(on_gpu.track_clusters, gpu) if gpu else clustered.track_clusters
            found, path[first:, own] = track(part, start, rate)
            labels[first:, members] = np.where(found < 0, -1, found + own.start)
        return labels, path

    def _follow(self, X: Data, centres: FloatArray | None) -> tuple[pd.DataFrame, Any]:
        columns = of_targets(read_frame(X), None)
        crowd, families = (
            Crowd(list(columns.values()), slice(None)),
            self._families(list(columns))[0],
        )
        labels, path = self._track(crowd, centres, families, find_gpu(self.device))
        if np.isnan(path[-1]).all():
            raise ValueError("`X` has no forecast to cluster: every row is NA.")
        return pd.DataFrame(labels, dates_of(X), list(columns)), path[-1]

    def _continue(self, X: Data) -> tuple[pd.DataFrame, Any]:
        check_is_fitted(self)
        shape = self.n_features_in_, len(read_frame(X))
        match_columns(self._columns, column_names(X), shape, self)
        return self._follow(X, self.cluster_centers_)

    @atomic
    def fit(self, X: Data, y: Data = None) -> Self:
        """Follow the clusters through a forecast frame."""
        self.labels_, self.cluster_centers_ = self._follow(X, None)
        self._record_columns(column_names(X), self.labels_.shape[1])
        return self

    def partial_fit(self, X: Data, y: Data = None) -> Self:
        """Continue with the rows that follow."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X)
        self.labels_, self.cluster_centers_ = self._continue(X)
        return self

    def predict(self, X: Data) -> pd.DataFrame:
        """The labels of rows that follow the training rows."""
        return self._continue(X)[0]

    def fit_predict(self, X: Data, y: Data = None) -> pd.DataFrame:
        """The labels of the training rows."""
        return self.fit(X).labels_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
