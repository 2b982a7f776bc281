"""Proposals: how a chain suggests its next point. Each file holds one, with all that is its own."""

from ..chains.parts import Proposal
from .bactrian import Bactrian, TruncatedBactrian
from .custom import CustomProposal
from .random_walk import RandomWalk
from .repelling_attracting import RepellingAttracting
from .truncated_gaussian import TruncatedGaussian

__all__ = [
    "Bactrian",
    "CustomProposal",
    "Proposal",
    "RandomWalk",
    "RepellingAttracting",
    "TruncatedBactrian",
    "TruncatedGaussian",
]
