"""`compare`: several models' evidence in one table."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import SamplingWarning, note
from ..core.findings import Finding, Kind
from .results.estimates import WARNINGS_LOCK
from .results.evidence.value import Evidence
from .results.run import Run
from .results.warnings import Warner

if TYPE_CHECKING:
    import pandas as pd


def compare(models: Mapping[Any, Run | Evidence], *, error: float | None = None) -> "pd.DataFrame":
    """A row for each model, with its `log_z`, that number's `error`, and the model's posterior `probability`.

    The models must be of the same data, and are taken as equally probable before those were seen. The rows are in the
    order given. A warning about a model's evidence names the model.

    Args:
        models: a dict from each model's name to its run, or to what that run's `evidence` returned.
        error: the standard error to reach for each run, as in `Run.evidence`.
    """
    import pandas as pd

    if not isinstance(models, Mapping):
        raise TypeError(f"compare takes a dict from each model's name to its run, not {type(models).__name__}")
    if not models:
        raise ValueError("compare needs at least one model")
    for name, model in models.items():
        if not isinstance(model, Run | Evidence):
            raise TypeError(f"the model {name!r} must be a run or its evidence, not {type(model).__name__}")
        if isinstance(model, Evidence) and not math.isfinite(model.log_z):
            raise ValueError(f"the model {name!r} has a log evidence of {model.log_z}")
    found = {name: _evidence(name, model, error) for name, model in models.items()}
    texts = [f"Model {name!r}: {text}" for name, own in found.items() for text in own.warnings]
    Warner(depth=1).warn(Finding(Kind.OTHER, text=text) for text in texts)

    log_z = np.array([own.log_z for own in found.values()])
    probability = np.exp(log_z - np.logaddexp.reduce(log_z))
    columns = {"log_z": log_z, "error": [own.error for own in found.values()], "probability": probability}
    return pd.DataFrame(columns, pd.Index(list(found), name="model", tupleize_cols=False))


def _evidence(name: Any, model: Run | Evidence, error: float | None) -> Evidence:
    if isinstance(model, Evidence):
        return model
    try:
        with WARNINGS_LOCK, warnings.catch_warnings(action="ignore", category=SamplingWarning):
            return model.evidence(error=error)
    except Exception as failure:
        note(failure, f"This was raised for the model {name!r}. compare also takes what a run's evidence() returned.")
        raise
