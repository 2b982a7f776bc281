"""`initial=None` on polytopes of any size and place."""

import itertools

import numpy as np
import pytest
from sampler_cases import agrees
from scipy import optimize

import bfmcmc as bf
from bfmcmc.core.supports import walls

FRAMES = [(1e-10, 0), (1e-10, 1e-3), (1e-100, 0), (1, 1e8), (1, 1.7e9), (0.002, -1.7e9), (1e4, 1.7e12), (1e30, 1e35)]


def flat(x):
    return 0.0


def starts(support, **settings):
    run = bf.sample(flat, None, bf.RandomWalk(1.0, support), bf.Metropolis(), draws=0, warmup=0, **settings)
    assert len(run.problem.constraints.free) == run.problem.dimension
    return np.array([state.point for state in run.states])


def polytope(rng, size):
    """A, b: it holds a ball of radius 0.5 at the origin, and may be open."""
    A = rng.normal(size=(rng.integers(1, 4 * size + 2), size))
    return A, np.linalg.norm(A, axis=1) * rng.uniform(0.5, 2, len(A))


@pytest.mark.parametrize(("width", "offset"), FRAMES)
def test_a_start_is_found_at_any_size_and_place(width, offset):
    rng = np.random.default_rng(0)
    for size in [1, 2, 2, 3, 3, 5, 12]:
        A, b = polytope(rng, size)
        b = width * b + A @ (offset * rng.uniform(0.9, 1.1, size))
        found = starts(bf.Polytope(A, b))
        assert (found @ A.T < b).all() and len(np.unique(found, axis=0)) == len(found)


def test_each_coordinate_may_have_its_own_size_and_place():
    rng = np.random.default_rng(1)
    for first, second in itertools.combinations(FRAMES[:2] + FRAMES[3:7], 2):
        widths, offsets = np.transpose([first, second])
        for A, b in polytope(rng, 2), (np.vstack([np.eye(2), -np.eye(2)]), np.ones(4)):
            A, b = A / widths, b + A / widths @ offsets
            assert (starts(bf.Polytope(A, b), chains=2) @ A.T < b).all()


def test_lines_through_error_bars_at_unix_times():
    times = 1.7e9 + np.arange(0, 100, 10)
    design, heights = np.column_stack([np.ones(10), times]), 0.3 * (times - times[0])
    found = starts(bf.Polytope(np.vstack([design, -design]), np.concatenate([heights + 1, 1 - heights])))
    assert (np.abs(found @ design.T - heights) < 1).all()


@pytest.mark.parametrize(("width", "offset"), [(1e-10, 0), (1, 1.7e9)])
def test_such_a_triangle_is_sampled_rightly(width, offset):
    triangle = bf.Polytope([[-1, 0], [0, -1], [1, 1]], [-offset, -offset, 2 * offset + width])
    draws = (bf.sample(flat, None, support=triangle, draws=1_000, progress=False).draws - offset) / width
    assert agrees(draws, 1 / 3) and agrees(draws**2, 1 / 6)


@pytest.mark.parametrize(("width", "offset"), FRAMES)
def test_such_a_polytope_that_is_empty_is_refused(width, offset):
    with pytest.raises(ValueError, match="the support is empty"):
        starts(bf.Polytope([[-1, 0, 0], [0, -1, 0], [1, 1, 0]], [-offset, -offset, 2 * offset - width]))


def test_a_wrong_answer_of_the_solver_is_not_believed(monkeypatch):
    solve = optimize.linprog

    def misplaced(*arguments, **options):
        answer = solve(*arguments, **options)
        answer.x[0] += 10
        return answer

    monkeypatch.setattr(optimize, "linprog", misplaced)
    with pytest.raises(ValueError, match="no point could be found"):
        walls.largest_ball(walls.walls_of((bf.Box(0) & bf.Polytope([1, 1], 1)).constraints(2)))
