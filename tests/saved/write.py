"""Save small estimators and forecasts in the current formats: `python -m tests.saved.write`.

Run it once for each new format version. It leaves the older files alone.
"""

import lzma
import pickle
from pathlib import Path

import numpy as np
from sklearn.base import clone

import skbps
from skbps import distributions
from skbps._core.estimator import FORMAT_VERSION
from skbps.distributions.interface import HUB_LEVELS
from skbps.distributions.piecewise._tabulated import tabulate
from skbps.io._stored import FILE_FORMAT
from tests.estimators import ON_RAW_DATA
from tests.helpers import joint_frame, mixed_frame, raw_data


def every_family(first_release=False):
    """Three rows of each, the second of them missing."""
    frame = mixed_frame(3)[0].join(joint_frame(3)[0])
    scale, normal = np.tile([[2, 0.5], [0.5, 1]], (3, 1, 1)), frame["normal"].array
    frame = frame.assign(
        t=distributions.StudentT([3, 4, np.inf], 0.1, 2, horizon=4),
        table=tabulate(normal),
        realized=distributions.RealizedDensity([-1, -2, -np.inf]),
        vectors=distributions.Samples(frame["a"].array.rvs(9, 0), [0, "b", ("c", 1)]),
        independent=distributions.Independent(frame[["quantiles", "pool"]]),
        wishart=distributions.Wishart(5, scale),
        inverse=distributions.InverseWishart(5, scale),
        noncentral=distributions.NoncentralWishart(5, scale, scale),
    )
    if not first_release:
        frame = frame.assign(smooth=distributions.SmoothQuantiles(normal.ppf(HUB_LEVELS), -1))
        frame = frame.assign(
            sampled=distributions.SamplePaths([[1, 2, 4]] * 3, [0, 0, 1], discrete=True),
            tied=distributions.CopulaPaths.from_parts(
                normal, *np.ones((2, 3)), *np.full((2, 3, 4), 0.5)
            ),
            poisson=distributions.Poisson([1, 2, 3]),
            lumpy=distributions.NegativeBinomial([1, 2, 3], 0.3),
            chance=distributions.Bernoulli([0, 0.5, 1]),
            named=distributions.Categorical([[0.25, 0.75]] * 3, ["=up", "down"]),
            **distributions.as_counts(frame[["draws", "quantiles", "pool"]]).add_suffix(" counts"),
        )
    return frame.iloc[[0, 2]].reindex(frame.index)


def estimators():
    X, y = skbps.make_xy(raw_data(), "y")
    saved = {}
    for name, model in ON_RAW_DATA.items():
        fitted = clone(model).fit(X[:30], y[:30])
        forecast = fitted.predict_dist(X[30:31])
        saved[name] = fitted, forecast, forecast.dist.logpdf(3.0).iloc[0]
    return saved


if __name__ == "__main__":
    folder = Path(__file__).parent
    for suffix in ("csv.gz", "parquet"):
        if not (path := folder / f"format_{FILE_FORMAT}.{suffix}").exists():
            skbps.io.write_forecasts(every_family(), path)
    if not (path := folder / f"format_{FORMAT_VERSION}.pickle.xz").exists():
        path.write_bytes(lzma.compress(pickle.dumps(estimators())))
