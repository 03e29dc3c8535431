"""What the agents that wrap a scikit-learn regressor need to know of it."""

from typing import Any

from sklearn.base import BaseEstimator

#: What scikit-learn, XGBoost and LightGBM call the level, in order of preference.
_LEVEL_NAMES = ("quantile", "quantile_alpha", "alpha")


def seeded(model: Any) -> Any:
    """The model, with every ``random_state`` that was None set to 0."""
    # NGBoost's parameters do not reach into its base learner, so each part is asked in turn.
    parts = (v for v in model.get_params().values() if isinstance(v, BaseEstimator))
    for part in (model, *parts):
        unset = [
            k for k, v in part.get_params().items() if k.endswith("random_state") and v is None
        ]
        part.set_params(**dict.fromkeys(unset, 0))
    return model


def level_parameter(model: Any) -> str | None:
    """The parameter that sets the level, if the model has a quantile loss."""
    own = model.get_params()
    losses = [str(v) for k, v in own.items() if k.split("__")[-1] in ("loss", "objective")]
    for name in _LEVEL_NAMES[: None if losses else 1]:
        found = [key for key in own if key.split("__")[-1] == name]
        if found and all("quantile" in loss for loss in losses):
            return str(found[-1])
    # LightGBM takes its level as a keyword that it does not list until it is set.
    return "alpha" if own.get("objective") == "quantile" else None
