"""Read CSV files of places in the plane: a point pattern, and the vertices of its outline."""

import csv
import io
import math
from pathlib import Path

import numpy as np

import bfmcmc as bf

AXES = [("east", "north"), ("x", "y")]  # the names that the two columns may have
DELIMITERS = ",;\t"


def _text(path: Path) -> str:
    content = path.read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")  # only names and numbers matter


def _header(lines: list[str]) -> tuple[int, str, list[int], int] | None:
    """The header's line, the delimiter, the places of the two columns, and the count of columns."""
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = [
                name.strip().lower()
                for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            for axes in AXES:
                if all(names.count(axis) == 1 for axis in axes):
                    return number, delimiter, [names.index(axis) for axis in axes], len(names)
    return None


def _number(cell: str) -> float:
    try:
        return float(cell.replace("\u2212", "-"))
    except ValueError:
        return math.nan


def read_points(path: Path) -> np.ndarray:
    """A row of east and north for each row under the header. Other columns, and blank rows, are passed over."""
    lines = io.StringIO(_text(path), newline=None).readlines()
    if (header := _header(lines)) is None:
        raise ValueError(f"{path.name} must be a CSV file with columns named east and north, or x and y")
    above, delimiter, columns, width = header
    rows = csv.reader(lines[above + 1 :], delimiter=delimiter, skipinitialspace=True)
    points = []
    for row in rows:
        if not "".join(row).strip():
            continue
        where = f"{path.name}, line {above + 1 + rows.line_num}"
        if len(row) <= max(columns) or "".join(row[width:]).strip():
            raise ValueError(f"{where}: it has {len(row)} cells, and the header {width}")
        points.append([_number(row[column]) for column in columns])
        if not np.isfinite(points[-1]).all():
            cells = [row[column] for column in columns]
            raise ValueError(f"{where}: {cells} are not two numbers. Write each with a decimal point and nothing else")
    if len(points) < 3:
        raise ValueError(f"{path.name} has {len(points)} points, and needs 3 or more")
    return np.array(points)


def read_pattern(points: Path, outline: Path) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the vertices without repeats, such as that with which a GIS closes a ring."""
    places, vertices = read_points(points), read_points(outline)
    vertices = vertices[(vertices != np.roll(vertices, -1, axis=0)).any(axis=1)]
    is_inside = bf.Polygon(vertices).predicate
    if outside := [place for place in places if not is_inside(place)]:
        raise ValueError(
            f"{len(outside):,} of the {len(places):,} points in {points.name} lie outside {outline.name}, the first at "
            f"{outside[0].tolist()}. Drop them, or check that the files share a unit and that the vertices go in order"
        )
    return places, vertices
