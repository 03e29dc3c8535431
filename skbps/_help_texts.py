"""The descriptions that many docstrings share. Each is "type: text"; see `_help`.

A key may start with the function, class, method or package that it is for, which then comes first.
"""

_SEED = "int or generator, optional: Fixes the random numbers, so that the results repeat."
_AHEAD = "int, default=1: How many rows before its date each forecast was made."
_LABELS = "list, optional: The names of the series."
_FITTED = "fitted combiner: It may end a `Pipeline`, or be inside a search."

ARGUMENTS = {
    "X": "DataFrame or array: The rows, as `skbps.make_xy` builds them, or a frame of forecasts.",
    "y": "Series, DataFrame or array: The outcomes. A Series is matched by its labels.",
    "random_state": _SEED,
    "options": "keywords: They are passed on.",
    "return_dist": "bool, default=False: Give the distributions, and not their means.",
    "sample_weight": "array, optional: A weight for each row's score.",
    "patience": "int, default=16: The cutoffs for which to wait for a late outcome.",
    "groups": "None: It is ignored.",
    "levels": "list of float: The quantile levels, between 0 and 1.",
    "coef_prior_var": "float: The prior variance of each coefficient.",
    "n_particles": "int: More give less Monte Carlo error, and take longer.",
    "n_clusters": "int: The number of clusters of agents.",
    "device": '{"cpu", "cuda"}: Where the kernels run. "cuda" needs the ``gpu`` extra.',
    "depth": "float in [0, 1]: The share of its weight that an agent loses at the well's centre.",
    "weight_function": "WeightFunction: How an agent's weight depends on what it forecasts.",
    "r": "float: The squared width, in standard deviations z from what was expected.",
    "GARCH.dist": "str: The distribution of the errors.",
    "FactorModel.factors": "column or list of columns: The regressors, among the columns of ``X``.",
    "History.source": "table: The one copy that all the cells share. `skbps.make_xy` makes it.",
    "History.row": "int: The cutoff's row in that table.",
    "History.horizon": "int: The number of steps that are to be forecast.",
    "QuantileNetwork.fit.X": "array of shape (n, k): The features.",
    "QuantileNetwork.predict.X": "array of shape (n, k): The features.",
    "AutoregressivePool.persistence": "float: The share of an agent's score that is left a row "
    "later.",
    "ConstantWeight.value": "float: The weight, whatever the agent forecasts.",
    "MarkovSwitchingPool.n_regimes": "int: The number of sets of weights that it switches between.",
    "OnlineAggregation.point_loss": "str: The loss that it learns from if all the agents are "
    "points.",
    "Reconciled.n_draws": "int: The joint draws that each forecast keeps.",
    "Synthesis._density": "callable: For the package's own use.",
    "synthesize.base": "column of distributions: The forecast before the experts are heard.",
    "distributions.horizon": _AHEAD,
    "distributions.names": _LABELS,
    "distributions.loc": "array-like: The centre of each row.",
    "distributions.df": "float or array-like: The degrees of freedom.",
    "distributions.scale": "array-like: The scale of each row, as SciPy defines it.",
    "distributions.assets": "list, optional: The names of the matrices' rows.",
    "distributions.y": "number, array or Series: The outcomes. A Series is matched by its labels.",
    "distributions.q": "float or list of float: The levels, between 0 and 1.",
    "distributions.coverage": "float, default=0.9: The probability that the interval holds.",
    "distributions.name": "label or list of labels: The series to keep.",
    "distributions.size": "int, optional: The draws for each row; by default one.",
    "distributions.forecast": "column, Series or frame of distributions: The forecasts.",
    "distributions.columns": "DataFrame or list: A frame of triangles, or its columns' names.",
    "distributions.marginals": "frame or dict of columns: The forecasts of each series.",
    "distributions.logpdf": "array-like: The log density that each forecast gave its outcome.",
    "distributions.frozen": "SciPy distribution: With its parameters set.",
    "distributions.distribution": "skpro distribution: With one column.",
    "distributions.triangles": "DataFrame: A column for each entry of the lower triangle.",
    "distributions.family": 'str: The kind of column, such as "normal".',
    "DistributionDtype.series": _LABELS,
    "DistAccessor.series": "Series of distributions: pandas passes it when ``.dist`` is read.",
    "FrameDistAccessor.frame": "DataFrame: pandas passes it when ``.dist`` is "
    "read.",
    "Forecast.column": "column of one row: The distribution.",
    "forecast": "Series or frame of distributions: As `skbps.backtest` or `skbps.forecast` gives.",
    "forecasts": "frame of distributions, or dict of Series: The forecasts to compare.",
    "metrics.baseline": "Series of distributions: The forecast to compare with.",
    "metrics.average": "bool: Give the mean over the rows that have an outcome, and not each row.",
    "metrics.by": '"series", "horizon" or list, optional: Give a mean for each such group of tasks.',
    "scale": "bool or Series: Divide each loss by its series' mean absolute outcome, or by your "
    "own "
    "scales, so that large series do not decide alone.",
    "metrics.q": "float or list of float: The quantile level, or levels.",
    "metrics.coverage": "float: The probability that the central interval holds.",
    "metrics.tail": '{"both", "left", "right", "center"}: The part of the distribution to stress.',
    "threshold": "float, optional: The event is an outcome above this.",
    "metrics.lower": "float: Outcomes below this count as this.",
    "metrics.upper": "float: Outcomes above this count as this.",
    "metrics.n_draws": "int: The draws from which the score is estimated.",
    "metrics.over": '"date", "series" or list: For sample paths, the levels that make up a vector.',
    "metrics.p": "float: The power of the differences.",
    "metrics.kind": '{"conditional", "independence"}: Whether to test the rate of breaches too.',
    "metrics.size": "float: The chance that the set misses the best forecast.",
    "metrics.n_resamples": "int: The number of bootstrap samples.",
    "metrics.block_size": "int, optional: The mean number of dates in a block of the bootstrap.",
    "metrics.kernel": '{"bartlett", "qs"}: The estimate of the long-run variance.',
    "metrics.horizon": "int, optional: By default the forecasts' own.",
    "metrics.alternative": '{"two-sided", "better", "worse"}: What a small p-value would show.',
    "score": 'str or callable: A score, such as "crps".',
    "TestResult.statistic": "float: The test's statistic.",
    "TestResult.pvalue": "float: The chance of one as extreme, if the null hypothesis holds.",
    "SequentialSearchCV.estimator": "estimator: An agent, a combiner, or a `Pipeline` of those.",
    "io.cache": "path, optional: By default the folder ``SKBPS_CACHE``, or ``~/.cache/skbps``.",
    "io.refresh": "bool, default=False: Download again. If that fails, the cached file stays.",
    "io.url": "str, optional: Another address to download from.",
    "io.vintage": 'str: A month, such as "2026-04"; by default the newest.',
    "io.transform": "bool: Apply the publisher's transformation codes.",
    "io.model": 'str: The team and the model, such as "FluSight-ensemble".',
    "io.date": "date: The round's reference date.",
    "io.name": "str: The name of the file, without its ending.",
    "io.table": "int or str: The position of one of the file's tables, or a part of its title.",
    "io.frame": "DataFrame or Series of distributions: The forecasts.",
    "io.path": "path: Ending in .parquet, .csv or .csv.gz.",
    "io.backend": "str: The library whose kind of table to give.",
    **{
        f"datasets.n_{name}": f"int: The number of {name}."
        for name in ("series", "months", "stores", "weeks", "days", "assets")
    },
    "plot.ax": "Axes, optional: Where to draw; by default a new figure.",
    "plot.model": _FITTED,
    "plot.source": "fitted combiner, or one of its results: It may end a `Pipeline` or a search.",
    "plot.series": "label, optional: The series to draw, if there are several.",
    "plot.horizon": "int, optional: The horizon to draw, if there are several.",
    "plot.baseline": "label, optional: The column that the others are compared with.",
    "plot.date": "date, optional: By default the last.",
    "plot.bins": "int: The number of bins.",
    "plot.pair": "pair of labels, optional: The two clusters; by default the heaviest.",
    "plot.coverages": "list of float: The probabilities of the central intervals.",
    "plot.agents": "frame of distributions: The forecasts that were combined.",
    "plot.combined": "Series of distributions: Their combination.",
    "plot.search": "fitted search: Over one or two parameters.",
}

_SELF = "self: The fitted estimator."
_FRAME = "DataFrame of distributions: A column for each agent, and a row for each of ``X``."
_EACH = "Series, DataFrame or array: A value for each forecast; NaN where it is missing."
_TEST = "TestResult: The statistic and the p-value."
_SERIES = "DataFrame: A column for each series, and a row for each date."

RESULTS = {
    **dict.fromkeys(("fit", "partial_fit"), _SELF),
    **dict.fromkeys(("transform", "fit_transform", "transform_online"), _FRAME),
    **dict.fromkeys(("logpdf", "pdf", "cdf", "ppf", "mean", "var", "std", "rvs"), _EACH),
    **dict.fromkeys(("amisano_giacomini", "berkowitz", "christoffersen", "kupiec"), _TEST),
    **dict.fromkeys(("fetch_fred", "fetch_fred_md", "fetch_fred_qd", "fetch_french"), _SERIES),
    **dict.fromkeys(
        ("SequentialKMeans.predict", "fit_predict"), "DataFrame: Each agent's cluster."
    ),
    "predict": "array: A point forecast for each row; or, with ``return_dist``, the distributions.",
    "score": "float: Higher is better.",
    "score_mcse": "float: The standard error.",
    "summary": "DataFrame: See `BaseCombiner.summary`.",
    "compact": "estimator: A smaller copy.",
    "split": "iterator: A pair of arrays of positions for each fold.",
    "interval": "DataFrame or array: The lower and the upper end for each forecast.",
    "marginal": "distributions: The forecasts of those series.",
    "asset_names": "list: The names.",
    "to_matrices": "array of shape (n, k, k): The matrices.",
    "to_triangles": "DataFrame: A column for each entry of the lower triangle.",
    "to_skpro": "skpro distribution: With a row for each forecast.",
    "distributions": "distributions: A column, a Series or a frame, as the input suits.",
    "scorer": "callable: It takes an estimator, ``X`` and ``y``. Higher is better.",
    "metrics": "float, Series or DataFrame: The score; one for each column of a frame, for each "
    "group of ``by``, or without ``average`` for each row.",
    "fetch_flusight": "DataFrame: As `read_hubverse` gives.",
    "make_sales": "DataFrame: A row for each series and month.",
    "datasets": _SERIES,
    "plot": "Axes: Those that were drawn on.",
}
