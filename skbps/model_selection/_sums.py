"""Adding the sums of a hierarchy to a panel of series."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.inputs import is_text
from .._core.series_panel import SeriesPanel
from .._core.sorting import ranks_of
from ..combiners.joint import BOTTOM, GROUPING, Hierarchy, as_groupings


def _attributes(
    panel: SeriesPanel, series: list[Hashable], columns: list[Hashable]
) -> pd.DataFrame:
    """Some columns as text, with a row for each series."""
    found = panel.labels.to_frame(index=False).set_axis(series, axis=1)
    for name in (name for name in columns if name not in series):
        if name not in panel.values:
            raise ValueError(
                f"`hierarchy` names {name!r}, but `data` has {[*series, *panel.values]}."
            )
        own = panel.values[name].groupby(panel.series, observed=True)
        if (wrong := own.nunique().to_numpy() != 1).any():
            raise ValueError(
                f"`hierarchy` needs one value of {name!r} for each series, which "
                f"{panel.labels[wrong.argmax()]!r} lacks. Fill it in, or correct it."
            )
        found[name] = own.first().convert_dtypes().array
    return found.astype(str)


def with_sums(
    panel: SeriesPanel, series: list[Hashable], target: Hashable, hierarchy: Any
) -> tuple[SeriesPanel, Hierarchy]:
    """The panel, with a series for the total and for each group, and the hierarchy.

    A sum has its members' total of the target, and their mean of any other number. It is missing
    where a member's target is. A member that has not begun, or has stopped, counts as zero.
    """
    if (groupings := as_groupings(hierarchy)) is None or not series or isinstance(target, list):
        raise ValueError(
            "`hierarchy` must be a list of lists of columns, such as [['state'], ['state', "
            "'region']], for a long table with one target."
        )
    if GROUPING in panel.values:
        raise ValueError(f"`data` has a column {GROUPING!r}, which is to be added. Rename it.")
    columns = list(dict.fromkeys(name for own in groupings for name in own))
    attributes = _attributes(panel, series, columns)
    attributes = attributes.set_axis(attributes[series].agg("/".join, axis=1).tolist())
    found = Hierarchy.of_groupings(attributes, groupings)
    (dates, ticks), n = ranks_of(panel.ticks), len(found.sums)
    shape = len(panel.labels), len(ticks)

    def summed(values: Any) -> Any:
        return (found.matrix @ sparse.csr_array((values, (panel.series, dates)), shape)).toarray()

    owner, date = np.nonzero(summed(np.ones(len(dates))))
    table: dict[Hashable, Any] = {}
    for name, own in panel.values.items():
        if name not in columns and not is_text(own):
            values = own.to_numpy(float, na_value=np.nan)
            total = summed(values if name == target else np.nan_to_num(values))[owner, date]
            count = 1 if name == target else summed(1.0 * ~np.isnan(values))[owner, date]
            table[name] = np.r_[total / np.where(count, count, np.nan), values]
        elif name not in columns:
            table[name] = own.array.take(
                np.r_[np.full(len(owner), -1), np.arange(len(own))], allow_fill=True
            )
    owner, example = np.r_[owner, n + panel.series], found.matrix.indices[found.matrix.indptr[:-1]]
    for name in columns:
        kept = np.array([name in own for own in [[], *groupings]])[found.level]
        codes, labels = pd.factorize(attributes[name])
        table[name] = pd.Categorical.from_codes(
            np.r_[np.where(kept, codes[example], -1), codes][owner], labels
        )
    levels = np.r_[found.level, np.full(len(panel.labels), len(found.level_names))]
    table[GROUPING] = pd.Categorical.from_codes(levels[owner], [*found.level_names, BOTTOM])
    keys = [
        pd.Categorical.from_codes(owner, found.sums.append(found.bottom)),
        panel.calendar.labels_of(ticks)[np.r_[date, dates]],
    ]
    data = pd.DataFrame(table, pd.MultiIndex.from_arrays(keys, names=["series", "date"]))
    return SeriesPanel.read(data, ["series"], "date", any_gap=True), found


def future_with_sums(
    given: pd.DataFrame, known: list[Hashable], hierarchy: Hierarchy
) -> pd.DataFrame:
    """The known columns by series and date, with the members' mean for each sum."""
    ids = given.index.droplevel(-1)
    codes, labels = ids.factorize()
    labels = pd.Index(labels.to_frame().astype(str).agg("/".join, axis=1))
    dates = given.index.get_level_values(-1)
    given = given[[k for k in known if k in given]].set_axis(
        pd.MultiIndex.from_arrays([labels[codes], dates])
    )
    places = hierarchy.bottom.get_indexer(labels)[codes]
    sums, rows = hierarchy.matrix[:, places[places >= 0]].nonzero()
    rows = np.flatnonzero(places >= 0)[rows]
    numbers = given[[name for name, own in given.items() if not is_text(own)]].iloc[rows]
    return pd.concat(
        [given, numbers.astype(float).groupby([hierarchy.sums[sums], dates[rows]]).mean()]
    )
