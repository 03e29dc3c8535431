"""A combiner around another."""

from typing import Self

import pandas as pd
from sklearn.base import clone

from .._base import BaseCombiner
from .._combiner import Combiner


@BaseCombiner.register  # It stands wherever one does, but stores no rows and has no `_run`.
class Wrapper(Combiner):
    """Lends its shared arguments to a copy of ``combiner``, which it fits as ``combiner_``."""

    combiner: BaseCombiner | None
    combiner_: BaseCombiner
    _default: type[BaseCombiner]

    def _new_combiner(self) -> BaseCombiner:
        combiner = self._default() if self.combiner is None else self.combiner
        if not isinstance(combiner, BaseCombiner) or combiner.agents is not None:
            raise TypeError(f"`combiner` must be one without agents of its own; got {combiner!r}.")
        return clone(combiner).set_params(**self._lent())

    def compact(self, patience: int = 16) -> Self:
        twin = super().compact(patience)
        twin.combiner_ = self.combiner_.compact(patience)
        return twin

    def _agent_weights(self) -> pd.Series | None:
        return self.combiner_._agent_weights()
