"""The sets that a target lives on."""

from .constraints import Constraints
from .polygon import Polygon
from .shapes import Box, Equality, Ordered, Periodic, Polytope, Region, Simplex, Support

__all__ = [
    "Box",
    "Constraints",
    "Equality",
    "Ordered",
    "Periodic",
    "Polygon",
    "Polytope",
    "Region",
    "Simplex",
    "Support",
]
