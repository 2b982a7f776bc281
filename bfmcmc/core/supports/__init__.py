"""The sets that a target lives on."""

from .constraints import Constraints
from .polygon import Polygon
from .shapes import Box, Equality, Integer, Ordered, Periodic, Polytope, Region, Simplex, Support

__all__ = [
    "Box",
    "Constraints",
    "Equality",
    "Integer",
    "Ordered",
    "Periodic",
    "Polygon",
    "Polytope",
    "Region",
    "Simplex",
    "Support",
]
