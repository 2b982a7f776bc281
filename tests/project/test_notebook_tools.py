"""What the notebooks call, besides the package."""

import importlib

import numpy as np
import pytest
from scipy import stats

from pipeline import grid, style
from pipeline.estimates import by_quadrature, densities
from pipeline.points import read_pattern, read_points

RELEASED = {
    "pictures": "gamma sensors cox_density cox_intensity weibull",
    "audit_pictures": "bias auxiliary jump lengthscale ess rules",
    "payoff_pictures": "examples winners corners",
    "intractable_pictures": "chicago bids diffusion nile",
    "routes.chicago": "hot_spots hot_spots_unbounded hot_spots_on_grid cells_inside",
    "estimates": "positive_densities mean_and_error ess_between",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_notebooks_find_what_they_call(module):
    found = importlib.import_module(f"pipeline.{module}")
    assert all(callable(getattr(found, name)) for name in RELEASED[module].split())


@pytest.mark.parametrize("shape", [1, 2])
def test_a_density_estimate_is_right_at_a_bound(shape):
    """Reflected, a kernel estimate is off by about 0.08 at zero, for either shape. Smoothing is allowed 0.005."""
    points, rng = np.array([0, 0.1, 1, 3]), np.random.default_rng(1)
    found = np.array([densities({"x": rng.gamma(shape, size=100_000)}, points)["x"] for _ in range(8)])
    error = np.abs(found.mean(axis=0) - stats.gamma.pdf(points, shape))
    assert (error < 6 * stats.sem(found) + 0.005).all() and (6 * stats.sem(found) < 0.06).all()


def test_quadrature_counts_the_mass_beyond_the_grid():
    points = np.linspace(1, 2, 21)
    assert by_quadrature(lambda x: 700 - x[0] ** 2 / 2, points, 0, np.inf) == pytest.approx(stats.halfnorm.pdf(points))


def test_methods_differ_in_grey():
    looks = style.looks([*style.SAMPLERS, "mine", "yours"]).values()
    assert len({look["marker"] for look in looks}) == len(looks)
    assert len({(look["color"], look["linestyle"]) for look in looks}) == len(looks)


@pytest.mark.parametrize(
    "content",
    [
        b"east,north\n1,2\n3.5,4\n-5,6e0\n",
        b'\xef\xbb\xbfA title\r\n\r\nid; "Y";X\r\na;2;1\r\n;;\r\n\xe9;4;3.5\r\nc;6;-5',
        "x\ty\n1\t2\n3.5\t4\n\u22125\t6\n".encode("utf-16"),
    ],
)
def test_points_are_read_by_their_columns_names(content, tmp_path):
    (tmp_path / "p.csv").write_bytes(content)
    assert read_points(tmp_path / "p.csv").tolist() == [[1, 2], [3.5, 4], [-5, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n5,6\n7,8", "columns named east and north"),
        ("x,y\n1,2\n3,\n5,6", "p.csv, line 3"),
        ("x,y\n1,2\n3,5,4,5\n5,6", "line 3: it has 4 cells"),
        ("x;y\n1,5;2\n3;4\n5;6", "line 2: .* decimal point"),
        ("x,y\n1,2\n", "has 1 points"),
    ],
)
def test_points_that_cannot_be_read_are_refused_by_line(text, message, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "p.csv")


def test_a_closed_ring_is_opened_and_a_point_outside_it_is_named(tmp_path):
    (tmp_path / "ring.csv").write_text("x,y\n0,0\n4,0\n4,0\n0,4\n0,0\n")
    (tmp_path / "p.csv").write_text("x,y\n1,1\n1,2\n2,1\n")
    assert read_pattern(tmp_path / "p.csv", tmp_path / "ring.csv")[1].tolist() == [[0, 0], [4, 0], [0, 4]]
    (tmp_path / "p.csv").write_text("x,y\n1,1\n3,3\n2,1\n")
    with pytest.raises(ValueError, match=r"1 of the 3 points in p.csv lie outside ring.csv, the first at \[3.0, 3.0\]"):
        read_pattern(tmp_path / "p.csv", tmp_path / "ring.csv")


def test_only_a_fresh_auxiliary_variable_keeps_the_grid_target():
    target = np.arange(1.0, 10).reshape(3, 3) ** 2
    assert grid.total_variation(target, fresh=True) < 1e-13
    assert grid.total_variation(target, fresh=False) > 1e-4
