"""What a statistical test returns."""

from typing import NamedTuple


class TestResult(NamedTuple):
    """A test's statistic and p-value, which unpack as a pair."""

    statistic: float
    pvalue: float


TestResult.__test__ = False  # type: ignore[attr-defined]  # Keeps pytest from collecting it.
