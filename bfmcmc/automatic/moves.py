"""The automatic proposal's step. It picks one of a few moves at random, whatever the chain's point.

The fit writes the point as x = T(z), where the noise z is Student's t, so it has a density g. docs/method.md gives the
moves as formulas.

| move | what it draws | q(x | y) / q(y | x) |
| pCN | a scale given z, and then z' by a step of that scale (crank_nicolson.py); y = T(z') | g(x) / g(y) |
| shortened | part of an independent draw, where the fit is too low (shortening.py) | computed in `_log_proposal` |
| SINGLE | one coordinate of z afresh | computed in `_log_proposal` |
| REFLECTING | a random walk that ignores the fit, so that a poor fit is slow but never stuck (billiard.py) | 1 |
| UNIFORM | one coordinate of x, anywhere between its bounds | 1 |

The pCN move is reversible for g only because its scale is drawn given the current point. In a mixture, the component
that x leaves is drawn given x too, and the one that y enters is drawn by its weight.
"""

import math

import numpy as np

from ..core.chains.step import Step, centre_of, in_support, log_target
from ..core.chains.target import wrapped
from ..core.errors import Stuck
from ..core.gaussian.crank_nicolson import crank_nicolson, log_student, student_scale
from ..core.native.calls import copy, is_same
from ..core.native.jit import inlined, internal, kernel
from ..core.native.lanes import dot
from ..core.native.random import normal, uniform
from ..core.native.structs import Matrix, Struct, Vector, allocate
from .billiard import Billiard, reflect
from .shortening import length_of_step, log_chance_of, shorten, squared_draw
from .transport import Transport, forward, inverse
from .unconstraining import PERIODIC, Unconstraining, constrain, unconstrain

# The columns of the table of moves. A step size is s for a pCN move, and the jump's scale for the others.
WEIGHT, STEP_SIZE, DOF = range(3)
PCN = 1.0  # a row with positive degrees of freedom; each other kind has its own code in that column
REFLECTING, SINGLE, UNIFORM = OTHER_KINDS = 0.0, -1.0, -2.0
TRIED, TRAVELLED = range(2)
TAIL_POWER = 6  # a SINGLE move's selection weight is 2 at |z| = 2, and 65 at |z| = 4
TAIL_WIDENING = 0.3  # of its variance, for each unit of z^2, so that the way back from far out stays likely
LONGEST_SCORED = 16.0  # squared distance in one coordinate; a rare long jump must not decide a move's weight


class Transported(Struct):
    """A point as the fit sees it. The arrays are parts of one."""

    values: Vector
    unconstrained: Vector  # the values under the unconstraining transform
    noise: Matrix  # z under each component of the mixture
    log_factors: Vector  # log(weight / |dv / dz|)
    radii: Vector  # |z|^2
    log_fit: float  # log g
    dof: float  # under which that holds; 0 until it is worked out


def transported_size(size: int, components: int) -> int:
    return 2 * size + components * (size + 2)


def transported(size: int, components: int, saved: np.ndarray | None = None) -> Transported:
    whole = allocate(transported_size(size, components))
    whole[:] = np.nan if saved is None else saved
    rows = whole[: -2 * components].reshape(-1, size)
    log_factors, radii = whole[-2 * components :].reshape(2, -1)
    return Transported(
        values=rows[0], unconstrained=rows[1], noise=rows[2:], log_factors=log_factors, radii=radii, _whole=whole
    )


class AutomaticStep(Step):
    transform: Unconstraining
    components: list[Transport]
    billiard: Billiard
    moves: Matrix
    redraws: bool  # it is cut to the support, and needs the coin
    paced: bool  # every step uses as many random numbers, for lookahead.py; not so in older run files
    here: Transported
    there: Transported  # the last y
    spare: Transported  # for the coin
    longest: Vector  # how far a fitted move may take each unconstrained coordinate
    ceiling: float  # the log weight above which an independent draw may be shortened
    move: int
    component: int  # in whose noise a SINGLE or shortened move steps
    coordinate: int  # that a SINGLE move draws
    length: float  # below 1 if the move is shortened
    excess: float  # of x, if the move is an independent draw
    learning: bool  # in warm-up only
    scores: Matrix  # each move's tries and squared distances, while it is learning


@inlined
def _kind(step: AutomaticStep) -> float:
    return PCN if step.moves[step.move, DOF] > 0 else step.moves[step.move, DOF]


@inlined
def _uses_fit(step: AutomaticStep) -> bool:
    return _kind(step) == PCN or _kind(step) == SINGLE


@inlined
def is_independent(step: AutomaticStep) -> bool:
    return _kind(step) == PCN and step.moves[step.move, STEP_SIZE] == 1


@inlined
def _log_component(point: Transported, component: int, dof: float) -> float:
    return point.log_factors[component] + log_student(dof, point.radii[component], len(point.values))


@internal
def _log_fit(point: Transported, dof: float) -> float:
    if point.dof != dof:
        point.dof = dof
        point.log_fit = _log_component(point, 0, dof)
        for component in range(1, len(point.radii)):
            point.log_fit = np.logaddexp(point.log_fit, _log_component(point, component, dof))
    return point.log_fit


@inlined
def _excess(step: AutomaticStep, point: Transported, log_density: float) -> float:
    excess = log_density - _log_fit(point, step.moves[step.move, DOF]) - step.ceiling
    return excess if 0 < excess < math.inf else 0.0


@internal
def _invert_components(step: AutomaticStep, point: Transported, log_jacobian: float, known: int) -> None:
    """Find the noise of a point under each component but the known one."""
    point.dof = 0
    for component in range(len(step.components)):
        noise = point.noise[component]
        if component != known:
            point.log_factors[component] = (
                step.components[component].log_weight
                - log_jacobian
                - inverse(step.components[component], point.unconstrained, noise)
            )
        point.radii[component] = dot(noise, noise, len(noise))


@internal
def _locate(step: AutomaticStep, point: Transported, values: Vector) -> None:
    if not is_same(values, point.values):
        copy(values, point.values)
        _invert_components(step, point, unconstrain(step.transform, values, point.unconstrained), np.int64(-1))


@inlined
def _selection_weight(step: AutomaticStep, noise: Vector, i: int) -> float:
    """A SINGLE move favours the conditioning variables, and coordinates far out, where the fit may trap the chain."""
    return 1 + (noise[i] / 2) ** TAIL_POWER + len(noise) * (i < step.components[step.component].conditioning)


@internal
def _total_selection_weight(step: AutomaticStep, noise: Vector) -> float:
    total = 0.0
    for i in range(len(noise)):
        total += _selection_weight(step, noise, i)
    return total


@inlined
def _single_width(step: AutomaticStep, noise: float) -> float:
    return step.moves[step.move, STEP_SIZE] * math.sqrt(1 + TAIL_WIDENING * noise * noise)


@internal
def _log_proposal(step: AutomaticStep, end: Transported, start: Transported) -> float:
    """log q(end | start), up to terms that are the same for the way back."""
    if not _uses_fit(step):  # such moves are symmetric
        return 0.0
    dof = step.moves[step.move, DOF]
    if _kind(step) == PCN and step.length == 1:
        return _log_fit(end, dof)
    old = start.noise[step.component]
    if _kind(step) == PCN:
        log_chance = _log_component(start, step.component, dof) - _log_fit(start, dof)
        radius = squared_draw(end.noise[step.component], old, step.length)
        return end.log_factors[step.component] + log_chance + log_student(dof, radius, len(old))
    i = step.coordinate
    chance = _selection_weight(step, old, i) / _total_selection_weight(step, old)
    width = _single_width(step, old[i])
    return (
        end.log_factors[step.component] + math.log(chance / width) - 0.5 * (end.noise[step.component, i] / width) ** 2
    )


@inlined
def _can_leave(step: AutomaticStep, point: Transported) -> bool:
    """Whether the chosen move is defined at a point. On a bound, or where the fit overflows, it may not be.

    It must be asked of y as of x, or the move would be one-way.
    """
    if not _uses_fit(step):
        return True
    if _kind(step) == SINGLE:
        return math.isfinite(point.log_factors[step.component] - point.radii[step.component])
    has_density = False  # a component whose noise overflows just adds nothing to g
    for component in range(len(point.radii)):
        level = point.log_factors[component] - point.radii[component]
        if not level < math.inf:
            return False
        has_density |= level > -math.inf
    return has_density


@inlined
def _random_component(step: AutomaticStep) -> int:
    component = 0
    u = uniform(step.random) if len(step.components) > 1 else 0.0
    while component < len(step.components) - 1 and (u := u - math.exp(step.components[component].log_weight)) > 0:
        component += 1
    return component


@inlined
def _component_of(point: Transported, dof: float, u: float) -> int:
    """The component that a point is taken to come from, drawn by the uniform `u`."""
    component = 0
    last = len(point.radii) - 1
    total = _log_fit(point, dof) if last else 0.0
    while component < last and (u := u - math.exp(_log_component(point, component, dof) - total)) > 0:
        component += 1
    return component


@inlined
def _draw_noise(step: AutomaticStep, start: Transported, end: Transported) -> int:
    """Returns the component of the mixture that the new noise belongs to."""
    random = step.random
    step_size = step.moves[step.move, STEP_SIZE]
    dof = step.moves[step.move, DOF]
    if _kind(step) == SINGLE:
        old = start.noise[step.component]
        new = end.noise[step.component]
        i = 0
        u = uniform(random) * _total_selection_weight(step, old)
        while i < len(old) - 1 and (u := u - _selection_weight(step, old, i)) > 0:
            i += 1
        copy(old, new)
        step.coordinate = i
        new[i] = _single_width(step, old[i]) * normal(random)
        return step.component
    component = _random_component(step)
    u = uniform(random) if len(step.components) > 1 else 0.0
    if step.length < 1:
        component = step.component = _component_of(start, dof, u)
    new = end.noise[component]
    if step_size == 1:  # an independent draw owes nothing to z
        scale = student_scale(random, dof, 0.0, 0)
        for i in range(len(new)):
            new[i] = scale * normal(random)
        if step.length < 1:
            shorten(new, start.noise[component], step.length)
        return component
    source = _component_of(start, dof, u)
    old = start.noise[source]
    scale = student_scale(random, dof, start.radii[source], len(old))
    for i in range(len(new)):
        new[i] = crank_nicolson(random, old[i], step_size, scale)
    return component


@internal
def _draw_global(step: AutomaticStep, start: Transported, end: Transported, out: Vector) -> bool:
    component = _draw_noise(step, start, end)
    end.values[0] = math.nan  # until it is whole
    log_transport = forward(step.components[component], end.noise[component], end.unconstrained)
    for i in range(len(out)):  # the same limit holds for the way back
        if not abs(end.unconstrained[i] - start.unconstrained[i]) <= step.longest[i]:
            return False
    log_jacobian = constrain(step.transform, end.unconstrained, out)
    if not math.isfinite(log_jacobian + log_transport):
        return False
    end.log_factors[component] = step.components[component].log_weight - log_jacobian - log_transport
    _invert_components(step, end, log_jacobian, component)
    copy(out, end.values)
    return True


@internal
def _draw_uniform(step: AutomaticStep, centre: Vector, out: Vector) -> bool:
    """Draw one coordinate anew, anywhere between its two bounds."""
    lower = step.transform.lower
    upper = step.transform.upper
    i = 0
    best = -1.0
    for other in range(len(out)):
        u = uniform(step.random)
        if upper[other] - lower[other] < math.inf and u > best:
            i = other
            best = u
    copy(centre, out)
    if best >= 0 and lower[i] <= centre[i] <= upper[i]:
        out[i] = lower[i] + (upper[i] - lower[i]) * uniform(step.random)
    return True


@inlined
def _draw_reflecting(step: AutomaticStep, centre: Vector, out: Vector) -> bool:
    if not reflect(step.billiard, step.random, step.moves[step.move, STEP_SIZE], centre, out):
        return False
    for i in range(len(out)):
        if step.transform.kinds[i] == PERIODIC:
            out[i] = wrapped(out[i], step.transform.lower[i], step.transform.upper[i])
    return True


@internal
def _lands_inside(step: AutomaticStep, centre: Vector, start: Transported, end: Transported, out: Vector) -> bool:
    """Draw the chosen move once, and say whether it is in the support."""
    if _uses_fit(step):
        drawn = _draw_global(step, start, end, out)
    elif _kind(step) == UNIFORM:
        drawn = _draw_uniform(step, centre, out)
    else:
        drawn = _draw_reflecting(step, centre, out)
    return drawn and in_support(step, out)


@internal
def _score(step: AutomaticStep) -> None:
    """Credit the last move with the distance from `there`, where the chain was, to `here`."""
    distance = 0.0
    for i in range(len(step.x)):
        distance += min(LONGEST_SCORED, (step.here.noise[0, i] - step.there.noise[0, i]) ** 2)
    step.scores[step.move, TRAVELLED] += distance / len(step.x)


@inlined
def draw_move(step: AutomaticStep) -> float:
    """Pick a move and draw y. Returns log(q(x | y) / q(y | x)), or -inf if y is refused whatever its density."""
    if not is_same(step.x, step.here.values):
        step.here, step.there = step.there, step.here
        _locate(step, step.here, step.x)
        if step.learning and math.isfinite(step.here.radii[0] + step.there.radii[0]):
            _score(step)
    step.move = 0
    u = uniform(step.random)
    while step.move < len(step.moves) - 1 and (u := u - step.moves[step.move, WEIGHT]) >= 0:
        step.move += 1
    step.scores[step.move, TRIED] += 1
    step.length = 1.0
    if is_independent(step):
        step.excess = _excess(step, step.here, step.target.log_density)
        spare_uniform = abs(u) / step.moves[step.move, WEIGHT]  # so that it takes no further random number
        step.length = length_of_step(step.excess, spare_uniform)
    if _kind(step) == SINGLE:
        step.component = _random_component(step)
    if not _can_leave(step, step.here):
        return -math.inf

    tries = 1
    while not _lands_inside(step, step.x, step.here, step.there, step.y):
        if not step.redraws:
            return -math.inf
        tries += 1
        if tries > step.loop_cap:
            raise Stuck("no proposal landed inside the support")
    step.tries += tries
    log_ratio = _log_proposal(step, step.here, step.there) - _log_proposal(step, step.there, step.here)
    if not (_can_leave(step, step.there) and math.isfinite(log_ratio)):  # the way back would be refused
        return -math.inf
    return log_ratio


@kernel
def propose(step: AutomaticStep) -> float:
    log_odds = draw_move(step)
    if log_odds > -math.inf:
        step.log_y = log_target(step, step.y)
        log_odds = step.log_y - step.target.log_density + log_odds
        if is_independent(step):
            excess = _excess(step, step.there, step.log_y)
            log_odds += log_chance_of(step.length, excess) - log_chance_of(step.length, step.excess)
    if step.paced and log_odds == -math.inf:
        uniform(step.random)  # in place of the rule's
    return log_odds


@kernel
def coin(step: AutomaticStep, side: bool) -> bool:
    return _lands_inside(step, centre_of(step, side), step.here if side else step.there, step.spare, step.probe)
