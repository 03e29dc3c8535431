"""Laws that hold for any distribution, any combiner and any file, on generated inputs."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.base import clone

from skbps import distributions as d
from skbps import io
from skbps.distributions._dtype import FAMILIES
from skbps.distributions.piecewise._tabulated import tabulate
from tests.estimators import COMBINERS
from tests.helpers import assert_close, months

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("brief_reviews"),
]
PLACES, SCALES = st.floats(-100, 100), st.floats(0.01, 100)
DEGREES, SEEDS = st.floats(4.5, 500), st.integers(0, 99)


def covariance(scale, seed):
    root = np.random.default_rng(seed).normal(size=(2, 4))
    return scale**2 * root @ root.T


def draws(loc, scale, seed, *shape):
    return loc + scale * np.random.default_rng(seed).gumbel(size=(1, 40, *shape))


#: Each makes one row from a location, a scale, degrees of freedom and a seed.
SCALAR = {
    d.Normal: lambda m, s, df, k: d.Normal([m], s),
    d.StudentT: lambda m, s, df, k: d.StudentT(df, [m], s),
    d.Mixture: lambda m, s, df, k: d.Mixture([d.Normal([m], s), d.StudentT(df, [m + k * s], s)]),
    d.Tabulated: lambda m, s, df, k: tabulate(d.StudentT(df, [m], s)),
    d.SmoothQuantiles: lambda m, s, df, k: d.SmoothQuantiles(np.sort(draws(m, s, k)[:, :23])),
    d.CopulaPaths: lambda m, s, df, k: d.CopulaPaths.from_parts(
        d.Normal([m], s), *np.ones((2, 1)), *np.ones((2, 1, 1))
    ),
    d.Samples: lambda m, s, df, k: d.Samples(draws(m, s, k)),
    d.Quantiles: lambda m, s, df, k: d.Quantiles([0.1, 0.5, 0.8], np.sort(draws(m, s, k)[:, :3])),
    d.Histogram: lambda m, s, df, k: d.Histogram(
        [-np.inf, m, m + s, m + df * s, np.inf], np.random.default_rng(k).dirichlet([2] * 4, 1)
    ),
}
JOINT = {
    d.MultivariateNormal: lambda m, s, df, k: d.MultivariateNormal([[m, 0]], covariance(s, k)),
    d.MultivariateT: lambda m, s, df, k: d.MultivariateT(df, [[m, 0]], covariance(s, k)),
    d.JointSamples: lambda m, s, df, k: d.Samples(draws(m, s, k, 2)),
    d.Independent: lambda m, s, df, k: d.Independent(
        {"a": d.Normal([m], s), "b": d.StudentT(df, [0], s)}
    ),
    d.Wishart: lambda m, s, df, k: d.Wishart(df, covariance(s, k)),
    d.InverseWishart: lambda m, s, df, k: d.InverseWishart(df + 6, covariance(s, k)),
    d.NoncentralWishart: lambda m, s, df, k: d.NoncentralWishart(
        df, covariance(s, k), covariance(s, k + 1)
    ),
}
DISCRETE = {
    d.Poisson: lambda m, s, df, k: d.Poisson([s]),
    d.NegativeBinomial: lambda m, s, df, k: d.NegativeBinomial([df], 1 / (1 + s)),
    d.Bernoulli: lambda m, s, df, k: d.Bernoulli([(k + 1) / 101]),
    d.Categorical: lambda m, s, df, k: d.Categorical([[0.2, 0.7, 0.1]], [k, k + 2, -1]),
    d.Counts: lambda m, s, df, k: d.as_counts(d.StudentT(df, [abs(m)], 1 + s)),
    FAMILIES["count_samples"]: lambda m, s, df, k: d.as_counts(d.Samples(draws(abs(m), 1 + s, k))),
    FAMILIES["count_quantiles"]: lambda m, s, df, k: d.Quantiles(
        [0.1, 0.5, 0.8], [[0, k, k]], discrete=True
    ),
}
MAKERS = SCALAR | JOINT | DISCRETE | {d.RealizedDensity: lambda m, s, df, k: d.RealizedDensity([m])}
MAKERS[d.SamplePaths] = lambda m, s, df, k: d.SamplePaths(draws(m, s, k))
ROWS = st.tuples(PLACES, SCALES, DEGREES, SEEDS)


def test_every_family_is_generated():
    assert set(MAKERS) == set(FAMILIES.values()) - {FAMILIES["points"]}  # Which users never hold.


@pytest.mark.parametrize("kind", SCALAR)
@given(ROWS, st.floats(0.001, 0.999))
def test_density_is_the_slope_of_the_cdf_which_ppf_inverts(kind, row, q):
    column, step = SCALAR[kind](*row), 1e-7 * row[1]
    x = column.ppf(q)
    assert column.cdf(x) == pytest.approx(q, abs=1e-7)
    slope = (column.cdf(x + step) - column.cdf(x - step)) / (2 * step)
    sides = np.exp([column.logpdf(x - step), column.logpdf(x + step)])
    assert 0.99 * sides.min() - 1e-8 / row[1] <= slope[0] <= 1.01 * sides.max() + 1e-8 / row[1]


@pytest.mark.parametrize("kind", SCALAR | JOINT | DISCRETE)
@settings(max_examples=10)
@given(ROWS)
def test_draws_have_the_stated_mean_and_a_finite_density(kind, row):
    column = MAKERS[kind](*row)
    sample = column.rvs(2000, row[3])[0]
    assert np.all(np.abs(sample.mean(axis=0) - column.mean()[0]) < 5 * column.std()[0] / 2000**0.5)
    assert np.isfinite(column.logpdf(sample[:1])).all()


@pytest.mark.parametrize("kind", MAKERS)
@settings(max_examples=6)
@given(ROWS, ROWS, st.sampled_from(["csv", "parquet"]))
def test_rows_survive_joining_and_a_file(kind, tmp_path_factory, first, second, suffix):
    parts = [pd.Series(MAKERS[kind](*row), [2 * i]) for i, row in enumerate([first, second])]
    frame = pd.concat(parts).reindex(range(3)).to_frame("x")
    io.write_forecasts(frame, path := tmp_path_factory.getbasetemp() / f"rows.{suffix}")
    found = io.read_forecasts(path)["x"]
    assert found.isna().tolist() == [False, True, False]
    at = 0.0 if kind is d.RealizedDensity else parts[1].array.mean()
    at = parts[1].array.ppf(0.5) if kind in DISCRETE else at
    assert found.array[2:].logpdf(at) == pytest.approx(parts[1].array.logpdf(at))


@st.composite
def problems(draw, n=9):
    """Up to three agents of any scalar families, with gaps in them and in the outcomes."""
    kinds = draw(st.lists(st.sampled_from(list(SCALAR)), min_size=1, max_size=3))
    rng, columns = np.random.default_rng(draw(SEEDS)), {}
    for j, kind in enumerate(kinds):
        bias, scale = draw(st.floats(-5, 5)), draw(st.floats(0.1, 10))
        rows = [pd.Series(SCALAR[kind](bias + rng.normal(), scale, 5, t), [t]) for t in range(n)]
        absent = list(draw(st.sets(st.integers(1, n - 1), max_size=3)))
        columns[f"a{j}"] = pd.concat(rows).drop(absent).reindex(range(n))
    y = pd.Series(draw(arrays(float, n, elements=st.floats(-20, 20))), months(n))
    y.iloc[list(draw(st.sets(st.integers(1, n - 1), max_size=2)))] = np.nan
    return pd.DataFrame(columns).set_axis(months(n)), y


@pytest.mark.parametrize("name", COMBINERS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.too_slow])
@given(problems())
def test_any_problem_gives_proper_forecasts_that_ignore_the_future(name, problem):
    (X, y), model = problem, clone(COMBINERS[name])
    forecast = model.fit(X[:5], y[:5]).predict_dist(X[5:], y[5:])
    assert forecast.isna().equals(X[5:].isna().all(axis=1))
    quartiles = forecast.dropna().dist.ppf([0.25, 0.75]).to_numpy()
    assert np.isfinite(quartiles).all()
    assert (quartiles[:, 0] < quartiles[:, 1]).all()
    assert_close(model.predict_dist(X[5:7], y[5:7].mask([False, True], 3.0)), forecast[:2])


STYLES = st.fixed_dictionaries(
    {
        "sep": st.sampled_from(",;\t|"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([0, 1]),
    }
)
VALUES = arrays(float, (4, 3), elements=st.floats(-1e12, 1e12), unique=True)


@given(VALUES, STYLES)
def test_a_table_of_forecasts_reads_back_in_any_style(tmp_path_factory, values, style):
    values, path = np.sort(values), tmp_path_factory.getbasetemp() / "own.csv"
    pd.DataFrame(values, months(4), ["é q0.1", "é q0.5", "é q0.9"]).to_csv(path, **style)
    found = io.read_forecasts(path, "quantiles", {"value": "{agent} q{level}"})
    np.testing.assert_array_equal(found["é"].array.quantiles, values)
    np.testing.assert_array_equal(io.read_series(path), values)


@given(VALUES, STYLES, SEEDS)
def test_a_hub_file_reads_back_in_any_style_and_order(tmp_path_factory, values, style, seed):
    values, path = np.sort(values), tmp_path_factory.getbasetemp() / "hub.csv"
    io.write_hubverse(pd.DataFrame({"m": d.Quantiles([0.1, 0.5, 0.9], values)}, months(4)), path)
    pd.read_csv(path, dtype=str).sample(frac=1, random_state=seed).to_csv(
        path, index=False, **style
    )
    found = io.read_hubverse(path, by_date=True)
    np.testing.assert_array_equal(found["m"].array.quantiles, values)


@pytest.mark.parametrize("read", [io.read_series, io.read_forecasts, io.read_hubverse])
@given(st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, read, at, lost, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    frame = pd.DataFrame({"m": d.Quantiles([0.1, 0.9], [[1, 2]] * 3)}, months(3))
    {
        io.read_series: lambda: frame.dist.mean().to_csv(path),
        io.read_forecasts: lambda: io.write_forecasts(frame, path),
        io.read_hubverse: lambda: io.write_hubverse(frame, path),
    }[read]()
    data = path.read_bytes()
    at %= len(data)
    path.write_bytes(data[:at] + junk + data[at + lost :])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            outcome = "read" if len(read(path)) else "nothing"
    except ValueError as error:
        outcome = str(error)
    assert outcome == "read" or "damaged.csv" in outcome
