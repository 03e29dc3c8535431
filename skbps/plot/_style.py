"""What all figures share: colours, date axes, legends, and names shown as typed."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.optional import require
from .._core.time.labels import as_dates

require("matplotlib", "plot")

import matplotlib.dates as mdates  # noqa: E402
import matplotlib.pyplot as plt  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402

#: Okabe and Ito's colours, which stay apart under colour blindness, less their pale yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_DASHES = ("-", "--", ":", "-.")
_COLOR_OF: dict[Hashable, str] = {}
_MOST_IN_LEGEND = len(COLORS) * len(_DASHES)


def axes(ax: Axes | None, size: tuple[float, float] = (8, 4)) -> Axes:
    """The given axes, or those of a new figure."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def grid(ax: Any, count: int) -> np.ndarray:
    """So many of the given axes, or those of a new figure."""
    if ax is not None:
        if np.size(ax) < count:
            raise ValueError(f"There are {count} series. Pass as many axes, or choose `series=`.")
        return np.ravel(ax)[:count]
    across = int(np.ceil(np.sqrt(count)))
    down = -(-count // across)
    size = (8.0, 4.0) if count == 1 else (3.6 * across + 1, 2.4 * down)
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(down, across, k + 1) for k in range(count)])


def looks(names: Sequence[Hashable]) -> list[dict[str, Any]]:
    """The colour and dashes of each name's line. A name keeps the colour that it first had."""
    for name in names:
        if name not in _COLOR_OF:
            here, ever = Counter(map(_COLOR_OF.get, names)), Counter(_COLOR_OF.values())
            _COLOR_OF[name] = min(COLORS, key=lambda color: (here[color], ever[color]))
    styles, used = [], Counter[str]()
    for color in (_COLOR_OF[name] for name in names):
        dashes = _DASHES[used[color] % len(_DASHES)]
        styles.append({"color": color, "linestyle": dashes, "linewidth": 1.4})
        used[color] += 1
    return styles


def text(label: Any) -> str:
    """A label as the user would write it."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return f"{label:%Y-%m-%d}"
    return ", ".join(map(text, label)) if isinstance(label, tuple) else str(label)


def describe(ax: Axes, title: str = "", x: str = "", y: str = "") -> Axes:
    """Set the title and the axis labels; a dollar sign stays a dollar sign."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, entries: Sequence[tuple[Any, Hashable]]) -> None:
    """Name the artists beside the axes; or inside them, if the figure will make no room there."""
    handles, labels = zip(*entries[:_MOST_IN_LEGEND], strict=True)
    more = len(entries) - len(handles)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), "frameon": False}
    has_room = ax.get_figure(root=True).get_layout_engine() is not None  # type: ignore[union-attr]
    box = ax.legend(
        handles,
        ["name"] * len(labels),  # Matplotlib would drop a name that begins with an underscore.
        **(beside if has_room else {"loc": "best", "framealpha": 0.8}),
        ncols=1 + (len(labels) > 14),
        fontsize="small",
        title=f"first {len(handles)} of {len(entries)}" if more else None,
    )
    for entry, label in zip(box.get_texts(), labels, strict=True):
        entry.set(text=text(label), parse_math=False)


def time_axis(ax: Axes, index: pd.Index) -> Any:
    """Format the horizontal axis for an index, and give the positions to plot at."""
    index = as_dates(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(minticks=3, maxticks=8 if ax.bbox.width > 400 else 6)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    if pd.api.types.is_numeric_dtype(index.dtype):
        return index.to_numpy()
    ticks = np.unique(np.linspace(0, len(index) - 1, 6).astype(int))
    ax.set_xticks(ticks, [text(label) for label in index[ticks]], parse_math=False)
    return np.arange(len(index))


def lines(ax: Axes, frame: pd.DataFrame, bands: pd.DataFrame | None = None) -> None:
    """A line for each column, with a legend."""
    x, entries, styles = time_axis(ax, frame.index), [], looks(list(frame.columns))
    for position, (name, column) in enumerate(frame.items()):
        style = styles[position]
        entries.append((ax.plot(x, column.to_numpy(), **style)[0], name))
        if bands is not None:
            ends = (bands[end].iloc[:, position].to_numpy() for end in ("lower", "upper"))
            ax.fill_between(x, *ends, color=style["color"], alpha=0.13, linewidth=0)
    legend(ax, entries)


def few_enough(frame: pd.DataFrame) -> bool:
    """Whether each column has a colour of its own, so that bands can be told apart."""
    return frame.shape[1] <= len(COLORS)


def heatmap(ax: Axes, table: pd.DataFrame, label: str, **colors: Any) -> None:
    """A table as coloured cells, with the numbers written in if they fit."""
    image = ax.imshow(np.ma.masked_invalid(table.to_numpy(dtype=float)), aspect="auto", **colors)
    ax.figure.colorbar(image, ax=ax).set_label(label, parse_math=False)
    size = "small" if max(table.shape) <= 12 else "x-small"
    across, down = ([text(name) for name in axis] for axis in (table.columns, table.index))
    angle = 90 if sum(map(len, across)) > 45 else 0
    ax.set_xticks(range(len(across)), across, parse_math=False, fontsize=size, rotation=angle)
    ax.set_yticks(range(len(down)), down, parse_math=False, fontsize=size)
    for (row, column), value in np.ndenumerate(
        table if max(table.shape) <= 8 else np.empty((0, 0))
    ):
        dark = (
            np.isfinite(value)
            and np.dot(image.to_rgba(np.array([value]))[0, :3], [0.3, 0.6, 0.1]) < 0.5
        )
        shade = "white" if dark else "black"
        ax.text(column, row, f"{value:.3f}", ha="center", va="center", color=shade, size="small")
