"""Exact MCMC without gradients, for likelihoods and proposals that cannot be computed, or are slow.

| `core` | the paper: the sweep, rules, named proposals and supports |
| `likelihoods` | exact steps for likelihoods that cannot be computed |
| `automatic` | the default proposal and its warm-up |
| `priors` | `scipy.stats` laws as a prior |
| `runs` | `sample`, its workers and checks, and `Run` |
| `models` | the examples' densities, coins and simulators |
| `statespace` | `StateSpace`: hidden processes, by a particle filter |
| `intensity` | an application: the rate behind a set of event times |
| `events` | that application's file reader |
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import likelihoods, proposals
from .core import diagnostics, errors, rules, supports
from .core.diagnostics import batch_size, ess, mcse, multi_ess, rhat
from .core.errors import LoopCapError, SamplingWarning
from .core.rules import *  # noqa: F403
from .core.supports import *  # noqa: F403
from .likelihoods import *  # noqa: F403
from .likelihoods.truncation import Truncated
from .proposals import *  # noqa: F403
from .runs import exactness, normaliser, sampling
from .runs.comparing import compare
from .runs.exactness import Exactness, check_exactness
from .runs.normaliser import estimate_normaliser
from .runs.results.evidence.value import Evidence
from .runs.results.run import Run, load, partial_run
from .runs.sampling import sample
from .runs.workers.scheduling import replicate

if TYPE_CHECKING:
    from . import models
    from .intensity import IntensityFit, fit_intensity
    from .statespace import StateSpace, StateSpaceRun

__version__ = "0.2.0"  # the build and the manual read it here; a test holds CITATION.cff to it

__all__ = [
    "Evidence",
    "Exactness",
    "IntensityFit",
    "LoopCapError",
    "Run",
    "SamplingWarning",
    "StateSpace",
    "StateSpaceRun",
    "Truncated",
    "batch_size",
    "check_exactness",
    "compare",
    "ess",
    "estimate_normaliser",
    "fit_intensity",
    "load",
    "mcse",
    "models",
    "multi_ess",
    "partial_run",
    "replicate",
    "rhat",
    "sample",
]
__all__ += likelihoods.__all__
__all__ += proposals.__all__
__all__ += rules.__all__
__all__ += supports.__all__

# Programs import these by their short paths, as in `from bfmcmc.rules import Portkey`.
for _module in (diagnostics, errors, exactness, normaliser, rules, sampling, supports):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module


def __getattr__(name: str) -> Any:
    """What merely uses the sampler is loaded when it is first asked for."""
    if name in ("models", "intensity", "events"):
        return importlib.import_module(f".{name}", __name__)
    if name in ("IntensityFit", "fit_intensity"):
        return getattr(importlib.import_module(".intensity", __name__), name)
    if name in ("StateSpace", "StateSpaceRun"):
        return getattr(importlib.import_module(".statespace", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "intensity", "events"})
