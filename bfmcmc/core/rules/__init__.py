"""Rules: how a chain decides whether to accept. Each file holds one, with all that is its own."""

from ..chains.parts import Rule
from .auxiliary import Auxiliary
from .custom import CustomRule
from .die_coin import DieCoin
from .estimated_metropolis import EstimatedMetropolis
from .metropolis import Metropolis
from .one_hit import OneHit
from .portkey import Portkey
from .two_coin import TwoCoin
from .uncorrected import Uncorrected

__all__ = [
    "Auxiliary",
    "CustomRule",
    "DieCoin",
    "EstimatedMetropolis",
    "Metropolis",
    "OneHit",
    "Portkey",
    "Rule",
    "TwoCoin",
    "Uncorrected",
]
