"""What the libraries call their columns. To read another layout, add to these tables.

Names are compared as `key` gives them: in lower case, with "_" for any break between words.
"""

import re
from typing import NamedTuple

from ..._core.tasks import DATE_NAMES

#: The names under which each role is recognised, in order of preference.
ROLES = {
    "series": ("series", "unique_id", "item_id", "location"),
    "cutoff": ("cutoff",),
    "date": DATE_NAMES,
    "y": ("y", "observation", "oracle_value", "actual", "actuals", "observed", "truth", "y_true"),
    "model": ("model", "model_id", "agent"),
    "level": ("quantile", "level"),
    "value": ("value", "mean"),
    "horizon": ("horizon", "h", "step", "lead", "lead_time"),
    "fold": ("fold", "window", "split"),
}
#: The names of the point forecast that goes with bounds or quantiles which name no model.
POINT_NAMES = ("predictions", "prediction", "pred", "forecast", "point_forecast", "predicted_mean")

_MODEL, _NUMBER = r"(?:(?P<model>.+?)_)??", r"(?P<number>\d*\.?\d+)"
_SIDE = r"(?P<side>lower|upper|low|high|lwr|upr|lo|hi)"
#: What a column says of a model, by its name. The first that fits holds.
PARTS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("bound", rf"{_MODEL}{_SIDE}_?{_NUMBER}"),  # ETS-lo-80 of statsforecast; Lo 80 of R.
        (
            "bound",
            rf"{_MODEL}(?:ci_|pi_)?{_SIDE}(?:_bound|_ci)?",
        ),  # Prophet, skforecast, statsmodels.
        ("percent", rf"(?P<model>.+)_q_{_NUMBER}"),  # ETS-q-10 of statsforecast.
        (
            "level",
            rf"{_MODEL}(?:ql?|quantile)_?(?P<number>0?\.\d+)",
        ),  # darts, neuralforecast, skforecast.
        ("percent", rf"{_MODEL}[pq](?P<number>\d\d(?:\.\d+)?|0\d)"),  # p10, q05.
        ("level", r"(?P<model>)(?P<number>0?\.\d+)"),  # AutoGluon, Chronos.
        ("likely level", r"(?P<model>.+)_(?P<number>0?\.\d+)"),  # Or a parameter, as in SES_0.1.
        ("median", r"(?P<model>.+)_median"),
        ("draw", r"(?P<model>.+)_(?:s|boot_|sample_|draw_)(?P<number>\d+)"),  # darts, skforecast.
        (
            "parameter",  # neuralforecast, skforecast, statsmodels.
            rf"{_MODEL}(?P<side>loc|scale|df|se|std|sd|sigma|variance|logits|log_mu|total_count"
            r"|(?:mu|std|lambda|weight|probs|total_count)_\d+)",
        ),
    )
]
#: Numbers under these names are bookkeeping, and no forecasts.
BOOKKEEPING = re.compile(
    r"(.+_)?(id|idx|seed|run|version|rank|count|weight|error|residual|mae|mse|rmse|mape|smape|loss)"
    r"|year|quarter|month|week|day|weekday|hour|time|runtime|fit_time|target|as_of|origin"
)
#: Row numbers, which say nothing.
ROW_NUMBERS = re.compile(r"|index|unnamed:_\d+|_index_level_\d+_|\.\.\.1")


class Library(NamedTuple):
    """A layout with more to it than the names above. A table has it if it has all the ``marks``."""

    name: str
    marks: tuple[str, ...]
    only: str = ".*"  # The other columns are the parts of its forecast, and are left out.
    series: tuple[str, ...] = ()  # Further columns that tell series apart, if they vary.


LIBRARIES = (
    Library("Prophet", ("yhat", "trend"), only="yhat(_lower|_upper)?"),
    Library("statsmodels' regression", ("mean_se", "obs_ci_lower"), only="obs_ci_(lower|upper)"),
    Library("Chronos", ("target_name", "predictions"), series=("target_name",)),
)
