"""Every proposal under one name: those that the user names, and the two that fit themselves."""

from .automatic.blockwise import Blockwise
from .automatic.proposal import Automatic
from .core.proposals import (
    Bactrian,
    CustomProposal,
    Proposal,
    RandomWalk,
    RepellingAttracting,
    TruncatedBactrian,
    TruncatedGaussian,
)

__all__ = [
    "Automatic",
    "Bactrian",
    "Blockwise",
    "CustomProposal",
    "Proposal",
    "RandomWalk",
    "RepellingAttracting",
    "TruncatedBactrian",
    "TruncatedGaussian",
]
