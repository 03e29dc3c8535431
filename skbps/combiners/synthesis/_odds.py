"""Online synthesis of yes/no forecasts and categories."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..._core.streaming import BatchWorkspace
from ..._kernels.synthesis.odds import synthesise_odds
from ..._typing import FloatArray


def filter_odds(
    work: BatchWorkspace,
    variances: Sequence[float] = (0.01, 0.1, 1.0),
    discounts: Sequence[float] = (0.995, 1.0),
    rivals: Sequence[FloatArray] = (),
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The probabilities; the bias and the coefficients on the log-odds; each candidate's share.

    The filters together, and each of the ``rivals``, start with the same share.
    """
    settings = itertools.product(variances, (0.05, 1.0), (0.0, 0.2), discounts)
    bank = np.array([(v, v / 2, v * agents, own, d) for v, agents, own, d in settings])
    (_, J, K), B = work.Q.shape, len(bank)
    candidates = work.column("odds.candidates", B + len(rivals), K)
    for c, rival in enumerate(rivals):
        candidates[work.first :, B + c] = rival[work.first :]
    found = work.scratch(K), work.scratch(B + len(rivals)), work.scratch(1 + J)
    states = (
        work.state("odds.coefficients", B, 1 + K + J),
        work.state("odds.known", B, 1 + K + J, 1 + K + J),
        work.state("odds.own", work.n_series, 2, B, K),
        work.state("odds.scores", B + len(rivals)),
    )
    start = np.r_[np.full(B, 1 / B), np.ones(len(rivals))]
    synthesise_odds(work.events, work.Q, bank, start, candidates, *found, *states)
    return found[0], found[2], np.add.reduceat(found[1], np.r_[0, B : len(start)], axis=1)
