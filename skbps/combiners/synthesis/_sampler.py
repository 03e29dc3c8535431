"""What the samplers of one series and of several set up alike."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..._core.tasks import TaskTable
from ..._kernels.discount import DF_FLOOR, Schedule, df_ahead, make_schedule, state_inflation
from ..._kernels.simd.lanes import N_LANES
from ..._kernels.simd.random import Stream, make_stream
from ..._kernels.synthesis.dynamic import NO_ANCHOR
from ..._saved import saved_as
from ..._typing import FloatArray
from .._chains import Chains, Sampler, Sweeper
from ._synthesis_inputs import PRIOR_ROWS, early_median, read_agents


@saved_as("synthesis.Frozen")
class Frozen(NamedTuple):
    """The rows that are no longer sampled: their number, their unknowns, and the filter after."""

    n_times: int
    pieces: tuple[list[FloatArray], ...]
    anchor: FloatArray


_NOTHING = Frozen(0, (), NO_ANCHOR)


class Old(NamedTuple):
    """Earlier chains: each unknown of the rows after the frozen ones."""

    arrays: list[FloatArray]
    frozen: Frozen


class BaseSynthesisSampler(Sampler):
    """Rows count from the first training row; the kernels see them from the first forecast."""

    def __init__(self, history: TaskTable, model: Any, ahead: TaskTable | None = None) -> None:
        self.model, self.informative = model, history.informative
        self.inputs = read_agents(history, model.center)
        self.ahead = self.inputs if ahead is None else read_agents(ahead, model.center)
        self.first = int(np.argmax(self.inputs.has_forecast))
        _, self.n_agents, self.q = self.inputs.loc.shape
        self.p = self.q * (self.n_agents + 1)
        extra = self.q - 1  # A Wishart's degrees of freedom beyond those of its t.
        self.prior_df, self.floor = model.noise_prior_df + extra, DF_FLOOR + extra
        discounts = model.state_discount, model.volatility_discount
        self.schedule = make_schedule(
            self.informative[self.first :], *discounts, self.prior_df, self.floor
        )
        self._unit = functools.cache(functools.partial(early_median, self.inputs, self.first))

    def _stretch(self, n_rows: int, skip: int) -> tuple[slice, Schedule, FloatArray]:
        """Of the first rows: those that the kernels see, their discounts and the prior's unit."""
        n_times = max(n_rows - self.first, 0)
        return (
            slice(self.first + skip, self.first + n_times),
            Schedule(*[values[skip:n_times] for values in self.schedule]),
            self._unit(min(max(n_times, 1), PRIOR_ROWS)),
        )

    def _resume(self, old: Old, n_rows: int, n_kept: int) -> tuple[Chains, Sweeper]:
        """`start`, for the rows after the frozen ones."""
        raise NotImplementedError

    def _filter_after(self, old: Old, n_rows: int, stream: Stream) -> FloatArray:
        """The kernels' anchor after so many rows, whose unknowns are all in ``old``."""
        raise NotImplementedError

    def start(
        self, previous: Chains | None, n_rows: int, n_kept: int, n_frozen: int = 0
    ) -> tuple[Chains, Sweeper]:
        if previous is None:
            return self._resume(Old([], _NOTHING), n_rows, n_kept)
        frozen, arrays = previous.frozen or _NOTHING, list(previous.draw)
        arrays += [] if previous.offset is None else [previous.offset]
        # A read-only array, as joblib gives a worker, would make Numba compile again.
        frozen = frozen._replace(anchor=np.require(frozen.anchor, requirements="W"))
        if n_frozen < frozen.n_times:
            arrays = [np.concatenate(own) for own in zip(*frozen.pieces, arrays, strict=True)]
            frozen = _NOTHING
        if count := n_frozen - frozen.n_times:
            piece, arrays = [own[:count].copy() for own in arrays], [own[count:] for own in arrays]
            # The chains' order differs by seed and by block, but not by the data's units.
            stream = make_stream(n_frozen, *piece[0][-1].ravel()[:N_LANES].argsort().tolist())
            anchor = self._filter_after(Old(piece, frozen), self.first + n_frozen, stream)
            frozen = Frozen(n_frozen, (*frozen.pieces, piece), anchor)
        return self._resume(Old(arrays, frozen), n_rows, n_kept)

    @staticmethod
    def _carry_on(draw: Any, old: Old, drifting: tuple[str, ...]) -> int:
        """Copy earlier chains, hold their last ``drifting`` values, and count their rows."""
        if not old.arrays or not (n_old := len(old.arrays[0])):
            return 0
        for new, values in zip(draw, old.arrays, strict=False):
            new[:n_old] = values
        for values in (getattr(draw, name) for name in drifting):
            values[n_old:] = values[n_old - 1]
        return n_old

    def _evolution(self, chains: Chains, row: int) -> tuple[float, float, float, float]:
        """Up to a row: the state's inflation; the df then, now and of the noise."""
        model, n_times = self.model, max(chains.n_rows - self.first, 0)
        steps = max(row + 1 - self.first - n_times, 1)
        df = float(self.schedule.df[n_times - 1] if n_times else self.prior_df)
        return (
            state_inflation(model.state_discount, steps),
            df_ahead(df, model.volatility_discount, steps, self.floor),
            df,
            float(model.noise_df),
        )

    def path(self, chains: Chains) -> FloatArray:
        return chains.draw.theta
