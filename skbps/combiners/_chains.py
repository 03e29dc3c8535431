"""Driving Markov chains through origins: blocks of lanes, threads, streams and progress."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed

from .._core.progress import progress
from .._kernels.lag import GROWTH, n_frozen, n_old
from .._kernels.simd.lanes import N_LANES
from .._kernels.simd.random import Stream, make_stream
from .._saved import saved_as
from .._typing import BoolArray, FloatArray, IntArray

T = TypeVar("T")

#: A forecast mixes about this many draws at most; beyond it the chains are thinned.
MAX_COMPONENTS = 4096
#: A cold start is watched every fourth sweep or so, and judged if that gives this many draws.
LEAST_TRACE = 8
#: A kernel call lasts about this long, so that an interrupt is soon heard.
_CALL_SECONDS = 0.1

# Keys that keep the random streams of different purposes apart.
_LEARN, _FORECAST, _REVIEW = range(3)


@saved_as("Chains")
class Chains(NamedTuple):
    """A block of chains, after learning from the first ``n_rows`` rows. Arrays end in lanes."""

    n_rows: int
    draw: Any  # The current value of every unknown.
    kept: Any  # What forecasts need from each kept sweep.
    offset: Any = None  # For agents given by draws of vectors, the draw that each has chosen.
    frozen: Any = None  # What stands for the rows that are no longer sampled.


#: Runs a sweep for each entry of its first argument: the place in ``kept`` to write to. A long run
#: is cut into several calls, so the second argument counts its earlier sweeps.
Sweeper = Callable[[IntArray, int, Stream], None]


class Sampler:
    """One model's kernels, bound to the data. It is shared by threads, so it never changes."""

    #: Which rows teach anything.
    informative: BoolArray
    #: The rough time that a block spends on one row in one sweep.
    seconds_per_row = 2e-6
    #: The chains in a block.
    width = N_LANES
    #: A cold start burns this many times ``n_burn`` sweeps.
    cold_factor = 40
    #: The rows beyond the lag get their turn whenever all the rows have grown by this factor.
    growth = GROWTH
    #: The sweeps that they then get, before the update. With None they join all the update's.
    full_sweeps: int | None = None
    #: The first row with a forecast.
    first: int

    def for_one_block(self) -> "Sampler":
        """A sampler for one block's pass, which may reuse the memory of its last chains."""
        return self

    def start(
        self, previous: Chains | None, n_rows: int, n_kept: int, n_frozen: int = 0
    ) -> tuple[Chains, Sweeper]:
        """New chains for the first rows, which go on from a copy of the previous ones.

        The sweeps leave out ``n_frozen`` rows, from the first with a forecast.
        """
        raise NotImplementedError

    def forecast(self, chains: Chains, row: int, stream: Stream) -> tuple[FloatArray, ...]:
        """What the estimator needs to build the forecast of a row and its on-line path."""
        raise NotImplementedError

    def path(self, chains: Chains) -> FloatArray:
        """The weights or coefficients in the current sweep, from the first forecast's row on."""
        raise NotImplementedError

    def monitored(self, chains: Chains) -> FloatArray:
        """What the diagnostics watch: the path's last row, then any other quantities."""
        return self.path(chains)[-1].copy()

    def unknowns(self, chains: Chains) -> dict[str, FloatArray]:
        """Copies of everything sampled in the current sweep, in the data's units."""
        raise NotImplementedError


class Settings(NamedTuple):
    """How long and how wide to sample."""

    seed: int
    n_chains: int
    n_burn: int
    n_draws: int
    n_jobs: int | None
    verbose: int
    width: int
    lag: int | None

    @property
    def n_blocks(self) -> int:
        """The number of blocks of chains; spare lanes run and are ignored."""
        return -(-self.n_chains // self.width)

    @property
    def n_kept(self) -> int:
        """The sweeps of each chain that enter a forecast."""
        return min(self.n_draws, max(MAX_COMPONENTS // self.n_chains, 1))


class _Stopped(Exception):
    """Ends a worker thread once the caller has given up."""


class Driver:
    """Runs one sampler. Each block of chains has its own streams, so threads change nothing."""

    def __init__(self, sampler: Sampler, settings: Settings) -> None:
        self.sampler, self.settings = sampler, settings
        self._stop = threading.Event()
        #: For each block that started cold, what was monitored during its sweeps.
        self.traces: dict[int, list[FloatArray]] = {}
        # The rows that matter when k outcomes are known: up to the last informative one.
        ends = np.where(sampler.informative, np.arange(1, len(sampler.informative) + 1), 0)
        self._n_rows = np.maximum.accumulate(np.r_[0, ends])
        # The places in `kept` for the sweeps of a warm start, and of a cold one.
        thinned = np.arange(settings.n_draws) * settings.n_kept // settings.n_draws
        burns = settings.n_burn, settings.n_burn * sampler.cold_factor
        self._slots = [np.concatenate([np.zeros(n, np.intp), thinned]) for n in burns]

    def _sweep(self, sweeper: Sweeper, n_rows: int, slots: IntArray, stream: Stream) -> None:
        size = max(int(_CALL_SECONDS / (self.sampler.seconds_per_row * (n_rows + 1))), 1)
        for start in range(0, len(slots), size):
            if self._stop.is_set():
                raise _Stopped
            sweeper(slots[start : start + size], start, stream)

    def _over_blocks(self, work: Callable[[int, Any], T], total: int, unit: str) -> list[T]:
        blocks = range(self.settings.n_blocks)
        with progress(None, "Sampling", unit, self.settings.verbose, total * len(blocks)) as bar:
            try:
                parallel = Parallel(n_jobs=self.settings.n_jobs, require="sharedmem")
                return list(parallel(delayed(work)(block, bar) for block in blocks))
            except BaseException:
                self._stop.set()
                raise

    def _learn(self, sampler: Sampler, chains: Chains | None, known: int, block: int) -> Chains:
        n_rows, settings = int(self._n_rows[known]), self.settings
        if chains is not None and chains.n_rows >= n_rows:
            return chains
        cold = chains is None
        before = (0 if chains is None else chains.n_rows) - sampler.first
        frozen = n_frozen(before, n_rows - sampler.first, settings.lag, sampler.growth)
        stream = make_stream(settings.seed, _LEARN, n_rows, block)
        if sampler.full_sweeps and frozen < (old := n_old(before, settings.lag)):
            chains, sweeper = sampler.start(chains, sampler.first + before, 1)
            self._sweep(sweeper, before, np.zeros(sampler.full_sweeps, np.intp), stream)
            frozen = old
        chains, sweeper = sampler.start(chains, n_rows, settings.n_kept, frozen)
        if cold and n_rows > sampler.first:
            sweeper = self._watched(sweeper, chains, self.traces.setdefault(block, []))
        self._sweep(sweeper, n_rows - frozen, self._slots[cold], stream)
        return chains

    def _watched(self, sweeper: Sweeper, chains: Chains, trace: list[FloatArray]) -> Sweeper:
        every = 4 * max(len(self._slots[True]) // 200, 1)

        def watched(slots: IntArray, n_done: int, stream: Stream) -> None:
            for start in range(0, len(slots), every):
                sweeper(slots[start : start + every], n_done + start, stream)
                trace.append(self.sampler.monitored(chains))

        return watched

    def late_trace(self) -> FloatArray | None:
        """The second half of a cold start, as (chains, draws, quantities), if it is long enough."""
        if len(self.traces.get(0, ())) < LEAST_TRACE:
            return None
        blocks = [[np.stack(own[len(own) // 2 :])] for _, own in sorted(self.traces.items())]
        return self._gather(blocks)[0].transpose(2, 0, 1)

    def run(
        self, state: Sequence[Chains] | None, known: IntArray, rows: IntArray
    ) -> tuple[list[Chains], list[FloatArray]]:
        """The last chains, and `Sampler.forecast`'s arrays as (rows, ..., n_chains)."""

        def work(block: int, bar: Any) -> tuple[Any, list[FloatArray]]:
            chains, found = None if state is None else state[block], []
            sampler = self.sampler.for_one_block()
            for count, row in zip(known.tolist(), rows.tolist(), strict=True):
                chains = self._learn(sampler, chains, count, block)
                if row >= 0:
                    stream = make_stream(self.settings.seed, _FORECAST, row, block)
                    found.append(sampler.forecast(chains, row, stream))
                bar.update()
            return chains, [np.stack(arrays) for arrays in zip(*found, strict=True)]

        results = self._over_blocks(work, len(rows), "origin")
        return [chains for chains, _ in results], self._gather([found for _, found in results])

    def review(
        self,
        state: Sequence[Chains],
        n_draws: int,
        thin: int,
        collect: Callable[[Iterator[Chains]], Sequence[FloatArray]],
    ) -> list[FloatArray]:
        """Sample the posterior given every row; ``collect`` sees the chains at each draw."""
        n_rows, once = len(self.sampler.informative), np.zeros(1, dtype=np.intp)

        def sweeps(block: int, bar: Any) -> Iterator[Chains]:
            chains, sweeper = self.sampler.start(state[block], n_rows, 1)
            stream = make_stream(self.settings.seed, _REVIEW, n_rows, block)
            behind = min(self._n_rows[-1] - state[block].n_rows, 40)
            self._sweep(sweeper, n_rows, np.repeat(once, self.settings.n_burn * behind), stream)
            for _ in range(n_draws):
                self._sweep(sweeper, n_rows, np.repeat(once, thin), stream)
                bar.update()
                yield chains

        found = self._over_blocks(lambda b, bar: collect(sweeps(b, bar)), n_draws, "draw")
        return self._gather(found)

    def _gather(self, blocks: Sequence[Sequence[FloatArray]]) -> list[FloatArray]:
        joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*blocks, strict=True))
        return [array[..., : self.settings.n_chains] for array in joined]
