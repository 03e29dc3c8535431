"""Chronos models as agents."""

import os
from typing import Any

import numpy as np

from ..._core.histories import History
from ..._core.optional import require
from ..._core.parameters import check_count
from ..._typing import Data
from ._batch import DECILES, BaseBatchAgent


class Pretrained(BaseBatchAgent):
    """A pretrained Chronos-2 or Chronos-Bolt model, as it comes. It needs the ``pretrained`` extra.

    Chronos-2 also reads the columns known in advance. **A backtest on public data may be
    flattered**, since the model may have been trained on those very series, later dates included.

    Parameters
    ----------
    model : str or path, default="amazon/chronos-2"
        A name on the Hugging Face hub, or a folder. A pickle holds the name, not the weights.
    device : str, default="cpu"
        As PyTorch names it, such as "cuda".
    context : int, default=1024
        The model sees this many of the latest values.
    levels : list of float, default=the nine deciles
        Bolt was trained from 0.1 to 0.9, and Chronos-2 from 0.01 to 0.99.
    batch_size, min_history
        See `BatchAgent`.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] = "amazon/chronos-2",
        *,
        device: str = "cpu",
        context: int = 1024,
        levels: Data = DECILES,
        batch_size: int = 32,
        min_history: int = 1,
    ) -> None:
        self.model, self.device, self.context, self.levels = model, device, context, levels
        self.batch_size, self.min_history = batch_size, min_history

    def _prepare(self, X: Any) -> None:
        check_count("context", self.context)
        self._pipeline = self._load()

    def _load(self) -> Any:
        chronos = require("chronos", "pretrained")
        try:
            return chronos.BaseChronosPipeline.from_pretrained(
                os.fspath(self.model), device_map=self.device
            )
        except (OSError, ValueError) as error:
            raise OSError(
                f"The model {self.model!r} could not be loaded. Check the name and the connection "
                "to huggingface.co; or download it elsewhere, and pass its folder as `model`."
            ) from error

    def _forecast_layout(self, layout: Any, count: int, memos: dict[Any, Any]) -> tuple[Any, Any]:
        if self._pipeline is None:  # It was unpickled.
            self._pipeline = self._load()
        return super()._forecast_layout(layout, count, memos)

    def _call(self, histories: list[History], horizon: int, levels: list[float]) -> Any:
        torch, pipeline = require("torch", "pretrained"), self._pipeline
        if not isinstance(pipeline, require("chronos", "pretrained").Chronos2Pipeline):
            inputs = [torch.tensor(one.y[-self.context :]) for one in histories]
            return pipeline.predict_quantiles(inputs, horizon, levels)[0].float().cpu().numpy()
        inputs = []
        for one in histories:
            future = {str(name): np.array(own, float) for name, own in one.future.items()}
            past = one.past[one.future.columns].iloc[-self.context :]
            inputs.append({"target": one.y[-self.context :]})
            if future:
                inputs[-1]["past_covariates"] = {
                    str(k): np.array(v, float) for k, v in past.items()
                }
                inputs[-1]["future_covariates"] = future
        found = pipeline.predict_quantiles(inputs, horizon, levels)[0]
        return [own[0].float().cpu().numpy() for own in found]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_pipeline": None}

    def __copy__(self) -> "Pretrained":
        """Unlike a pickle, a copy shares the loaded weights."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
