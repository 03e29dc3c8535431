import numpy as np
import pytest

from tests.helpers import script


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_inflation_study_matches_independent_figures(data_dir):
    study = script("examples/replications/inflation.py")
    table = study.study(*study.load(data_dir), range(5))
    expected = [-7.77, -2.48, -2.97, -16.65, -3.036, -2.969]
    np.testing.assert_allclose(table["log score"][:6], expected, atol=0.005)
    np.testing.assert_allclose(table["MSFE"][:4], [0.0634, 0.0598, 0.0616, 0.0811], atol=5e-5)
    np.testing.assert_allclose(table["log score"][6:], 5.9, atol=0.6)
    assert (table["MSFE"][6:] <= 0.053).all()
