"""Monthly measurements of the air and the sea."""

import pandas as pd


def load_climate() -> pd.DataFrame:
    """Two monthly series from 1965 to 2001, as a long table with ``unique_id``, ``ds`` and ``y``.

    "co2" is carbon dioxide at Mauna Loa, in parts per million (Keeling and Whorf). "sea" is the
    surface temperature of the eastern Pacific, in degrees Celsius (NOAA). Both are public-domain
    data that statsmodels ships.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from skbps.datasets import load_climate
    >>> load_climate().shape
    (888, 3)
    """
    from statsmodels.datasets import co2, elnino

    sea = elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()
    series = {
        "co2": co2.load_pandas().data["co2"].resample("MS").mean().round(2),
        "sea": pd.Series(sea, pd.date_range("1950", periods=len(sea), freq="MS")),
    }
    recent = {name: own["1965":"2001"] for name, own in series.items()}
    return pd.concat(recent, names=["unique_id", "ds"]).rename("y").reset_index()
