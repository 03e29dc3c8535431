"""Save small fitted estimators in the current format: `python -m tests.saved.write`.

Run it once for each new format version, and keep the older files.
"""

import lzma
import pickle
from pathlib import Path

from sklearn.base import clone

import skbps
from skbps._core.estimator import FORMAT_VERSION
from tests.estimators import ON_RAW_DATA
from tests.helpers import raw_data

if __name__ == "__main__":
    X, y = skbps.make_xy(raw_data(), "y")
    saved = {}
    for name, model in ON_RAW_DATA.items():
        fitted = clone(model).fit(X[:30], y[:30])
        forecast = fitted.predict_dist(X[30:31])
        saved[name] = fitted, forecast, forecast.dist.logpdf(3.0).iloc[0]
    path = Path(__file__).with_name(f"format_{FORMAT_VERSION}.pickle.xz")
    path.write_bytes(lzma.compress(pickle.dumps(saved)))
