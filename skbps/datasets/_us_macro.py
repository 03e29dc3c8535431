"""Quarterly US macroeconomic series."""

import pandas as pd


def load_us_macro() -> pd.DataFrame:
    """US quarterly data, 1959Q2 to 2009Q3, dated by the first day of each quarter.

    These are statsmodels' public-domain ``macrodata``, compiled from the Federal Reserve Bank of
    St. Louis and the Bureau of Labor Statistics. ``inflation`` is the annualised percentage
    change in consumer prices; the other columns keep statsmodels' names, among them ``unemp``,
    ``tbilrate`` and ``realgdp``. The first quarter has no inflation, and is dropped.

    Examples
    --------
    >>> from skbps.datasets import load_us_macro
    >>> load_us_macro().shape
    (202, 12)
    """
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data.drop(columns=["year", "quarter"])
    data.index = pd.date_range("1959-01-01", periods=len(data), freq="QS", name="date")
    return data.rename(columns={"infl": "inflation"}).iloc[1:]
