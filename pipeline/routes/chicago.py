"""The name by which notebooks of earlier releases import `hot_spots`."""

from .hot_spots import cells_inside, hot_spots, hot_spots_on_grid, hot_spots_unbounded, mass_in_polygon

__all__ = ["cells_inside", "hot_spots", "hot_spots_on_grid", "hot_spots_unbounded", "mass_in_polygon"]
