"""pandas' own tests of an extension array, less those for arithmetic, parsing and 2-D arrays."""

import numpy as np
import pandas as pd
import pytest
from pandas.tests.extension import base
from pandas.tests.extension.conftest import *  # noqa: F403

from skbps.distributions import Histogram, Mixture, Normal, Quantiles, Samples, StudentT

MAKERS = {
    "normal": lambda loc: Normal(loc, 2.0),
    "student_t": lambda loc: StudentT(5, loc, 2.0, horizon=3),
    "mixture": lambda loc: Mixture([Normal(loc, 1.0), StudentT(4, loc, 2.0)], [0.3, 0.7]),
    "quantiles": lambda loc: Quantiles([0.2, 0.8], loc[:, None] + [0, 1]),
    "histogram": lambda loc: Histogram(loc[:, None] + [0, 1, 2], loc[:, None] * 0 + [0.4, 0.6]),
    "samples": lambda loc: Samples(loc[:, None] + np.arange(5)),
}
NOT_APPLICABLE = {
    "test_combine_le": "distributions have no order",
    "test_searchsorted": "distributions have no order",
    "test_values_for_json": "a distribution is not a JSON value",
    "test_json_roundtrip": "a distribution is not a JSON value",
    "test_value_counts_with_normalize": "it expects a nullable dtype for the counts",
    "test_readonly_propagates_to_numpy_array_method": "NumPy always gets a fresh array",
}
NEED_VIEWS = ("test_view", "test_transpose", "test_setitem_preserves_views")


@pytest.fixture(autouse=True)
def _where_they_apply(request):
    name = request.node.originalname
    if name in NOT_APPLICABLE:
        pytest.skip(NOT_APPLICABLE[name])
    if name in NEED_VIEWS and "mixture" in request.node.name:
        pytest.skip("a slice of a mixture is a copy, since a new row may need more components")


@pytest.fixture(params=MAKERS)
def make(request):
    return lambda *loc: MAKERS[request.param](np.array(loc, dtype=float))


@pytest.fixture
def dtype(make):
    return make(0).dtype


@pytest.fixture
def data(make):
    return make(*range(10 if int(pd.__version__[0]) >= 3 else 100))


@pytest.fixture
def data_missing(make):
    return make(np.nan, 1)


@pytest.fixture
def data_for_sorting(make):
    return make(1, 2, 0)


@pytest.fixture
def data_missing_for_sorting(make):
    return make(1, np.nan, 0)


@pytest.fixture
def data_for_grouping(make):
    return make(1, 1, np.nan, np.nan, 0, 0, 1, 2)


@pytest.fixture(params=[None, lambda x: x])
def sort_by_key(request):
    return request.param


class TestColumn(
    base.BaseCastingTests,
    base.BaseConstructorsTests,
    base.BaseDtypeTests,
    base.BaseGetitemTests,
    base.BaseInterfaceTests,
    base.BaseMethodsTests,
    base.BaseMissingTests,
    base.BasePrintingTests,
    base.BaseReshapingTests,
    base.BaseSetitemTests,
):
    pass
