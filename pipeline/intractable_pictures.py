"""The names by which notebooks of earlier releases draw. The code is in examples/."""

from .against_truth import seconds
from .examples.bids import picture as bids
from .examples.chorley import picture as chicago
from .examples.diffusion import picture as diffusion
from .examples.nile import picture as nile

__all__ = ["bids", "chicago", "diffusion", "nile", "seconds"]
