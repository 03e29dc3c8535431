"""Scores in the form that scikit-learn's searches take."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import MetadataRequest

from .._core.declined import with_penalties
from .._core.estimator import weighted_mean
from .._core.interop.reach import final_step, relabel
from .._core.interop.tables import as_pandas
from .._core.parameters import check_choice
from .._saved import saved_as
from .._typing import Data
from ._scores import SCORES, coverage

_BY_NAME = {**SCORES, "coverage": coverage}
_GAINS = ("log_score", "coverage")


@saved_as("Scorer")
@dataclass
class Scorer:
    """Scores an estimator's sequential forecasts; higher is better."""

    name: str
    options: dict[str, Any]
    request: bool | str | None = True

    def __call__(self, estimator: Any, X: Data, y: Data, sample_weight: Data = None) -> float:
        X, y = as_pandas(X, y)
        score, (model, inputs) = _BY_NAME[self.name], final_step(estimator, X, y)
        forecast = relabel(model.predict_dist(inputs, y), X)
        if sample_weight is None and not forecast.isna().any():
            value = score(y, forecast, **self.options)
        else:
            power, sign = 2 if self.name.endswith("rmse") else 1, 1 if self.name in _GAINS else -1

            def rule(y: Data, forecast: Data) -> Data:
                return sign * score(y, forecast, average=False, **self.options) ** power

            rows = sign * with_penalties(rule(y, forecast), forecast, y, model, rule)
            value = weighted_mean(rows, sample_weight) ** (1 / power)
        if self.name == "coverage":
            value = abs(value - self.options.get("coverage", 0.9))
        return float(np.mean(value if self.name == "log_score" else -value))

    def set_score_request(self, *, sample_weight: bool | str | None) -> "Scorer":
        """Whether scikit-learn's metadata routing brings ``sample_weight`` here, as by default."""
        self.request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """What scikit-learn's routing asks a scorer."""
        request = MetadataRequest(owner="scorer")
        request.score.add_request(param="sample_weight", alias=self.request)
        return request

    def by_row(self, y: Data, forecast: Data) -> Data:
        """Each forecast's score, or for coverage its log score; higher is better."""
        name, options = ("log_score", {}) if self.name == "coverage" else (self.name, self.options)
        values = _BY_NAME[name](y, forecast, average=False, **options)
        return (values.mean(axis=1) if values.ndim == 2 else values) * (
            1 if name == "log_score" else -1
        )


def scorer(name: str, **options: Any) -> Scorer:
    """A ``scoring=`` argument for `GridSearchCV` or `cross_validate`.

    Like a combiner's ``score``, it learns each test outcome once that would be known. As
    scikit-learn requires, higher is better: a loss is negated, and "coverage" gives minus the
    distance from the nominal level. A score by series is averaged over the series. A held-out row
    without a forecast counts as a bad miss, with a warning, so that declining cannot win a search.

    Parameters
    ----------
    name : str
        A score of `skbps.metrics`, such as "crps".
    **options
        That score's arguments, such as ``q=0.05`` for "pinball".

    Examples
    --------
    >>> from skbps.metrics import scorer
    >>> scoring = {"crps": scorer("crps"), "risk": scorer("pinball", q=0.05)}
    """
    allowed = set(
        inspect.signature(_BY_NAME[check_choice("name", name, list(_BY_NAME))]).parameters
    )
    for option in set(options) - (allowed - {"y", "forecast", "average", "by"}):
        raise ValueError(f"The scorer {name!r} has no option `{option}`.")
    return Scorer(name, options)
