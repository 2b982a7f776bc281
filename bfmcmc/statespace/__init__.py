"""State-space models: a hidden process, seen through noise. Its likelihood is estimated by a particle filter.

| `model` | `StateSpace`, a kind of target |
| `filtering`, `cloud` | the filter: its loop over the user's functions, and its compiled work at each time step |
| `correlated` | the chain's step, which keeps most of the filter's random numbers |
| `lone` | the filter outside any chain |
| `noise`, `tuning` | what the noise costs, and how warm-up chooses the particle count |
| `run`, `paths`, `plots` | the run, and the hidden states that it draws and shows |
"""

from .model import StateSpace
from .run import StateSpaceRun

__all__ = ["StateSpace", "StateSpaceRun"]
