"""A density that is vectorised, or returns derived quantities, gives the draws of the plain one."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sampler_cases import HALF_LINE, assert_same_run, exponential

import bfmcmc as bf

sample = functools.partial(bf.sample, initial=[1, 1], proposal=HALF_LINE, draws=150, warmup=100, thin=2)
NAMES = ["total", "outer"]


def with_quantities(x):
    return (exponential(x), x.sum(), np.outer(x, x)) if x[0] < 1e3 else (-np.inf, None)


def of_rows(x):
    return -x.sum(axis=1), x.sum(axis=1), x[:, :, None] * x[:, None]


def assert_derived_belong_to_the_draws(run):
    np.testing.assert_array_equal(run.derived["total"], run.draws.sum(axis=2))
    np.testing.assert_array_equal(run.derived["outer"], run.draws[..., None] * run.draws[..., None, :])


def test_derived_quantities_cost_one_call_a_chain():
    plain, calls = [], []
    expected = sample(lambda x: plain.append(1) or exponential(x))
    run = sample(lambda x: calls.append(1) or with_quantities(x), derived=NAMES)
    assert_same_run(run, expected)
    assert_derived_belong_to_the_draws(run)
    # One finds their shapes. A chain needs its own only if it stays where warm-up ended.
    assert 1 <= len(calls) - len(plain) <= 1 + 4


@pytest.mark.parametrize(("density", "vectorised"), [(with_quantities, False), (of_rows, True)])
def test_they_are_saved_extended_and_checkpointed(tmp_path, density, vectorised):
    run = functools.partial(sample, density, derived=NAMES, vectorised=vectorised, checkpoint=tmp_path / "run")
    run(draws=40)
    for longer in (bf.load(tmp_path / "run").extend(110, density), run()):
        assert_same_run(longer, sample(exponential))
        assert_derived_belong_to_the_draws(longer)
    with pytest.raises(ValueError, match="derived is not the same"):
        run(derived=["sum", "outer"])


def test_they_follow_equalities_and_the_automatic_proposal():
    run = bf.sample(with_quantities, None, support=bf.Simplex(), names=list("abc"), derived=NAMES, ess=100)
    assert_derived_belong_to_the_draws(run)
    pytest.importorskip("arviz")
    assert run.to_arviz().posterior["outer"].shape == (*run.log_density.shape, 3, 3)


def test_one_vectorised_call_serves_every_chain():
    rows = []

    def density(x, rate):
        rows.append(len(x))
        return -rate * x.sum(axis=1)

    run = sample(density, vectorised=True, data=1)
    assert_same_run(run, sample(exponential))
    assert rows.count(4) == run.density_calls.min() and len(rows) < rows.count(4) + 20
    assert_same_run(sample(density, vectorised=True, data=1, threads=1), run)


def test_an_exception_in_one_row_is_raised_with_that_rows_point():
    def density(x):
        if x.max() > 6:
            raise KeyError(x.max())
        return -x.sum(axis=1)

    with pytest.raises(KeyError) as caught:
        sample(density, vectorised=True, warmup=0, draws=10**5)
    assert any("at the point" in note and str(caught.value.args[0]) in note for note in caught.value.__notes__)


@pytest.mark.parametrize("start", [[1], [1, 1], [1, 1, 1], None])
@pytest.mark.parametrize(
    ("density", "complaint"),
    [
        (lambda x: -x.sum(), "one number for each row"),
        (lambda x: -x.sum(axis=0), "one number for each row"),
        (lambda x: -x, "one number for each row"),
        (lambda x: -x[:, 0] - x.sum(), "must not depend on the others"),
        (lambda x: -x[1], "a row for each point"),
    ],
)
def test_a_vectorised_density_of_the_wrong_shape_is_refused_at_the_start(density, complaint, start):
    with pytest.raises((ValueError, IndexError), match=complaint) as caught:
        sample(density, initial=start, names=None if start else ["a", "b"], vectorised=True)
    assert not hasattr(caught.value, "run")


@pytest.mark.parametrize(
    ("density", "derived", "complaint"),
    [
        (with_quantities, None, "name it in derived"),
        (with_quantities, "total", "it returned 2 after"),
        (exponential, "total", "it returned 0 after"),
        (with_quantities, ["a", "a"], "distinct"),
        (with_quantities, ["a", "x[0]"], "both a parameter"),
        (with_quantities, len, "must be the names"),
        (lambda x: (0.0, "text"), "a", "'a' must be a real number"),
        (lambda x: (-x.sum(), x[x > 0.5]), "a", r"'a' must have shape \(2,\)"),
        (bf.Estimate(lambda x, rng: 0.0), "a", "must return a tuple"),
    ],
)
def test_bad_derived_quantities_are_named(density, derived, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        sample(density, derived=derived)


def test_the_pair_plot_takes_parameters_and_derived_numbers_and_keeps_names_as_text():
    pytest.importorskip("corner")
    run = sample(with_quantities, derived=NAMES, names=["$a^$", "b"])
    figure = run.plot_pairs([0, "total"])
    figure.canvas.draw()
    _, _, corner, last = figure.axes
    assert (corner.get_xlabel(), corner.get_ylabel(), last.get_xlabel()) == ("$a^$", "total", "total")
    assert np.allclose(corner.get_ylim(), [run.derived["total"].min(), run.derived["total"].max()])
    plt.close(figure)
    with pytest.raises(ValueError, match="no parameter 'outer'"):
        run.plot_pairs(["outer"])
