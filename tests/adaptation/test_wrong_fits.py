"""No fit may change the stationary law. These are wrong on purpose, in every part at once."""

import numpy as np
import pytest
from sampler_cases import in_disc

import bfmcmc as bf
from bfmcmc.automatic.moments import Gaussian, plain_fit
from bfmcmc.automatic.moves import STEP_SIZE, UNIFORM, WEIGHT, transported_size
from bfmcmc.automatic.parameters import is_whole, stacked, table_of_moves
from bfmcmc.automatic.transport import FEATURES, KNOTS, inverse_all
from bfmcmc.automatic.unconstraining import LOGARITHMIC, PERIODIC

SUPPORTS = {
    "box": bf.Box([0, -1, -np.inf], [np.inf, 1, 0.8]),
    "ordered and bounded": bf.Ordered() & bf.Box(-1, 2),
    "simplex": bf.Simplex(),
    "periodic": bf.Box([-np.inf, -1, -np.inf], [np.inf, 1, np.inf]) & bf.Periodic(-1, 2, [0, 2]),
}
MOVES = np.vstack([table_of_moves(30, 1.4), [0.1, 1, UNIFORM]])


def random_fit(rng, size, log_weight=0.0, conditioning=1):
    fit = plain_fit(Gaussian(rng.normal(size=size) / 2, np.eye(size) + 0.3 * rng.normal(size=(size, size))), log_weight)
    slopes = np.exp(0.3 * rng.normal(size=(size, len(KNOTS))))
    heights = np.cumsum(np.column_stack([np.full(size, -3.5), (slopes[:, 1:] + slopes[:, :-1]) / 2]), axis=1)
    terms = FEATURES[conditioning]
    shapes = {"weights": (size, 1 + terms, size + 1), "log_scales": (size, terms), "curves": (size, terms)}
    interactions = {name: rng.normal(size=shape) / 8 / conditioning for name, shape in shapes.items()}
    interactions["easing"] = rng.random((len(FEATURES) - 1, 2)) * (conditioning > 1)
    return fit._replace(order=rng.permutation(size), slopes=slopes, heights=heights, **interactions)


class Wrong(bf.Automatic):
    """A mixture of two conditional and shaped fits, made of random numbers."""

    only_move, conditioning, ceiling = None, 1, np.inf

    def first_tuning(self, problem, point):
        tuning, support, rng = super().first_tuning(problem, point), problem.constraints, np.random.default_rng(1)
        size, periodic = len(support.free), support.periodic[support.free]
        tuning |= stacked([random_fit(rng, size, np.log(share), self.conditioning) for share in (0.3, 0.7)])
        tuning["kinds"] = np.where(periodic, PERIODIC, LOGARITHMIC * (support.predicate is None))
        tuning["seams"] = np.where(periodic, -1.7, 0)
        tuning["moves"] = MOVES / [MOVES[:, WEIGHT].sum(), 1, 1]
        tuning["longest"] = np.full(size, 3.0)
        tuning["ceiling"] = np.array(self.ceiling)
        tuning["local_factor"] = 0.5 * rng.normal(size=(size, size))
        tuning["moves"][2, STEP_SIZE] *= -1
        if self.only_move is not None:
            tuning["moves"][:, WEIGHT] = np.arange(len(tuning["moves"])) == self.only_move
        del tuning["places"]
        return tuning


class Overflowing(bf.Automatic):
    """Two plain fits, but one's second scale is exp(steepness * x[0]), which floats soon cannot hold."""

    broken, steepness = 0, 0.0

    def first_tuning(self, problem, point):
        fits = [plain_fit(Gaussian(np.zeros(2), np.eye(2)), np.log(0.5)).padded(1) for _ in range(2)]
        fits[self.broken].log_scales[1, 1] = self.steepness
        tuning = super().first_tuning(problem, point) | stacked(fits)
        tuning["places"] = np.full((2, transported_size(2, 2)), np.nan)
        assert is_whole(tuning, problem)
        return tuning


def check(proposal, rule, size=3, trials=6000):
    return bf.check_exactness(proposal, np.full(size, 0.3), rule=rule, trials=trials, steps=8)


@pytest.mark.parametrize("support", SUPPORTS)
def test_a_wrong_fit_keeps_the_target(support):
    assert check(Wrong(SUPPORTS[support]), bf.Metropolis())


@pytest.mark.parametrize("conditioning", [2, 3])
def test_so_does_one_with_several_conditioning_variables(conditioning):
    proposal = Wrong(bf.Box(-1, 2))
    proposal.conditioning = conditioning
    assert check(proposal, bf.Metropolis(), size=4)


@pytest.mark.parametrize("support", ["box", "periodic"])
@pytest.mark.parametrize("move", [0, 2, 5, 7, *range(9, len(MOVES))])
def test_each_kind_of_move_keeps_the_target_alone(move, support):
    proposal = Wrong(SUPPORTS[support])
    proposal.only_move = move
    assert check(proposal, bf.Metropolis())


def shortening(support, ceiling, **arguments):
    proposal = Wrong(support, **arguments)
    proposal.only_move, proposal.ceiling = 0, ceiling
    return proposal


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize("ceiling", [-2.0, 0.0])
def test_shortened_draws_keep_the_target(ceiling, support):
    shortened, whole = (shortening(SUPPORTS[support], own) for own in (ceiling, np.inf))
    found = check(shortened, bf.Metropolis(), trials=20_000)
    assert found and found.moved > check(whole, bf.Metropolis()).moved


def test_so_they_do_when_cut_to_the_support():
    proposal = shortening(bf.Region(in_disc), 0.0, redraw=True)
    assert check(proposal, bf.Portkey(0.95), trials=20_000)
    assert not check(proposal, bf.Uncorrected(), trials=20_000)


@pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")
def test_a_shortened_draw_uses_the_random_numbers_of_a_whole_one():
    """Or the whole draws after it could not be foreseen, for a vectorised density."""

    class Paced(Wrong):
        only_move = 0

        def first_tuning(self, problem, point):
            return super().first_tuning(problem, point) | {"paced": np.array(True)}

    runs = []
    for Paced.ceiling in 0.0, np.inf:
        runs.append(bf.sample(lambda x: -0.5 * x @ x, np.full(3, 0.3), Paced(bf.Box(-1, 2)), draws=300, warmup=0))
    assert not np.array_equal(runs[0].draws, runs[1].draws)
    np.testing.assert_array_equal(runs[0].states[0].generator, runs[1].states[0].generator)


@pytest.mark.parametrize("broken", [0, 1])
@pytest.mark.parametrize("steepness", [-360, 2000])  # the noise overflows on one side; or the scale too, on the other
def test_so_does_a_fit_that_overflows(broken, steepness):
    proposal = Overflowing()
    proposal.broken, proposal.steepness = broken, steepness
    assert check(proposal, bf.Metropolis(), size=2)


def test_a_wrong_fit_that_is_cut_to_the_support_needs_its_coin():
    proposal = Wrong(bf.Region(in_disc), redraw=True)
    for proposal.only_move in 3, 7:
        assert check(proposal, bf.Portkey(0.95), trials=20_000)
        assert not check(proposal, bf.Uncorrected(), trials=20_000)


@pytest.mark.parametrize("conditioning", [1, 3])
def test_the_jacobian_is_that_of_the_map(conditioning):
    rng = np.random.default_rng(2)
    fit, step = random_fit(rng, 4, conditioning=conditioning), 1e-6
    for point in 3 * rng.normal(size=(30, 4)):
        noise, log_jacobians = inverse_all(fit, point + step * np.vstack([np.zeros(4), np.eye(4)]))
        assert -np.linalg.slogdet((noise[1:] - noise[0]) / step)[1] == pytest.approx(log_jacobians[0], abs=1e-3)
