"""Three ways to give a target that cannot be computed. Each file holds one algorithm."""

from .checking import Agreement, check_simulator
from .coins import Coins
from .estimate import Estimate
from .simulator import Simulator

__all__ = ["Agreement", "Coins", "Estimate", "Simulator", "check_simulator"]
