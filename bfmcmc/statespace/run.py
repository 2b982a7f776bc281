"""`StateSpaceRun`: a run that can also draw and show the hidden states."""

import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import arguments
from ..runs.results.run import Run
from ..runs.sampling import seed_sequence
from .paths import Joint, continued, joint_draws, model_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRAWS = 500
STREAM = 0x9A75  # keeps these random numbers apart from the chains'

# A run's latest paths, by their number and seed, since a forecast and a plot need the same ones.
_latest: weakref.WeakKeyDictionary[Run, tuple[Any, Joint]] = weakref.WeakKeyDictionary()


class StateSpaceRun(Run):
    """What `sample` returns for a `StateSpace`. A loaded one needs `extend(0, model)` before it can draw states."""

    @property
    def particles(self) -> int:
        """The filter's count, which is 0 until warm-up ends. If chains warmed up apart, the largest."""
        return int(self._of_likelihood("particles", 0).max())

    @property
    def particle_steps(self) -> np.ndarray:
        """(chain,): particles times time steps, in the chain's filters, with warm-up and without later checks."""
        return self._of_likelihood("particle_steps", 0)

    def paths(self, draws: int = DRAWS, *, seed: int | Sequence[int] | None = 1, with_parameters: bool = False) -> Any:
        """Draws of the hidden states from their posterior, as (draw, time) or (draw, time, k).

        Copies of the chains go on to make them, for at most as long as the run's own draws took. So they are not
        paired with `draws`, and they are worth no more independent draws than the run is.

        Args:
            draws: how many paths.
            seed: fixes them. None takes a fresh one.
            with_parameters: return a pair: the (draw, dimension) parameters that go with the paths, and the paths.
        """
        joint = self._joint(draws, self._seeds(seed))
        return (joint.points.copy(), joint.paths.copy()) if with_parameters else joint.paths.copy()

    def forecast(self, steps: int, draws: int = DRAWS, *, seed: int | Sequence[int] | None = 1) -> np.ndarray:
        """Draws of the states after the last observation, as (draw, step) or (draw, step, k).

        Each goes on from the path of that number in `paths(draws, seed=seed)`, with its parameters.

        Args:
            steps: how far ahead. `step` is called with t from the number of observations on.
            draws: how many.
            seed: fixes them. None takes a fresh one.
        """
        steps = arguments.count(steps, "steps", 1)
        seeds = self._seeds(seed)
        return continued(self.problem, self._joint(draws, seeds), steps, np.random.default_rng(seeds))

    def plot_paths(self, steps: int = 0, draws: int = DRAWS, *, states: Any = None, seed: int = 1) -> "Figure":
        """The observations, and the hidden states' medians with their 50% and 95% bands.

        Args:
            steps: how far to forecast.
            draws: how many paths the bands come from.
            states: which coordinates of a vector state to show: their numbers, or a dict from a label to each number.
                By default the first six.
            seed: fixes the paths.
        """
        from . import plots

        future = self.forecast(steps, draws, seed=seed) if arguments.count(steps, "steps", 0) else None
        past = self.paths(draws, seed=seed)
        return plots.plot_paths(model_of(self.problem), past, future, states)

    def _seeds(self, seed: Any) -> np.random.SeedSequence:
        """With the run's own seed, or the forecasts of all runs would share their noise."""
        return np.random.SeedSequence(self.seed, spawn_key=(STREAM, *seed_sequence(seed).generate_state(4).tolist()))

    def _joint(self, draws: int, seeds: np.random.SeedSequence) -> Joint:
        draws = arguments.count(draws, "draws", 1)
        if self.problem.model is None:
            raise ValueError(
                f"a file holds no functions or data. Give the run its {' and '.join(self.missing)} again, as in "
                "run = run.extend(0, model), and then draw its states"
            )
        key = draws, seeds.spawn_key
        if self not in _latest or _latest[self][0] != key:
            _latest[self] = key, joint_draws(self, draws, seeds)
        return _latest[self][1]
