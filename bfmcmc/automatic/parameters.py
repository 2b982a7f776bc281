"""One chain's fit and moves, as arrays that can be saved and as the structs that its step reads."""

import numpy as np

from ..core.chains.engine import Engine, KernelParameters
from ..core.chains.problem import Problem
from ..core.chains.sharing import STARTS
from ..core.chains.state import Tuning
from ..core.native.structs import allocate
from ..core.supports import Constraints
from ..core.supports.walls import Walls, walls_of
from .billiard import billiard_of
from .moves import DOF, OTHER_KINDS, REFLECTING, SINGLE, STEP_SIZE, WEIGHT, transported, transported_size
from .transport import FEATURES, KNOTS, Component, transport_of
from .unconstraining import IDENTITY, LOGARITHMIC, PERIODIC, transform_of

STEP_SIZES = [1.0, 0.8, 0.55, 0.3, 0.15]  # of the pCN moves; the first is an independent draw
FAR_STEP_SIZE = 0.9  # of the pCN move with heavy tails, which frees a chain from a tail that the fit misses
FAR_DOF = 4.0
LOCAL_FACTORS = [0.4, 1, 2.5]  # of the local scale, which moves to the best of them after each window
WIDEST_LOCAL = 2.0  # the most of the local scale, in sd; between walls any longer jump is accepted too
LOCAL_RETREAT = 10  # its divisor after a window with no move
SINGLE_WIDTH = 1.5  # wider than the noise, so that it reaches what the fit's tails lack
FIRST_DOF = 30.0  # nearly Gaussian, before the tails are known
# Rows of the table of moves.
FAR_REACHING = len(STEP_SIZES)
LOCAL = slice(FAR_REACHING + 1, FAR_REACHING + 1 + len(LOCAL_FACTORS))
GUARDS = [FAR_REACHING, LOCAL.start + 1, LOCAL.stop]  # heavy-tailed, local and SINGLE: none may lose all its weight
STORED_NAMES = [{"log_weight": "log_share"}.get(name, name) for name in Component._fields]  # as run files have them


def table_of_moves(dof: float, local_scale: float, weights: np.ndarray | None = None) -> np.ndarray:
    rows = [(step_size, dof) for step_size in STEP_SIZES] + [(FAR_STEP_SIZE, min(dof, FAR_DOF))]
    rows += [(local_scale * factor, REFLECTING) for factor in LOCAL_FACTORS] + [(SINGLE_WIDTH, SINGLE)]
    weights = np.ones(len(rows)) if weights is None else weights
    return np.column_stack([weights / weights.sum(), rows])


def fits_of(tuning: Tuning) -> list[Component]:
    return [
        Component(*arrays) for arrays in zip(*(tuning[name] for name in STORED_NAMES if name in tuning), strict=True)
    ]


def stacked(fits: list[Component]) -> Tuning:
    """Files from before `easing` lack it, and so does any fit that has none."""
    tuning = {name: np.array(arrays) for name, arrays in zip(STORED_NAMES, zip(*fits, strict=True), strict=True)}
    return {name: arrays for name, arrays in tuning.items() if name != "easing" or arrays.any()}


def is_whole(tuning: Tuning, problem: Problem) -> bool:
    """Whether a loaded fit has all that the chain's exactness rests on."""
    size = len(problem.constraints.free)
    components, _, features = tuning["log_scales"].shape
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(["kinds", "seams", "longest"], (size,))
    shapes |= dict.fromkeys(["order", "centre", "spread"], (components, size))
    shapes |= dict.fromkeys(["slopes", "heights"], (components, size, len(KNOTS)))
    shapes |= {"weights": (components, size, features + 1, size + 1)}
    shapes |= dict.fromkeys(["curves", "log_scales"], (components, size, features))
    shapes |= {
        "log_share": (components,),
        "local_factor": (size, size),
        "places": (2, transported_size(size, components)),
    }
    if "lower" in tuning or "upper" in tuning:
        shapes |= {"lower": (size,), "upper": (size,)}
    if "ceiling" in tuning:
        shapes["ceiling"] = ()
    if "easing" in tuning:
        shapes["easing"] = (components, len(FEATURES) - 1, 2)
    return bool(
        all(tuning[name].shape == shape for name, shape in shapes.items())
        and components > 0
        and (STARTS not in tuning or tuning[STARTS].shape[1:] == (problem.dimension + 1,))
        and features in FEATURES[: size + 1]
        and (np.sort(tuning["order"]) == np.arange(size)).all()
        and np.isin(tuning["kinds"], [IDENTITY, LOGARITHMIC, PERIODIC]).all()
        and _are_moves(tuning["moves"])
        and all(fit.is_invertible() for fit in fits_of(tuning))
        and np.isclose(np.exp(tuning["log_share"]).sum(), 1)
        and (tuning["longest"] > 0).all()
        and np.isfinite(tuning["local_factor"]).all()
    )


def _are_moves(moves: np.ndarray) -> bool:
    if moves.shape[1:] != (DOF + 1,) or len(moves) <= LOCAL.stop or not np.isfinite(moves).all():
        return False
    is_pcn = (moves[:, DOF] >= 2) & (np.abs(moves[:, STEP_SIZE]) <= 1)
    has_weights = (moves[:, WEIGHT] >= 0).all() and np.isclose(moves[:, WEIGHT].sum(), 1)
    return bool(has_weights and (is_pcn | np.isin(moves[:, DOF], OTHER_KINDS)).all())


def straight_walls(support: Constraints) -> Walls:
    """The support's real walls, but for those that cut a circle."""
    walls = walls_of(support)
    on_a_circle = walls.normals[:, support.periodic[support.free]].any(axis=1)
    return walls.part(walls.real & ~on_a_circle)


class AutomaticParameters(KernelParameters):
    def __init__(self, engine: Engine, tuning: Tuning) -> None:
        support = engine.problem.constraints
        self.step = engine.steps[0]
        self.free = support.free
        self.walls = straight_walls(support)
        self.transform, self.bounded = transform_of(support, self.walls)
        self.periodic = support.periodic[self.free]
        self.step.transform = self.transform
        self.arrays: Tuning = {}
        self.use(tuning)

    def use(self, changes: Tuning) -> None:
        if "order" in changes:
            self.arrays.pop("easing", None)
        self.arrays = arrays = self.arrays | changes
        size = len(self.free)
        components = len(arrays["order"])
        self.transform.set(kinds=arrays["kinds"], seams=arrays["seams"])
        if "lower" in changes:  # limits that warm-up found
            self.bounded |= (arrays["lower"] != self.transform.lower) | (arrays["upper"] != self.transform.upper)
            self.transform.set(lower=arrays["lower"], upper=arrays["upper"])
        self.step.set(moves=arrays["moves"], longest=arrays["longest"], ceiling=arrays.get("ceiling", np.inf))
        self.step.scores = allocate((len(arrays["moves"]), 2))
        if "order" in changes:
            self.step.components = [transport_of(fit) for fit in fits_of(arrays)]
            self.places = [transported(size, components, saved) for saved in changes.get("places", [None, None])]
            self.step.set(here=self.places[0], there=self.places[1], spare=transported(size, components))
        if "local_factor" in changes:
            self.step.billiard = billiard_of(arrays["local_factor"], self.walls)

    def tuning(self) -> Tuning:
        """The places go with it, since noise that is worked out afresh would differ by rounding."""
        places = sorted(self.places, key=lambda point: not self.step.points_to("here", point))
        return self.arrays | {"places": np.array([point._whole for point in places])}
